"""Decisions at a farm that is cut: 80 MW, or 20 MW in a cut, which has a chance of 0.4 from 09 to 14 h."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.markets.test_bidding import CCEE, JUNE, bid, forecast, hourly_prices
from windops.forecast import with_mean
from windops.markets.ccee import ccee_position
from windops.markets.pld import paths_cut
from windops.records import LEVELS
from windops.scenarios.in_time import InTime
from windops.scenarios.paths import draw_paths
from windops.times import DAY

NO_CONTRACTS = pd.DataFrame(columns=["site", "contract"])


def is_midday(times):
    return np.isin(times.tz_convert(CCEE.tz).hour, range(9, 15))


def cut_forecast():
    free = forecast(quantiles=np.full((168, len(LEVELS)), 80.0))
    probability = 0.4 * is_midday(free.valid_times)
    delivered_mw = np.interp(
        LEVELS - probability[:, None] + (probability[:, None] == 0), [-0.05, 0.05], [20, 80]
    )
    values = free.values | {"delivered_mw": with_mean(delivered_mw, 100, 100)}
    return replace(free, values=values, cut_probability=probability)


def position(known_until, with_past_cuts=True):
    """On one past day in seven, midday was cut and its PLD was 60. In all other hours it was 300."""
    prices, issued = hourly_prices(known_until, spot=300), cut_forecast()
    times = pd.DatetimeIndex(prices["start_time"])
    past_cuts = pd.Series(is_midday(times) & (times.day_of_week == 6), times, float)
    prices.loc[past_cuts.to_numpy() == 1, "price"] = 60
    paths_mw = draw_paths(issued.quantiles("delivered_mw"), InTime())
    past = past_cuts if with_past_cuts else past_cuts * np.nan
    return ccee_position(issued, paths_mw, CCEE, JUNE, NO_CONTRACTS, prices, 0.9, past)


def test_a_position_is_of_delivered_power_and_the_pld_is_low_where_it_is_cut():
    result = position(CCEE.edges(JUNE)[0] - DAY)
    night, noon = result.periods.iloc[0], result.periods.iloc[12]
    assert night[["volume_mw", "price", "exposure", "cut_probability"]].tolist() == [80, 300, 24_000, 0]
    assert noon[["volume_mw", "forecast_mw", "expected_loss_mw"]].tolist() == [20, 56, 24]
    assert noon["price"] == pytest.approx(0.4 * 60 + 0.6 * 300, rel=0.01)
    assert noon["exposure"] == pytest.approx(0.4 * 20 * 60 + 0.6 * 80 * 300, rel=0.02)
    assert (noon["exposure_q10"], noon["exposure_q90"]) == (20 * 60, 80 * 300)
    assert result.inputs["expected_loss_mwh"] == 6 * 24


def test_a_published_pld_is_taken_as_it_is():
    noon = position(CCEE.edges(JUNE)[-1]).periods.iloc[12]
    assert noon[["price", "exposure", "price_basis"]].tolist() == [300, 56 * 300, "published"]


def test_where_past_cuts_are_not_known_every_past_day_counts():
    noon = position(CCEE.edges(JUNE)[0] - DAY, with_past_cuts=False).periods.iloc[12]
    assert noon["price"] == pytest.approx((60 + 6 * 300) / 7, rel=0.01)


@pytest.mark.parametrize(("loss_mw", "mean_when_cut_mw"), [(0, 50), (4, 44), (40, 20)])
def test_the_cut_paths_are_as_low_as_the_expected_loss_says(loss_mw, mean_when_cut_mw):
    paths_mw = np.linspace(0, 100, 20_000)[:, None]
    cut = paths_cut(paths_mw, np.array([0.4]), np.array([loss_mw]))
    assert (cut.mean(), paths_mw[cut].mean()) == pytest.approx((0.4, mean_when_cut_mw), rel=0.03)


@pytest.mark.parametrize(
    ("settings", "volumes_mw"), [({}, {80}), ({"bid_variable": "delivered_mw"}, {20, 80})]
)
def test_a_day_ahead_bid_allows_for_cuts_only_if_asked(settings, volumes_mw):
    offer = bid(issued=cut_forecast(), bid_period_min=60, surplus_cost=1, shortfall_cost=3, **settings)
    assert set(offer.periods["volume_mw"]) == volumes_mw
