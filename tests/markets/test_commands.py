"""Bids, prices, contracts and settlement through the commands, on forecasts whose quantiles are known."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.farm import add_farm, at, measurements, table, write
from windops.clock import clock_at
from windops.forecast import Forecast, with_mean
from windops.jobs.publishing.settlement import settle_bids
from windops.records import LEVELS
from windops.store.facts.sites import load_site
from windops.store.results.forecasts import save_forecast
from windops.times import iso

ISSUED, DAY = at(10, 9), "2025-01-12"
BID = ("bid", "farm", "--day", DAY, "--market", "day-ahead")
IN_TIME = ("--as-of", iso(at(10, 10)))


def issue(db, moment=ISSUED, most_mw=10, fallback=None):
    values = with_mean(np.tile(most_mw * LEVELS, (168, 1)), 10, 10)
    forecast = Forecast("farm", moment, {"power_mw": values, "potential_mw": values}, "test", fallback)
    save_forecast(db, forecast, clock_at(moment))


def make_bids_live(db):
    """As if the bids replayed so far had been made at their time."""
    db.execute("UPDATE store.bids SET mode = 'live'")


def price_file(folder, days=14, **columns):
    times = pd.date_range(at(0), periods=24 * days, freq="h")
    return write(pd.DataFrame({"time": times, **columns}), folder / "prices.csv")


def count(db, name):
    return db.value(f"SELECT count(*) FROM store.{name}")


@pytest.fixture
def farm(windops, db, tmp_path):
    add_farm(windops, tmp_path)
    issue(db)


@pytest.mark.usefixtures("farm")
class TestBid:
    def test_it_works_with_no_set_up_and_matches_the_view(self, windops):
        result = windops(*BID, *IN_TIME)
        columns = (
            "site,market,delivery_start,delivery_end,volume_mw,price,currency,strategy,issue_time,revision"
        )
        period = "2025-01-11T23:00:00Z,2025-01-11T23:15:00Z"
        first = f"farm,day-ahead,{period},5.0,0.0,EUR,median,2025-01-11T09:00:00Z,1"
        assert result.out.splitlines()[:2] == [columns, first]
        assert "Warning" not in result.err
        stored = table(windops("sql", f"SELECT {columns} FROM bids ORDER BY delivery_start"))
        pd.testing.assert_frame_equal(stored, table(result), check_dtype=False)

    def test_only_changed_inputs_add_a_revision(self, windops, db):
        first = windops(*BID, *IN_TIME).out
        assert windops(*BID, *IN_TIME).out == first
        make_bids_live(db)
        assert windops(*BID, *IN_TIME, "--format", "entsoe").out == windops(*BID, "--format", "xml").out
        issue(db, at(10, 11), most_mw=8)
        assert set(table(windops(*BID))["revision"]) == {2}
        assert windops(*BID, *IN_TIME).out == first
        assert db.rows("SELECT DISTINCT volume_mw, mode FROM bids") == [(4, "late")]
        assert db.value("SELECT count(*) FROM bid_revisions") == 2 * 96

    def test_a_closed_gate_and_a_stale_fallback_forecast_are_warned_of(self, windops, db):
        issue(db, at(10, 10), fallback="no-weather")
        warnings = windops(*BID, "--as-of", iso(at(10, 20))).err
        assert "The gate for 2025-01-12 closed at 2025-01-11 12:00" in warnings
        assert "stale: it is 10 hours old" in warnings
        assert "fallback (no-weather)" in warnings

    def test_an_outage_declared_after_the_forecast_caps_the_bid(self, windops):
        during = ("--from", iso(at(11)), "--to", iso(at(11, 2)), "--available-mw", 2)
        windops("outage", "add", "farm", *during, "--as-of", iso(at(10, 9.5)))
        result = windops(*BID, *IN_TIME, "--period", 60)
        assert table(result)["volume_mw"][:4].tolist() == [5, 2, 2, 5]
        assert "Outages or limits have changed" in result.err

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            (("--day", "2025-01-18"), "does not cover the delivery day 2025-01-18"),
            (("--day", "12/01/2025"), "Write it like 2025-11-04"),
            (("--market", "epex"), "Use day-ahead or ccee"),
            (("--period", 20), "use 15, 30 or 60"),
            (("--market", "ccee", "--format", "entsoe"), "Use --format csv"),
            (("--as-of", iso(at(9))), "has no forecast known by"),
        ],
    )
    def test_a_refusal_prints_and_stores_nothing(self, windops, db, options, message):
        result = windops(*BID, *options, ok=False)
        assert message in result.err
        assert (result.out, count(db, "bids")) == ("", 0)

    def test_nord_pool_orders_take_the_exchanges_own_ids(self, windops, db, tmp_path):
        hours = [iso(at(10, 23 + hour)) for hour in range(25)]
        contracts = [
            {"id": f"c{n}", "deliveryStart": hours[n], "deliveryEnd": hours[n + 1]} for n in range(24)
        ]
        (tmp_path / "auctions.json").write_text(json.dumps([{"id": "mine", "contracts": contracts}]))
        options = (*BID, "--format", "nordpool", "--auction", tmp_path / "auctions.json")
        windops(*options, ok=False)
        assert count(db, "bids") == 0
        order = json.loads(windops(*options, "--period", 60).out)
        assert (order["auctionId"], order["curves"][-1]["contractId"]) == ("mine", "c23")

        def with_limits(**limits):
            currencies = [
                {"currencyCode": code, "minPrice": low, "maxPrice": high}
                for code, (low, high) in limits.items()
            ]
            auction = {"id": "mine", "contracts": contracts, "currencies": currencies}
            (tmp_path / "auctions.json").write_text(json.dumps([auction]))
            return *options, "--period", 60

        order = json.loads(windops(*with_limits(NOK=(-6000, 48000), EUR=(-700, 5000))).out)
        assert [point["price"] for point in order["curves"][0]["curvePoints"]] == [-700, -0.01, 0, 5000]
        assert "trades in GBP, not EUR" in windops(*with_limits(GBP=(-500, 4000)), ok=False).err
        assert "a minPrice under" in windops(*with_limits(EUR=(4000, None)), ok=False).err

    def test_costs_use_only_prices_known_at_the_gate(self, windops, tmp_path):
        after_gate = np.arange(14 * 24) >= 10 * 24 + 11
        path = price_file(
            tmp_path, price=50, surplus_price=np.where(after_gate, -900, 45), shortfall_price=65
        )
        windops("ingest-prices", "day-ahead", path)
        windops("ingest-prices", "day-ahead", price_file(tmp_path, surplus_price=-900))  # corrected today
        result = windops(*BID)
        assert set(table(result)["volume_mw"]) == {2.5}
        assert (
            "at q25. By 10 days of prices, a surplus costs 5.00 and a shortfall 15.00 EUR/MWh" in result.err
        )

    def test_prices_of_several_areas_need_the_sites_own(self, windops, tmp_path):
        for area, surplus in (("DK1", 35), ("DK2", 45)):
            path = price_file(tmp_path, price=50, surplus_price=surplus, shortfall_price=65)
            windops("ingest-prices", "day-ahead", path, "--area", area)
        assert "could be priced in DK1 or DK2" in windops(*BID).err
        windops("site", "set", "farm", "price_area=10YDK-2--------M")
        assert set(table(windops(*BID))["volume_mw"]) == {2.5}

    def test_a_ccee_position_sees_only_the_contracts_known_by_then(self, windops, tmp_path):
        (tmp_path / "sales.csv").write_text("contract,start,end,mw\n=a,2025-01-01,2025-12-31,0.25\n")
        load = ("ingest-contracts", "farm", tmp_path / "sales.csv", "--tz", "America/Bahia")
        windops(*load)
        windops("ingest-prices", "ccee", price_file(tmp_path, pld=100))
        unknown = windops(*BID, *IN_TIME, "--market", "ccee")
        assert "were not known by" in unknown.err
        windops(*load, "--as-of", "2024-12-01")
        hours = table(windops(*BID, *IN_TIME, "--market", "ccee", "--confidence", 0.8))
        row = hours.loc[0, ["volume_mw", "position_mw", "exposure", "currency", "price_basis"]]
        assert (len(hours), row.tolist()) == (24, [1.75, 4.75, 475, "BRL", "estimated"])


def test_prices_are_versioned_by_when_they_became_known(windops, db, tmp_path):
    load = ("ingest-prices", "day-ahead", price_file(tmp_path, 1, price=-5), "--delay", "2h")
    assert "24 new" in windops(*load).err
    assert "0 new, 0 corrected, 24 already stored" in windops(*load).err
    price_file(tmp_path, 1, price=[-5] * 23 + [7])
    assert "1 corrected" in windops(*load).err
    first, *_, last = db.rows("SELECT price, known_at FROM prices ORDER BY start_time")
    assert (tuple(first), last.price, count(db, "prices")) == ((-5, at(0, 3)), 7, 25)
    assert last.known_at > at(300)


def test_one_bad_file_stores_none(windops, db, tmp_path):
    (tmp_path / "bad.csv").write_text("time,price\nsoon,1\n")
    windops("ingest-prices", "day-ahead", price_file(tmp_path, price=1), tmp_path / "bad.csv", ok=False)
    assert count(db, "prices") == 0


@pytest.mark.usefixtures("farm")
class TestSettlement:
    @pytest.fixture
    def made_mw(self, windops, tmp_path):
        hours = measurements(14).drop(columns="wind_speed_ms")
        windops("site", "set", "farm", "surplus_cost=5", "shortfall_cost=15")
        windops(*BID, *IN_TIME, "--period", 60)
        windops("ingest", "farm", write(hours, tmp_path / "power.csv"))
        return hours.set_index("time")["power_mw"][at(10, 23) : at(11, 22)]

    def test_a_bid_is_settled_once_power_and_prices_are_in(self, windops, db, tmp_path, made_mw):
        def verify(moment):
            return settle_bids(db, load_site(db, "farm"), clock_at(moment))

        def revenue(sold_mw):
            return (50 * sold_mw + (made_mw - sold_mw) * np.where(made_mw > sold_mw, 40, 70)).sum()

        assert verify(at(11, 12)) == verify(at(12)) == 0
        windops("ingest-prices", "day-ahead", price_file(tmp_path, price=50))
        assert (verify(at(12, 1)), verify(at(12, 2))) == (1, 0)
        assert db.value("SELECT imbalance_prices FROM settlements") == "assumed"
        path = price_file(tmp_path, surplus_price=40, shortfall_price=70)
        windops("ingest-prices", "day-ahead", path, "--delay", "48h")
        assert (verify(at(12, 3)), verify(at(14)), verify(at(12, 3))) == (0, 1, 0)
        [row] = table(windops("settle")).itertuples()
        assert (row.imbalance_prices, row.periods, count(db, "settlements")) == ("published", 24, 2)
        expected = [revenue(2.5), revenue(5), 50 * made_mw.sum()]
        assert [row.revenue, row.revenue_median, row.revenue_perfect] == pytest.approx(expected, abs=0.01)

    def test_a_revision_from_after_the_gate_is_not_the_one_shown(self, windops, db, tmp_path, made_mw):
        make_bids_live(db)
        issue(db, at(10, 22), most_mw=8)
        windops(*BID)
        windops("ingest-prices", "day-ahead", price_file(tmp_path, price=50))
        [row] = table(windops("settle", "farm")).itertuples()
        assert (row.revision, row.after_gate, row.metered_mwh) == (1, False, pytest.approx(made_mw.sum()))

    def test_quarter_hours_are_settled_on_quarter_hour_readings(self, windops, tmp_path):
        times = pd.date_range(at(10), at(13), freq="15min", inclusive="left")
        power_mw = np.tile([4, 4, 6, 6], 72) + np.random.default_rng(0).uniform(-0.01, 0.01, 288)
        windops(
            "ingest",
            "farm",
            write(pd.DataFrame({"time": times, "power_mw": power_mw}), tmp_path / "power.csv"),
        )
        windops("ingest-prices", "day-ahead", price_file(tmp_path, price=50))
        windops(*BID, *IN_TIME)
        [row] = table(windops("settle")).itertuples()
        assert [row.surplus_mwh, row.shortfall_mwh] == pytest.approx([12, 12], abs=0.1)

    def test_ccee_settles_the_gap_to_the_contracts_at_pld(self, windops, tmp_path, made_mw):
        (tmp_path / "sales.csv").write_text("start,end,mw\n2025-01-01T00:00Z,2025-02-01T00:00Z,3\n")
        windops("ingest-contracts", "farm", tmp_path / "sales.csv")
        windops("ingest-prices", "ccee", price_file(tmp_path, pld=100))
        windops(*BID, "--market", "ccee")
        result = windops("settle")
        [row] = table(result).itertuples()
        assert (row.sold_mwh, row.revenue) == (72, pytest.approx(100 * (row.metered_mwh - 72)))
        assert "awaited for 1 day" in result.err
