"""The figures behind the pages, against the same ones worked out from the commands' output."""

import numpy as np
import pytest

from tests.farm import exported, table
from windops.clock import now
from windops.jobs.viewing.fleet import choose_lines, fleet_overview, hours_ahead
from windops.jobs.viewing.site import HISTORY_H, site_detail
from windops.store.schema import open_database
from windops.times import DAY, HOUR
from windops.web.charts import spark

pytestmark = pytest.mark.xdist_group("web")


@pytest.fixture
def store(on_fleet):
    with open_database() as db:
        yield db


def test_a_line_has_the_last_metered_hour_and_the_hours_from_now(store, on_fleet, fleet):
    lines = {line.site.id: line for line in fleet_overview(store, [], now()).lines}
    last_mw = {
        site: table(on_fleet("export", "hourly", site))["power_mw"].iloc[-1] for site in ("east", "west")
    }
    assert lines["east"].output == (fleet.present - HOUR, last_mw["east"])
    assert lines["coast"].output.power_mw == pytest.approx(sum(last_mw.values()))
    assert lines["mute"].output is None
    assert lines["coast"].facts.skill == pytest.approx(
        (lines["east"].facts.skill + lines["west"].facts.skill) / 2
    )
    assert [line.site.id for line in choose_lines([*lines.values()], "", "forecast-late", "-name")] == [
        "new",
        "mute",
    ]

    # Its forecast is five hours old, so the present hour is lead 6.
    ahead = hours_ahead(store, [lines["mute"]], fleet.present)["mute"]
    assert spark(ahead, 10).next_day_mwh == pytest.approx(exported(on_fleet, site="mute")["mean"][5:29].sum())


def test_a_forecast_that_has_run_out_is_not_taken_for_the_present(store, fleet):
    later = fleet_overview(store, ["east"], fleet.present + 8 * DAY)
    assert (later.lines[0].state, later.lines[0].frozen_at) == ("late", fleet.present)
    assert later.present_outputs_mw == []


def test_a_portfolios_limits_count_its_other_sites_at_their_capacity(store, fleet):
    ahead = site_detail(store, "coast", "power_mw", None, now()).shown.hours[HISTORY_H:]
    assert ahead.index[0] == fleet.present
    assert ahead["limit_mw"].dropna().to_dict() == dict.fromkeys(ahead.index[24:36], 14)
    assert ahead["available_mw"].dropna().to_dict() == dict.fromkeys(ahead.index[72:84], 16)


def test_accuracy_weights_each_day_by_its_hours_and_quality_counts_silence(store, on_fleet):
    days = table(on_fleet("sql", "SELECT * FROM scores WHERE site = 'east' AND variable = 'power_mw'"))
    days = days[days["lead_from_h"] == 7]
    scored = days[days["hours"] > 0]
    band = site_detail(store, "east", "power_mw", None, now()).accuracy[1]
    assert band.mae == pytest.approx(np.average(scored["mae"], weights=scored["hours"]))
    assert band.left_out == pytest.approx(6 / 54)  # of three forecasts' 18 hours, six were under the limit
    quality = site_detail(store, "mute", "power_mw", None, now()).quality_hours
    assert quality["missing"] >= 30 and sum(quality.values()) == 168
