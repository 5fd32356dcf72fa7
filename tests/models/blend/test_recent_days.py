"""A site whose days repeat: the member `recent-days`, the daily cycle's inputs, and the blend with both."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests import synthetic
from tests.synthetic import ar1, at
from windops.models.blend.forecaster import Blend
from windops.models.features.daily_cycle import daily_cycle_inputs, daily_regularity
from windops.models.features.issue_batch import IssueBatch
from windops.models.forecasters.recent_days import RecentDays
from windops.records import LEVELS

pytestmark = pytest.mark.xdist_group("recent-days")

Q50 = np.searchsorted(LEVELS, 0.5)
HOURS = np.arange(120 * 24)
TRAINED_H = 70 * 24  # a Monday, as hour 0 is
CYCLE = 0.4 + 0.2 * np.sin(2 * np.pi * HOURS / 24)
NOISE = ar1(len(HOURS), 0, 0.8, 0.03)


def farm(power_share=CYCLE + NOISE, **columns):
    return synthetic.history_of(power_share=power_share, **columns)


def rows(history, hour):
    return IssueBatch(history, at(hour), "power_share", {}).every_lead()


def forecast(history, hour=TRAINED_H, trained_on=None):
    member = RecentDays.fit(synthetic.training(trained_on or history, hours=TRAINED_H))
    return member.quantiles(rows(history, hour), otherwise=np.full((168, len(LEVELS)), 9.0))


@cache
def blend():
    return Blend.fit(synthetic.training(farm(), hours=TRAINED_H))


@pytest.mark.parametrize(("values", "regularity"), [(CYCLE + NOISE, 1), (0.4 + NOISE, 0), (0 * CYCLE, 0)])
def test_regularity_tells_a_daily_cycle_from_none(values, regularity):
    assert daily_regularity(farm(values).hourly["power_share"]) == regularity


def test_the_usual_step_runs_from_the_last_measured_hour_to_the_forecast_hour():
    late = synthetic.with_gaps(farm(CYCLE), (TRAINED_H - 3, None))

    inputs = {name: values for name, values, _ in daily_cycle_inputs(rows(late, TRAINED_H))}

    np.testing.assert_allclose(inputs["usual step/7 d"], CYCLE[:168] - CYCLE[20], atol=1e-9)
    np.testing.assert_allclose(inputs["same hour/median of 28 d"], CYCLE[:168])


def test_a_departure_from_the_cycle_fades_as_it_did_in_training():
    raised = farm(CYCLE + NOISE + 0.2 * (HOURS == TRAINED_H - 1))

    lift = (forecast(raised, trained_on=farm()) - forecast(farm()))[:, Q50]

    assert lift[[0, 2, 47]] == pytest.approx([0.2 * 0.8, 0.2 * 0.8**3, 0], abs=0.02)


def test_the_trend_within_the_last_hour_carries_into_the_next():
    trend = 0.5 * (np.roll(NOISE, -1) - 0.8 * NOISE)
    rising = trend + 0.05 * (HOURS == TRAINED_H - 1)

    before, after = (forecast(farm(power_trend=each))[0, Q50] for each in (trend, rising))

    assert after - before == pytest.approx(0.1, abs=0.02)


def test_cuts_on_past_sundays_lower_the_next_sunday_and_not_the_working_days():
    noon = np.sin(np.pi * (HOURS + 0.5 - 41 / 15) / 24) ** 2
    quantiles = forecast(farm(0.6 + NOISE - 0.4 * noon * ((HOURS - 3) // 24 % 7 == 6)))

    wednesday, sunday = quantiles[[2 * 24 + 14, 6 * 24 + 14], Q50]
    assert sunday < wednesday - 0.1
    assert wednesday == pytest.approx(0.6, abs=0.05)


def test_it_gives_way_as_the_measured_days_grow_few():
    silent = synthetic.with_gaps(farm(), (TRAINED_H, None))

    fresh, stale, dead = (forecast(silent, TRAINED_H + days * 24)[:, Q50].mean() for days in (2, 20, 31))

    assert fresh == pytest.approx(0.4, abs=0.03)
    assert fresh + 1 < stale < dead == 9


def test_the_blend_follows_a_new_season_without_training():
    changed = farm(np.where(HOURS < TRAINED_H, CYCLE, 1.1 - CYCLE) + NOISE)

    quantiles = blend().predict(changed, at(105 * 24))[0, 48:]

    assert blend().schema.has_daily_cycle
    assert np.abs(quantiles[:, Q50] - (1.1 - CYCLE[:120])).mean() < 0.07  # the old cycle is 0.35 off


def test_five_days_after_a_long_silence_the_first_hour_follows_the_last_value():
    resumed = synthetic.with_gaps(farm(), (TRAINED_H, 110 * 24))
    hourly = resumed.hourly.copy()
    hourly.loc[at(115 * 24 + 5), "power_share"] += 0.15

    before, after = (
        blend().predict(replace(resumed, hourly=h), at(115 * 24 + 6))[0, 0, Q50]
        for h in (resumed.hourly, hourly)
    )

    assert after - before > 0.07


def test_a_departure_lasts_only_at_the_times_of_day_at_which_it_did_in_training():
    # Each day's departure lasts from 00:00 to 11:00 UTC. Those of the other hours are unrelated.
    random = np.random.default_rng(0)
    values = CYCLE + np.where(HOURS % 24 < 12, random.normal(0, 0.05, 120).repeat(24), 0)
    values += np.where(HOURS % 24 < 12, 0, random.normal(0, 0.05, len(HOURS)))

    def carried(hour):
        raised = farm(values + 0.1 * (hour - 1 == HOURS))
        return (forecast(raised, hour) - forecast(farm(values), hour))[0, Q50] / 0.1

    assert carried(TRAINED_H + 6) > carried(TRAINED_H + 18) + 0.3


def test_the_band_is_that_of_the_days_which_began_like_today():
    # Windy days are steady and calm ones are not.
    random = np.random.default_rng(0)
    windy = np.tile([True, True, False, False], 30).repeat(24)
    history = farm(np.where(windy, 0.9, 0.3) + np.where(windy, 0.005, 0.06) * random.normal(size=len(HOURS)))

    steady, unsteady = (np.ptp(forecast(history, day * 24 + 12)[0, 4:-4]) for day in (72, 74))

    assert steady < 0.5 * unsteady


@pytest.mark.parametrize("days", [6, 13])
def test_a_site_too_young_for_the_learners_follows_its_daily_cycle_in_the_first_hours(days):
    issues_h = days * 24 + np.arange(24)

    young = Blend.load(Blend.fit(synthetic.training(farm(), hours=days * 24)).save())

    actual = (CYCLE + NOISE)[issues_h[:, None] + np.arange(6)]
    error, standby_error = (
        np.abs(each.predict(farm(), at(*issues_h))[:, :6, Q50] - actual).mean()
        for each in (young, young.simple)
    )
    assert not young.learners
    assert error < 0.6 * standby_error
