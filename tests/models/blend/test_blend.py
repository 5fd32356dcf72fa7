"""The blend uses each kind of evidence that a site has, and does without any of them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests import synthetic
from tests.synthetic import ar1, at
from windops.evaluation.scores import pinball
from windops.models.blend.forecaster import Blend
from windops.records import HORIZON_H, LEVELS, WeatherRun
from windops.times import HOUR

pytestmark = pytest.mark.xdist_group("blend")

Q10, Q50, Q90 = np.searchsorted(LEVELS, [0.1, 0.5, 0.9])
TRAINED_H, ALL_H = 200 * 24, 260 * 24
ISSUE_H = np.arange(TRAINED_H, ALL_H - HORIZON_H, 13)
CURVE = synthetic.history_of().curve
SPEED_MS = np.maximum(ar1(ALL_H + 200, 7.5, 0.95, 0.85, seed=1), 0)
STOPPED = (ar1(ALL_H, 0, 0.97, 0.24, seed=2) > 1.6).astype(float)
POWER = CURVE(SPEED_MS + ar1(len(SPEED_MS), 0, 0, 0.2, seed=3))[:ALL_H] * (1 - STOPPED)


def runs(source, first_h, step_h, seed, members=1):
    """Daily runs whose errors last for hours. An ensemble's spread tells how wrong the day's runs are."""
    random, leads_h = np.random.default_rng(seed), np.arange(0, 193, step_h)
    for issue_h in range(first_h, ALL_H, 24):
        doubt = np.random.default_rng(issue_h).choice([0.5, 2.0])
        error = ar1(193, 0, 0.9, 0.45, seed * ALL_H + issue_h)[leads_h] * doubt * (1 + leads_h / 150)
        scatter = np.linspace(-1, 1, members)[:, None] * doubt if members > 1 else np.zeros((1, 1))
        values = {
            "wind_speed_100m": np.maximum(SPEED_MS[issue_h + leads_h] + error + scatter, 0),
            "wind_direction_100m": random.uniform(60, 120, (1, len(leads_h))),
            "temperature_2m": random.normal(20, 3, (1, len(leads_h))),
        }
        issued = at(issue_h)[0]
        yield WeatherRun(
            source, issued, issued + HOUR, issued.to_datetime64() + leads_h.astype("m8[h]"), values
        )


@cache
def farm():
    """A 3-hourly ensemble, a 6-hourly source that began late, stops, and a farm two hours upwind."""
    upwind = synthetic.history_of(power_share=CURVE(SPEED_MS[2 : ALL_H + 2]))
    upwind = replace(upwind, site=synthetic.site(id="upwind"), weather=tuple(runs("ensemble", 0, 3, 6)))
    weather = sorted([*runs("ensemble", 0, 3, 4, 3), *runs("late", 80 * 24, 6, 5)], key=lambda r: r.known_at)
    history = synthetic.history_of(power_share=POWER, stopped=STOPPED)
    return replace(history, weather=tuple(weather), neighbours=(upwind,))


@cache
def blend():
    return Blend.fit(synthetic.training(farm(), hours=TRAINED_H))


@cache
def usual():
    return forecasts(farm())


def forecasts(history, model=None):
    return (model or blend()).predict(history, at(*ISSUE_H))


def outcomes():
    return POWER[ISSUE_H[:, None] + np.arange(HORIZON_H)]


def loss(quantiles, first_h=1, last_h=HORIZON_H):
    return pinball(quantiles, outcomes())[:, first_h - 1 : last_h].mean()


def inside(quantiles):
    return np.mean((outcomes() >= quantiles[..., Q10] - 0.005) & (outcomes() <= quantiles[..., Q90] + 0.005))


def with_runs(change, history=None):
    history = history or farm()
    return replace(history, weather=tuple(run for run in map(change, history.weather) if run))


def with_values(change):
    return with_runs(lambda run: replace(run, values=change(run.values)))


def alone():
    return replace(farm(), weather=(), neighbours=())


def test_it_beats_its_simple_members_with_honest_bands():
    for first_h, last_h in ((1, 6), (7, 48), (49, 168)):
        rivals = [loss(forecasts(farm(), member), first_h, last_h) for member in blend().simple.members]

        assert loss(usual(), first_h, last_h) < min(rivals)
    assert 0.74 < inside(usual()) < 0.9


@pytest.mark.parametrize("lost", ["ensemble", "late"])
def test_each_source_helps_and_either_can_be_lost_today(lost):
    quantiles = forecasts(with_runs(lambda run: run if run.source != lost else None))

    assert 1.01 * loss(usual(), 7, 48) < loss(quantiles, 7, 48) < 0.8 * loss(forecasts(alone()), 7, 48)
    assert inside(quantiles) > 0.7


def test_a_variable_can_be_lost_today():
    speed_only = with_values(lambda values: {"wind_speed_100m": values["wind_speed_100m"]})

    assert loss(forecasts(speed_only)) < 1.05 * loss(usual())


def test_older_runs_move_the_forecast_their_way():
    moment = at(TRAINED_H + 2)

    def windier(run):
        old = run.issue_time < moment[0].floor("D")
        return replace(run, values=run.values | {"wind_speed_100m": run.values["wind_speed_100m"] + 2 * old})

    before, after = (blend().predict(history, moment)[0, 24:96] for history in (farm(), with_runs(windier)))

    assert (after - before).mean() > 0.02


def test_a_wider_ensemble_gives_wider_bands():
    def width(scatter_ms):
        def scattered(values):
            speeds_ms = values["wind_speed_100m"]
            offsets = np.linspace(-1, 1, 3)[:, None] * scatter_ms if len(speeds_ms) > 1 else 0
            return values | {"wind_speed_100m": speeds_ms.mean(axis=0, keepdims=True) + offsets}

        quantiles = forecasts(with_values(scattered))[:, 6:48]
        return (quantiles[..., Q90] - quantiles[..., Q10]).mean()

    assert width(2.0) > 1.05 * width(0.5)


def test_a_run_that_has_just_been_too_windy_is_marked_down():
    def lift(moment):
        def too_windy_so_far(run):
            past = run.valid_times < (moment - 3 * HOUR).to_datetime64()
            return replace(
                run, values=run.values | {"wind_speed_100m": run.values["wind_speed_100m"] + 3 * past}
            )

        issue = pd.DatetimeIndex([moment])
        return (blend().predict(with_runs(too_windy_so_far), issue) - blend().predict(farm(), issue))[0, :8]

    assert np.mean([lift(moment) for moment in at(*ISSUE_H[:8])]) < 0


def test_a_neighbour_lends_its_output_and_its_weather_and_can_leave():
    [upwind] = farm().neighbours
    silent = replace(farm(), neighbours=(replace(upwind, hourly=upwind.hourly.iloc[:0]),))
    left = forecasts(replace(farm(), neighbours=()))

    assert loss(usual(), 1, 2) < 0.9 * loss(forecasts(silent), 1, 2)
    assert 1.02 * loss(usual(), 12, 96) < loss(left, 12, 96) < 1.25 * loss(usual(), 12, 96)


def test_there_is_no_jump_where_the_weather_ends():
    def steady_until_hour_60(run):
        kept = run.valid_times <= at(TRAINED_H + 60)[0].to_datetime64()
        values = {"wind_speed_100m": np.full((1, kept.sum()), 12.0)}
        return replace(run, valid_times=run.valid_times[kept], values=values)

    history = with_runs(steady_until_hour_60, replace(farm(), neighbours=()).known_by(at(TRAINED_H + 2)[0]))

    quantiles = blend().predict(history, at(TRAINED_H + 2))[0]

    assert quantiles[45, Q50] > quantiles[130, Q50] + 0.3
    assert np.abs(np.diff(quantiles[24:], axis=0)).max() < 0.1


def test_telemetry_dead_for_a_month_costs_only_the_first_hours():
    dead = forecasts(synthetic.with_gaps(replace(farm(), neighbours=()), (TRAINED_H - 720, None)))
    alive = forecasts(replace(farm(), neighbours=()))

    assert loss(dead, 25) < 1.03 * loss(alive, 25)
    assert (
        np.ptp(dead[:, 0, [Q10, Q90]], axis=1).mean() > 1.2 * np.ptp(alive[:, 0, [Q10, Q90]], axis=1).mean()
    )


def test_a_stop_in_progress_weighs_on_the_next_hours_and_not_on_next_week():
    hour = next(h for h in ISSUE_H if POWER[h - 3 : h + 4].min() > 0.6)
    hourly = farm().hourly.copy()
    hourly.loc[at(hour - 3, hour - 2, hour - 1), ["power_share", "stopped"]] = 0.0, 1.0

    running, stopped = (
        blend().predict(replace(farm(), hourly=h), at(hour))[0] for h in (farm().hourly, hourly)
    )

    assert running[0, Q50] > 0.5
    assert stopped[0, Q50] < 0.25
    assert stopped[3, Q10] < 0.1
    assert np.abs(stopped[120:] - running[120:]).mean() < 0.02


def test_a_refresh_keeps_the_weights_and_the_skill():
    refreshed = blend().refresh(synthetic.training(farm(), hours=TRAINED_H))

    assert refreshed.mixing is blend().mixing
    assert loss(forecasts(farm(), refreshed)) == pytest.approx(loss(usual()), rel=0.02)


def test_explain_finds_measurements_early_and_weather_late():
    shares = blend().explain().set_index(["kind", "lead_from_h", "name"])["share"]

    assert shares["input", 1, "recent values"] > 3 * shares["input", 49, "recent values"]
    assert shares["input", 49, "weather wind"] > shares["input", 49, "recent values"]
    assert shares["member", 1, "persistence"] > shares["member", 49, "persistence"]
