import json
import re
from io import StringIO
from pathlib import Path

import httpx
import pandas as pd
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.farm import add_farm, exported, table
from tests.web.fleet import CUT_PROBABILITY, HOSTILE
from tests.web.serving import serve_in_thread
from windops.times import DAY, HOUR, iso
from windops.web import api

pytestmark = pytest.mark.xdist_group("web")

CSV = {"Accept": "text/csv"}


def rows(web, path, **parameters):
    return web.get(f"/api/v1/{path}", params=parameters).raise_for_status().json()["rows"]


@pytest.mark.parametrize("variable", ["power_mw", "delivered_mw", "wind_speed_ms"])
def test_a_forecast_is_what_the_command_exports(web, on_fleet, variable):
    printed = on_fleet("export", "forecast", "west", "--variable", variable)
    assert web.get(f"/api/v1/sites/west/forecast?variable={variable}", headers=CSV).text == printed.out
    served = pd.DataFrame(rows(web, "sites/west/forecast", variable=variable))
    assert served.pop("fallback").isna().all()
    pd.testing.assert_frame_equal(served, table(printed).drop(columns="fallback"))


def test_as_of_gives_the_forecast_that_was_known_then(web, on_fleet, fleet):
    then = fleet.present - 2 * DAY
    expected = exported(on_fleet, "--as-of", iso(then), site="east")
    assert set(expected["issue_time"]) == {iso(fleet.present - 3 * DAY)}
    # The offset's + is sent as it is typed, and so arrives as a space.
    answer = web.get(f"/api/v1/sites/east/forecast?as_of={then.tz_convert('Asia/Tokyo').isoformat()}")
    assert [row["q50"] for row in answer.json()["rows"]] == list(expected["q50"])


@pytest.mark.parametrize("view", ["hourly", "scores", "bids", "outages", "reports", "loads"])
def test_a_route_has_the_rows_of_its_view(web, on_fleet, view):
    served = pd.read_csv(StringIO(web.get(f"/api/v1/sites/east/{view}?format=csv").text))
    order = ", ".join(api.VIEWS[view].order)
    queried = table(on_fleet("sql", f"SELECT * FROM {view} WHERE site = 'east' ORDER BY {order}"))
    assert len(served) and list(served) == list(queried)
    if view == "bids":
        assert "levels" in json.loads(served.pop("inputs")[0])
    pd.testing.assert_frame_equal(served, queried[list(served)])


def test_the_risk_of_cuts_and_other_forecasters_scores_are_served(web, fleet):
    risk = rows(web, "sites/west/curtailment_risk", **{"from": iso(fleet.present)})
    assert [row["probability"] for row in risk] == list(CUT_PROBABILITY)
    assert {row["source"] for row in rows(web, "sites/east/source_scores")} == {"vendor"}


def test_pages_of_a_range_hold_each_hour_once(web, fleet):
    start = fleet.present - 2 * DAY
    address, pages = f"/api/v1/sites/east/hourly?from={iso(start)}&to={iso(start + DAY)}&limit=10", []
    while address:
        answer = web.get(address)
        address = answer.json()["next"]
        assert answer.links.get("next", {}).get("url") == address
        pages.append([row["time"] for row in answer.json()["rows"]])
    hours = [iso(start + hour * HOUR) for hour in range(24)]
    assert pages == [hours[:10], hours[10:20], hours[20:]]


def test_a_csv_is_never_cut_short_unasked(on_fleet, monkeypatch):
    monkeypatch.setattr(api, "MOST_ROWS", 100)
    with serve_in_thread() as address, httpx.Client(base_url=address, trust_env=False, headers=CSV) as web:
        assert "over 100 rows" in web.get("/api/v1/sites/east/hourly").json()["detail"]
        assert web.get("/api/v1/sites/east/hourly?limit=5").text.count("\n") == 6


def test_status_and_metrics_are_those_of_the_command(web, on_fleet, fleet):
    as_of = iso(fleet.present)
    printed = json.loads(on_fleet("status", "--format", "json", "--as-of", as_of, ok=False).out)
    assert web.get(f"/api/v1/status?as_of={as_of}").json() == {"rows": printed.pop("sites"), **printed}
    assert [row["site"] for row in rows(web, "sites/coast/status")] == ["coast", "east", "west"]
    assert 'windops_problem{kind="measurements-silent",site="mute"} 1.0' in web.get("/metrics").text


