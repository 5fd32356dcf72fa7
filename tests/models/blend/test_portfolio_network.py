"""The member that learns a site and its neighbours together."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests import synthetic
from tests.synthetic import ar1, at
from windops.models.blend.forecaster import Blend
from windops.models.features.inputs import without_data
from windops.models.features.issue_batch import IssueBatch
from windops.models.pinball import pinball
from windops.models.portfolio_network.member import PortfolioNetwork
from windops.models.renaming import with_neighbour_renamed
from windops.records import HORIZON_H, LEVELS, WeatherRun
from windops.times import HOUR

pytestmark = pytest.mark.xdist_group("portfolio-network")

TRAINED_H, ALL_H = 200 * 24, 240 * 24
ISSUE_H = np.arange(TRAINED_H, ALL_H - HORIZON_H, 13)
SPEED_MS = np.maximum(ar1(ALL_H + 100, 7.5, 0.95, 0.85, seed=1), 0)
POWER = synthetic.history_of().curve(SPEED_MS)[:ALL_H]


def farm(number):
    """All farms have the same wind, and runs of two days with errors of their own."""
    said_ms = np.maximum(SPEED_MS + ar1(len(SPEED_MS), 0, 0.9, 0.8, seed=10 + number), 0)
    runs = []
    for hour in range(0, ALL_H, 24):
        issued, values = at(hour)[0], {"wind_speed_100m": said_ms[None, hour : hour + 60]}
        valid_times = issued.to_datetime64() + np.arange(60).astype("m8[h]")
        runs.append(WeatherRun("model", issued, issued + HOUR, valid_times, values))
    history = synthetic.history_of(power_share=POWER)
    return replace(history, site=synthetic.site(id=f"farm{number}"), weather=tuple(runs))


SITE = replace(farm(0), neighbours=tuple(map(farm, (1, 2, 3))))


@cache
def blend():
    return Blend.fit(synthetic.training(SITE, hours=TRAINED_H))


def quantiles(network, history, issue_h=ISSUE_H):
    lead_rows = IssueBatch(history, at(*issue_h), "power_share", blend().sources).every_lead()
    return network.quantiles(lead_rows).reshape(-1, HORIZON_H, len(LEVELS))


def first_day_loss(predicted):
    return pinball(np.clip(predicted[:, :24], 0, 1), POWER[ISSUE_H[:, None] + np.arange(24)]).mean()


def test_the_neighbours_weather_helps_and_without_it_the_forecast_still_beats_the_usual_output():
    together = first_day_loss(quantiles(blend().portfolio, SITE))
    alone = first_day_loss(quantiles(blend().portfolio, replace(SITE, neighbours=())))
    usual = first_day_loss(np.broadcast_to(np.quantile(POWER, LEVELS), (len(ISSUE_H), 24, len(LEVELS))))

    assert together < 0.8 * alone
    assert alone < usual


def test_with_no_weather_at_all_its_band_holds_most_hours():
    bare = replace(without_data(SITE), neighbours=())
    low, high = quantiles(blend().portfolio, bare)[..., np.searchsorted(LEVELS, [0.1, 0.9])].mean(axis=(0, 1))

    assert 0.65 < ((low <= POWER) & (high >= POWER)).mean() < 0.95


def test_a_batch_equals_forecasts_issued_live():
    issue_h = TRAINED_H + np.arange(0, 60, 0.5)
    batch = quantiles(blend().portfolio, SITE, issue_h)

    for row in (0, 1, 2, 47, 119):
        live = quantiles(blend().portfolio, SITE.seen_live(at(issue_h[row])[0]), issue_h[row : row + 1])
        np.testing.assert_allclose(live[0], batch[row], rtol=0, atol=1e-5)


def test_the_blend_weighs_it_and_keeps_it_through_saving_renaming_and_a_refresh():
    shares = blend().explain().query("name == 'portfolio-network' and lead_from_h == 7")["share"]
    files = {
        name: with_neighbour_renamed(content, "farm2", "other") if name.endswith(".json") else content
        for name, content in blend().save().items()
    }
    first, second, third = SITE.neighbours
    renamed = replace(SITE, neighbours=(third, replace(second, site=synthetic.site(id="other")), first))
    loaded, issues = Blend.load(files), at(*ISSUE_H[:3])

    assert shares.item() > 0.05
    np.testing.assert_allclose(loaded.predict(renamed, issues), blend().predict(SITE, issues), atol=1e-6)
    assert loaded.refresh(synthetic.training(renamed, hours=TRAINED_H + 24)).portfolio is loaded.portfolio


def test_the_neighbours_teach_nothing_of_the_hours_that_are_held_out(monkeypatch):
    monkeypatch.setattr("windops.models.portfolio_network.training.STEPS", 20)

    def fitted(*changed_h):
        power = np.where(np.isin(np.arange(ALL_H) // 1000, changed_h), 1 - POWER, POWER)
        others = tuple(
            replace(each, hourly=each.hourly.assign(power_share=power)) for each in SITE.neighbours
        )
        training = synthetic.training(replace(SITE, neighbours=others), hours=TRAINED_H)
        held = np.arange(TRAINED_H) // 1000 == 2
        return PortfolioNetwork.fit(replace(training, truth=training.truth.mask(held)), {}).save()

    assert fitted(2) == fitted() != fitted(3)


@pytest.mark.parametrize(
    "history",
    [
        replace(SITE, neighbours=SITE.neighbours[:2]),
        replace(SITE, neighbours=(*SITE.neighbours[:2], replace(SITE.neighbours[2], weather=()))),
        replace(SITE, weather=SITE.weather[30:]),
    ],
    ids=["two neighbours", "one has no weather", "170 days of weather"],
)
def test_it_waits_for_three_neighbours_with_half_a_year_of_weather(history):
    assert PortfolioNetwork.fit(synthetic.training(history, hours=TRAINED_H), {}) is None
