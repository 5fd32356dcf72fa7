import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from windops.errors import BadInput
from windops.forecast import Forecast, with_mean
from windops.markets.calendar import MARKETS
from windops.markets.ccee import ccee_position
from windops.markets.day_ahead import day_ahead_bid, price_limits
from windops.markets.entsoe import schedule_document
from windops.markets.nordpool import Auction, curve_order
from windops.markets.periods import split_hours, split_into_lots
from windops.markets.prices import Prices
from windops.markets.settlement import settle_day_ahead
from windops.markets.strategy import WORST_SHARE, cautious
from windops.records import LEVELS, Plan, Restriction
from windops.scenarios.in_time import InTime
from windops.scenarios.paths import draw_paths
from windops.site import Site
from windops.times import DAY, HOUR, parse_time

AUCTION, CCEE = MARKETS["day-ahead"], MARKETS["ccee"]
JUNE = date(2025, 6, 10)
EVEN = np.tile(100 * LEVELS, (168, 1))  # any output from 0 to 100 MW is as likely


def site(**settings):
    return Site(**{"id": "farm", "capacity_mw": 100, "lat": 0, "lon": 0} | settings)


def forecast(day=JUNE, quantiles=EVEN):
    return Forecast(
        "farm", parse_time(f"{day}T08:00Z") - DAY, {"power_mw": with_mean(quantiles, 100, 100)}, "test"
    )


def hourly_prices(end, hours=720, **kinds):
    starts = pd.date_range(end=end - HOUR, periods=hours, freq="h", unit="us")
    frame = pd.DataFrame({"start_time": starts, "end_time": starts + HOUR, **(kinds or {"spot": 0})})
    return frame.melt(["start_time", "end_time"], var_name="kind", value_name="price")[: None if kinds else 0]


def bid(day=JUNE, prices=None, restrictions=(), issued=None, **settings):
    past, plan = hourly_prices(AUCTION.gate(day), **(prices or {})), Plan(100, restrictions=restrictions)
    return day_ahead_bid(site(**settings), issued or forecast(day), AUCTION, day, [plan], past)


def volumes(**arguments):
    return set(bid(**arguments).periods["volume_mw"])


@pytest.mark.parametrize(
    ("day", "hours", "start", "gate"),
    [
        (date(2025, 3, 30), 23, "2025-03-29T23:00Z", "2025-03-29T11:00Z"),
        (date(2025, 3, 31), 24, "2025-03-30T22:00Z", "2025-03-30T10:00Z"),
        (date(2025, 10, 26), 25, "2025-10-25T22:00Z", "2025-10-25T10:00Z"),
        (date(2025, 10, 27), 24, "2025-10-26T23:00Z", "2025-10-26T11:00Z"),
    ],
)
@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_the_delivery_day_follows_the_central_european_clock(day, hours, start, gate, minutes):
    rising = forecast(day, np.tile(np.arange(168.0)[:, None] / 2, 21))
    periods = bid(day, issued=rising, bid_period_min=minutes).periods
    assert len(periods) == hours * 60 // minutes
    assert (periods["delivery_start"][0], AUCTION.gate(day)) == (parse_time(start), parse_time(gate))
    first_lead = (parse_time(start) - rising.issue_time) // HOUR
    hourly_mw = periods["volume_mw"].to_numpy().reshape(hours, -1).mean(axis=1)
    assert hourly_mw == pytest.approx(np.arange(first_lead, first_lead + hours) / 2)


@pytest.mark.parametrize("day", [date(2025, 6, 9), date(2025, 6, 16), date(2024, 6, 10)])
def test_a_day_that_the_forecast_does_not_wholly_cover_is_refused(day):
    with pytest.raises(BadInput, match=f"does not cover the delivery day {day}.*2025-06-10 to 2025-06-15"):
        bid(day, issued=forecast())


@given(st.lists(st.floats(0, 8.2), min_size=1, max_size=25), st.sampled_from([1, 2, 4]))
def test_periods_are_whole_lots_within_capacity_and_keep_each_hours_energy(hourly, per_hour):
    periods = split_into_lots(np.array(hourly), np.full(len(hourly) * per_hour, 8.2), 0.1)
    assert periods * 10 == pytest.approx(np.rint(periods * 10))
    assert 0 <= periods.min() <= periods.max() <= 8.2
    assert periods.reshape(-1, per_hour).mean(axis=1) == pytest.approx(np.rint(np.array(hourly) / 0.1) * 0.1)