def test_the_reference_lists_every_route(web):
    page = (Path(__file__).parents[2] / "docs/reference/http.md").read_text("utf-8")
    listed = re.findall(r"^\| `(/[^`]+)`", page, re.MULTILINE)
    assert sorted(listed) == sorted(web.get("/openapi.json").json()["paths"])


def test_a_renamed_site_is_found_by_its_old_address(windops, tmp_path):
    add_farm(windops, tmp_path, site="old")
    windops("site", "rename", "old", "between")
    windops("site", "rename", "between", "new")
    with serve_in_thread() as address, httpx.Client(base_url=address, trust_env=False, timeout=60) as web:
        assert web.get("/sites/old?lang=pt").headers["Location"] == "/sites/new?lang=pt"
        assert "It was renamed to new" in web.get("/api/v1/sites/old/forecast").json()["detail"]
        add_farm(windops, tmp_path, site="old")
        assert web.get("/sites/old").status_code == 200


def test_a_portfolio_has_the_scores_of_its_delivered_power(web, on_fleet):
    stored = table(on_fleet("sql", "SELECT mae FROM scores WHERE site = 'coast' ORDER BY day, lead_from_h"))

    served = rows(web, "sites/coast/scores")

    assert {row["variable"] for row in served} == {"delivered_mw"}
    assert [row["mae"] for row in served] == pytest.approx(list(stored["mae"]))


def test_a_name_stays_text_in_json_and_in_a_spreadsheet(web):
    assert [row["name"] for row in rows(web, "sites/mute")] == [HOSTILE]
    listed = pd.read_csv(StringIO(web.get("/api/v1/sites", headers=CSV).text), index_col="site")
    assert listed.loc["mute", "name"] == f"'{HOSTILE}"
    assert [row["site"] for row in rows(web, "sites", portfolio="coast")] == ["east", "west"]


@pytest.mark.parametrize(
    ("path", "code", "cause"),
    [
        ("sites/eastt/forecast", 404, "Did you mean east?"),
        ("sites/eastt/bids", 404, "Did you mean east?"),
        ("sites/new/forecast", 404, "new has no forecast"),
        ("sites/coast/forecast?variable=wind_speed_ms", 404, "no wind_speed_ms"),
        ("sites/coast/hourly", 422, "is a portfolio"),
        ("sites/east/forecast?variable=power", 422, "'power_mw'"),
        ("sites/east/forecast?as_of=03/11/2025", 422, "not ISO 8601"),
        (
            "sites/east/hourly?from=0001-01-01T00:00-03:00&to=0001-01-01T00:00%2B03:00",
            422,
            "years 1900 to 9999",
        ),
        ("sites/east/hourly?start=2025-01-01", 422, "no parameter 'start'"),
        ("sites/east/hourly?from=2025-02-01&to=2025-01-01", 422, "before it starts"),
        ("sites/ea%00st", 422, "site"),
        ("sites/east/reports/ute/2001-01-01/1/a.csv", 404, "no ute report"),
        ("nothing", 404, "/openapi.json"),
    ],
)
def test_an_error_names_its_cause(web, path, code, cause):
    answer = web.get(f"/api/v1/{path}")
    assert answer.status_code == code
    assert cause in answer.json()["detail"]


def test_every_route_does_what_its_description_says(web, address):
    """Schemathesis draws requests from the OpenAPI description, valid and not, and checks the answers."""
    description = web.get("/openapi.json").json()
    schema = schemathesis.openapi.from_dict(description)
    # A request can fit the description and still be refused, as one whose range ends before it starts.
    schema.config.checks.positive_data_acceptance.expected_statuses = ["200", "404", "422"]
    operations = [found.ok() for found in schema.get_all_operations()]
    assert len(operations) == len(description["paths"]) > len(api.SITE_VIEWS)

    for operation in operations:

        @settings(max_examples=8, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
        @given(
            st.one_of(operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode),
            st.sampled_from(["east", "west", "coast", None]),
        )
        def check(case, site):
            if site and "site" in case.path_parameters:
                case.path_parameters["site"] = site
            case.call_and_validate(base_url=address, proxies={"http": ""})

        check()
