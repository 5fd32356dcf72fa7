"""Other forecasters in the blend: a good one helps, and one that is late, short or absurd does no harm."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests import synthetic
from tests.synthetic import at
from windops.models.blend.forecaster import Blend
from windops.models.blend.second_stage import SecondStage
from windops.models.external.member import SourceMember
from windops.models.external.runs import HourlyRun
from windops.models.features.issue_batch import IssueBatch
from windops.models.features.run_grid import hour_numbers
from windops.models.pinball import pinball

pytestmark = pytest.mark.xdist_group("second-stage")

DAYS, TRAINED_H = 70, 50 * 24
FARM = synthetic.farm(DAYS, weather=False, anemometer=False)
ACTUAL = FARM.hourly["power_share"].to_numpy()
ISSUES_H = np.arange(TRAINED_H + 48, len(ACTUAL) - 72, 7)
ISSUES = at(*ISSUES_H)
# It runs low, as one made for fewer turbines would, and its error lasts some hours.
GOOD = 0.8 * ACTUAL + synthetic.ar1(len(ACTUAL), 0, 0.8, 0.03, seed=5)
NOISE = np.random.default_rng(0).random(len(ACTUAL))


def runs(shares, source="acme"):
    """One every 12 hours, of 48 hours, known an hour after its issue."""
    values = np.clip(shares, 0, 1)[:, None] * [1, np.nan, 1, np.nan]
    return tuple(
        HourlyRun(source, *at(hour, hour + 1), int(hour_numbers(at(hour))[0]), values[hour : hour + 48])
        for hour in range(0, len(shares), 12)
    )


def given(*sources):
    return replace(FARM, external=sum(sources, ()))


@cache
def blend():
    history = given(runs(GOOD), runs(NOISE, "dice"), runs(np.roll(ACTUAL, 240), "elsewhere"))
    return Blend.load(Blend.fit(synthetic.training(history, hours=TRAINED_H)).save())


def alone():
    return replace(blend(), second_stage=SecondStage()).predict(FARM, ISSUES)


def loss(quantiles):
    return pinball(quantiles[:, :36], ACTUAL[ISSUES_H[:, None] + np.arange(36)]).mean()


def test_a_good_source_is_corrected_and_useless_ones_are_left_out():
    quantiles = blend().predict(given(runs(GOOD)), ISSUES)

    assert [step.name for step in blend().second_stage.steps] == ["source acme"]
    assert loss(quantiles) < 0.4 * loss(alone())
    actual = ACTUAL[ISSUES_H[:, None] + np.arange(36)]
    assert np.abs(quantiles[:, :36, 10] - actual).mean() < 0.8 * np.abs(GOOD - ACTUAL).mean()
    shares = blend().explain().query("name == 'source acme'")["share"].tolist()
    assert shares[1] > 0.8
    assert shares[3] == 0


def test_hours_that_a_source_does_not_reach_are_exactly_the_blends_own():
    stopped = given(tuple(run for run in runs(GOOD) if run.issue_time < at(TRAINED_H)[0]))

    np.testing.assert_array_equal(blend().predict(given(runs(GOOD)), ISSUES)[:, 48:], alone()[:, 48:])
    np.testing.assert_array_equal(blend().predict(stopped, ISSUES), alone())
    assert blend().outside_inputs(stopped, ISSUES[0]).used == {}


@pytest.mark.parametrize(
    "absurd", [NOISE, 1 - ACTUAL, np.roll(ACTUAL, 240)], ids=["noise", "upside down", "stale"]
)
def test_a_trusted_source_that_turns_absurd_loses_its_weight(absurd):
    turned = np.where(np.arange(len(ACTUAL)) < TRAINED_H, GOOD, absurd)

    assert loss(blend().predict(given(runs(turned)), ISSUES)) < 1.01 * loss(alone())


def test_a_batch_equals_live_forecasts_and_names_the_run_that_was_known():
    history, moments = given(runs(GOOD)), at(TRAINED_H + 0.5, TRAINED_H + 1, TRAINED_H + 300)

    batch = blend().predict(history, moments)

    for row, moment in enumerate(moments):
        live = blend().predict(history.seen_live(moment), moments[row : row + 1])
        np.testing.assert_allclose(live[0], batch[row], atol=1e-5)
    named = [blend().outside_inputs(history, moment).used["source acme"] for moment in moments[:2]]
    assert named == ["2024-02-19T12:00:00Z", "2024-02-20T00:00:00Z"]


def test_a_young_site_takes_the_best_source_last_unless_told_to_do_without():
    fair = ACTUAL + synthetic.ar1(len(ACTUAL), 0, 0.8, 0.08, seed=6)
    history = given(runs(GOOD), runs(fair, "brisa"))

    def sources(**options):
        young = Blend.fit(synthetic.training(history, hours=13 * 24, **options))
        return [step.member.source for step in young.second_stage.steps]

    assert sources() == ["brisa", "acme"]
    assert sources(without="acme") == ["brisa"]


def test_a_refresh_keeps_the_weights_and_drops_a_source_that_was_taken_back():
    stage = blend().second_stage

    refreshed = stage.refresh(synthetic.training(given(runs(GOOD)), hours=TRAINED_H + 24))

    np.testing.assert_array_equal(refreshed.steps[0].weights, stage.steps[0].weights)
    assert not np.array_equal(refreshed.steps[0].member.centre, stage.steps[0].member.centre)
    assert stage.refresh(synthetic.training(FARM, hours=TRAINED_H + 24)).steps == ()


def test_retraining_after_quiet_months_keeps_what_an_old_outage_taught():
    # A third of the turbines stand still on days 10-30 and from day 200, and the source knows of neither.
    wind = synthetic.farm(220, weather=False, anemometer=False).hourly["power_share"].to_numpy()
    day = np.arange(len(wind)) // 24
    actual = wind * np.where(((day >= 10) & (day < 30)) | (day >= 200), 0.65, 1)
    said = wind + synthetic.ar1(len(wind), 0, 0.8, 0.05, seed=5)
    history = replace(synthetic.history_of(power_share=actual), external=runs(said))
    issues_h = np.arange(207 * 24, 217 * 24, 7)
    rows = IssueBatch(history, at(*issues_h), "power_share", {}).every_lead()
    rows = rows.where((rows.lead_h > 24) & (rows.lead_h <= 36))
    hours = issues_h[rows.issues] + rows.lead_h - 1

    member = SourceMember.fit("acme", synthetic.training(history, hours=200 * 24))

    errors = member.quantiles(rows)[0][:, 10] - actual[hours]
    assert abs(errors.mean()) < 0.2 * (wind - actual)[hours].mean()