def test_quarters_follow_a_rise_instead_of_stepping():
    assert split_hours(np.array([0.0, 4, 8]), 4).tolist() == [0] * 4 + [2.5, 3.5, 4.5, 5.5] + [8] * 4


def test_nothing_is_offered_in_the_quarters_of_an_outage():
    start = parse_time("2025-06-10T00:30Z")
    periods = bid(restrictions=(Restriction(start, start + HOUR / 2, available_mw=0),)).periods
    assert periods["volume_mw"][8:12].tolist() == [100, 100, 0, 0]


def test_with_no_set_up_the_median_is_bid():
    assert (bid().strategy, volumes()) == ("median", {50})


def test_two_prices_give_the_cost_ratio_quantile():
    assert volumes(surplus_cost=10, shortfall_cost=30) == {25}
    assert volumes(surplus_cost=10, shortfall_cost=30, bid_strategy="median") == {50}


@pytest.mark.parametrize("spot", [40, -40])
def test_costs_come_from_past_prices_of_either_sign(spot):
    prices = {"spot": spot, "surplus": spot - 12, "shortfall": spot + 4}
    assert (bid(prices=prices).strategy, volumes(prices=prices)) == ("cost-ratio", {75})
    assert volumes(prices=prices, shortfall_cost=48) == {20}


def test_a_few_days_of_prices_are_not_trusted():
    assert bid(prices={"hours": 100, "spot": 40, "surplus": 0, "shortfall": 41}).strategy == "median"


def test_a_single_price_moves_the_bid_no_further_than_its_bound():
    bound = {"single_price_bound": 0.2}
    assert volumes(prices={"spot": 50, "imbalance": 10}, **bound) == {70}
    assert volumes(prices={"spot": 50, "imbalance": 900}, **bound) == {30}
    assert volumes(imbalance_rule="single-price", shortfall_cost=5, **bound) == {30}


def test_a_spread_with_a_daily_cycle_leans_each_hour_its_own_way():
    # The past ends at the gate, so each of its days runs from noon to noon.
    prices = {"spot": 50, "imbalance": np.tile(np.repeat([60, 40], 12), 30)}
    hourly_mw = bid(prices=prices, bid_period_min=60).periods["volume_mw"]
    assert hourly_mw.tolist() == [60] * 12 + [40] * 12


def test_a_daily_cycle_that_is_only_chance_barely_moves_the_cost_ratio():
    surplus, shortfall = np.random.default_rng(0).exponential(10, (2, 720))
    offers_mw = volumes(prices={"spot": 50, "surplus": 50 - surplus, "shortfall": 50 + shortfall})
    assert max(offers_mw) - min(offers_mw) < 4


def test_a_single_prices_spread_that_is_only_noise_barely_moves_the_bid():
    noise = np.repeat([30, -30] * 15, 24)
    [volume] = volumes(prices={"spot": 50.5, "imbalance": 50 + noise}, single_price_bound=0.2)
    assert 50 < volume < 51


@pytest.mark.parametrize("risk", [0, 0.1, 0.5, 1])
def test_the_risk_setting_maximises_its_blend_of_mean_and_worst_revenue(risk):
    output, offers = np.linspace(0, 1, 2000), np.linspace(0, 1, 201)[:, None]
    revenue = 50 * output - 30 * np.maximum(output - offers, 0) - 10 * np.maximum(offers - output, 0)
    merit = (1 - risk) * revenue.mean(axis=1) + risk * revenue[:, : int(2000 * WORST_SHARE)].mean(axis=1)
    assert cautious(np.array([0.75]), risk) == pytest.approx(offers[merit.argmax()], abs=0.006)


def test_the_price_floor_follows_the_trading_day_unless_it_is_set():
    floors = [price_limits(site(), day)[0] for day in (date(2026, 5, 28), date(2026, 5, 29))]
    assert floors == [-500, -600]
    assert set(bid(price_floor=-100, min_sell_price=-9999).periods["price"]) == {-100}


def settled(spot, surplus, shortfall, metered_mw, **settings):
    periods = bid(surplus_cost=1, shortfall_cost=3, **settings).periods[
        :4
    ]  # 25 MW for an hour; the median is 50
    prices = Prices(*(np.full(4, price, float) for price in (spot, surplus, shortfall)))
    return settle_day_ahead(periods, np.broadcast_to(metered_mw, 4), prices, site(**settings), "EUR")


def test_revenue_stands_beside_the_medians_and_perfect_foresights():
    result = settled(50, 40, 80, 30.0)
    assert (result.revenue, result.revenue_median, result.revenue_perfect) == (1450, 900, 1500)
    assert (result.sold_mwh, result.surplus_mwh, result.shortfall_mwh) == (25, 5, 0)


