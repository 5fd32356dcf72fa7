from dataclasses import replace

import numpy as np
import pytest

from tests import synthetic
from tests.synthetic import at
from windops.models.published.online_kernels.forecaster import OnlineKernels, OnlineMethod

FARM = synthetic.with_gaps(synthetic.farm(30, weather=False), (470, 500), share=0.03)


def fit(history, hours, target="power_share", **options):
    return OnlineMethod.fit(synthetic.training(history, target, hours, **options))


def pooled(hours=900):
    """A mast whose wind passes its neighbour an hour earlier."""
    speeds_ms = synthetic.ar1(hours + 1)
    upwind = replace(synthetic.history_of(wind_speed_ms=speeds_ms[1:]), site=synthetic.site(id="upwind"))
    return replace(synthetic.history_of(wind_speed_ms=speeds_ms[:-1]), neighbours=(upwind,))


def next_hour_rmse(method, history):
    issues = at(*range(600, 900))
    errors = method.predict(history, issues)[:, 0] - history.hourly["wind_speed_ms"][issues]
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"deletion": "age", "weighted": False},
        {"machine": "window", "error_memory": 0.9},
        {"machine": "tracker"},
    ],
    ids=str,
)
def test_saving_and_refreshing_in_mid_stream_changes_no_forecast(options):
    options |= {"full_after": 100}
    early = fit(FARM, 300, **options)
    issues = at(480, 520, 600)

    later = OnlineMethod.load(early.save()).refresh(synthetic.training(FARM, hours=480, **options))

    assert later.teams.deletions.sum() > early.teams.deletions.sum()
    resumed = OnlineMethod.load(later.save()).predict(FARM, issues)
    np.testing.assert_allclose(resumed, early.predict(FARM, issues), atol=1e-9)


def test_neither_a_forecast_nor_a_repeated_refresh_changes_the_state():
    method = fit(FARM, 300)
    saved = method.save()

    method.predict(FARM, at(400))

    assert method.refresh(synthetic.training(FARM, hours=300)).save() == saved


def test_a_lead_learns_an_hour_only_when_it_has_come_due():
    method = fit(synthetic.farm(10, weather=False), 200, challengers=1)

    assert method.teams.bank.rows[[0, 1, -1]].tolist() == [200 - 1, 200 - 2, 200 - 168]


def test_hours_withheld_from_the_truth_are_not_learnt():
    training = synthetic.training(synthetic.farm(10, weather=False), hours=200, challengers=1)

    method = OnlineMethod.fit(replace(training, truth=training.truth.mask(np.arange(200) >= 150)))

    assert method.teams.bank.rows[0] == 149


@pytest.mark.parametrize("outputs", ["own", "all"])
def test_an_upwind_neighbour_gives_the_next_hour_away(outputs):
    history = pooled()

    assert next_hour_rmse(fit(history, 600, "wind_speed_ms", outputs=outputs), history) < 0.3


def test_neighbours_can_be_left_out():
    history = pooled()

    assert 0.9 < next_hour_rmse(fit(history, 600, "wind_speed_ms", neighbours=0), history) < 1.2


def test_a_neighbour_that_reports_late_is_not_peeked_at():
    history = pooled()
    (upwind,) = history.neighbours
    late = replace(
        upwind, hourly=upwind.hourly.assign(known_at=upwind.hourly["known_at"] + np.timedelta64(1, "m"))
    )
    history = replace(history, neighbours=(late,))

    assert next_hour_rmse(fit(history, 600, "wind_speed_ms"), history) > 0.9


def test_losing_a_neighbour_costs_no_more_than_its_help():
    history = pooled()

    assert next_hour_rmse(fit(history, 600, "wind_speed_ms"), replace(history, neighbours=())) < 1.2


def test_a_new_neighbour_is_pooled_at_the_next_refresh():
    history = pooled(300)
    alone = fit(replace(history, neighbours=()), 200, "wind_speed_ms")

    assert alone.refresh(synthetic.training(history, "wind_speed_ms")).neighbours == ["upwind"]


def test_a_live_forecast_needs_only_the_lookback_before_training():
    history = synthetic.farm(45, weather=False, delay_h=2)
    forecaster = OnlineKernels.fit(synthetic.training(history, hours=900, full_after=200))
    loaded = replace(history, hourly=history.hourly[900 - 720 :])

    np.testing.assert_allclose(forecaster.predict(loaded, at(950)), forecaster.predict(history, at(950)))


@pytest.mark.parametrize(("deletion", "restarts"), [("none", "3 started and 0 "), ("counter", "and [1-9]")])
def test_each_team_shows_its_restarts_and_how_its_vote_is_shared(deletion, restarts):
    training = synthetic.training(synthetic.farm(25, weather=False), full_after=100, deletion=deletion)

    shown = OnlineKernels.fit(training).explain()

    assert shown.query("kind == 'team'")["name"].str.contains(restarts).tolist() == [True] * 11
    np.testing.assert_allclose(shown.query("kind == 'member'").groupby("lead_to_h")["share"].sum(), 1)