def test_at_a_negative_price_nothing_is_sold_unless_the_limit_is_lower_still():
    refused, accepted = settled(-5, -20, -5, 30.0), settled(-5, -20, -5, 30.0, min_sell_price=-5)
    assert (refused.sold_mwh, refused.revenue) == (0, -600)
    assert (accepted.sold_mwh, accepted.revenue, accepted.revenue_perfect) == (25, -225, -150)


def test_periods_without_power_are_left_out_and_missing_imbalance_prices_are_labelled():
    result = settled(40, np.nan, np.nan, [30, 30, 30, np.nan])
    assert (result.periods, result.periods_left_out, result.revenue) == (3, 1, 900)
    assert result.imbalance_prices == "assumed"
    assert settled(np.nan, 1, 1, 30.0) is None


@pytest.mark.parametrize(
    ("limit", "points"),
    [
        (0, [(-500, 0), (-0.01, 0), (0, -50), (4000, -50)]),
        (-20.5, [(-500, 0), (-20.51, 0), (-20.5, -50), (4000, -50)]),
        (-499.99, [(-500, 0), (-499.99, -50), (4000, -50)]),
        (-500, [(-500, -50), (4000, -50)]),
    ],
)
def test_a_nord_pool_curve_sells_from_the_limit_up_and_repeats_no_price(limit, points):
    text, _ = curve_order(bid(min_sell_price=limit, bid_period_min=60), site(price_area="fr"))
    order = json.loads(text)
    assert (order["auctionId"], order["areaCode"]) == ("CWE_H_DA_1-20250609", "FR")
    assert order["curves"][9]["contractId"] == "CWE_H_DA_1-20250610-10"
    assert [tuple(point.values()) for point in order["curves"][9]["curvePoints"]] == points


def test_an_auction_of_other_periods_is_refused():
    with pytest.raises(BadInput, match="No auction in the file has contracts for the 96 periods"):
        curve_order(bid(), site(), [Auction("hourly", {tuple(AUCTION.edges(JUNE)[:2]): "first"})])


@pytest.mark.parametrize(("day", "count"), [(date(2025, 3, 30), 92), (date(2025, 10, 26), 100)])
@pytest.mark.parametrize(
    "settings", [{}, {"id": "é" * 64, "price_area": "DK2", "eic_party": "11XEXAMPLE-----1"}]
)
def test_the_schedule_is_valid_by_entsoes_schema(shared, day, count, settings):
    schema = etree.XMLSchema(file=shared / "samples/entsoe/iec62325-451-2-schedule_v5_2.xsd")
    text, warnings = schedule_document(bid(day), site(**settings), parse_time("2025-01-01T10:00:00.5Z"))
    document = etree.fromstring(text.encode())
    schema.assertValid(document)
    assert [float(quantity.text) for quantity in document.iter("{*}quantity")] == [50] * count
    assert "eic_operator=CODE" in warnings[0]


def position(prices):
    edges = CCEE.edges(JUNE)
    contracts = pd.DataFrame(
        {"site": "farm", "contract": ["a", "b"], "start_time": edges[[0, 12]], "end_time": edges[-1]}
    ).assign(contracted_mw=[4, 20])
    return ccee_position(forecast(), draw_paths(EVEN, InTime()), CCEE, JUNE, contracts, prices, 0.9)


def test_a_ccee_position_is_output_less_contracts_valued_at_pld():
    result = position(hourly_prices(CCEE.edges(JUNE)[-1], spot=100))
    morning, evening = result.periods.iloc[0], result.periods.iloc[-1]
    assert morning["delivery_start"] == parse_time("2025-06-10T03:00Z")
    assert morning[["position_mw", "exposure", "volume_mw"]].tolist() == [46, 4600, 6]
    assert evening[["position_q10_mw", "volume_mw", "price_basis"]].tolist() == [-14, 0, "published"]
    assert evening["exposure_q10"] == pytest.approx(-1400, abs=10)
    assert result.inputs["exposure"]["q10"] > result.periods["exposure_q10"].sum()


def test_an_unknown_pld_comes_from_the_same_hours_of_past_days():
    by_hour = np.tile(100 + np.arange(24), 30)
    result = position(hourly_prices(CCEE.edges(JUNE)[0] - 2 * DAY, spot=by_hour))
    assert result.periods["price"].tolist() == list(range(100, 124))
    assert result.inputs["price_basis"] == "estimated"
    assert position(hourly_prices(CCEE.gate(JUNE))).periods["exposure"].isna().all()
