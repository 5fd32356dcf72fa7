"""Many places in one request to Open-Meteo."""

import json

import pytest

from tests.sources.feeds.open_meteo import (
    FORECAST,
    METADATA,
    SINGLE,
    UNAVAILABLE,
    add,
    announce,
    reply,
    runs,
)
from tests.sources.feeds.servers import Reply, drop
from windops.store.facts.feeds import save_feed
from windops.times import HOUR

pytestmark = pytest.mark.usefixtures("farm")


def by_latitude(asked):
    """As the service answers for several places. Each one's values are its latitude."""
    latitudes = map(float, asked.query["latitude"].split(","))
    found = [reply(asked, lambda name, time, lat=lat: lat) for lat in latitudes]
    numbered = [each | {"location_id": place} if place else each for place, each in enumerate(found)]
    return json.dumps(numbered if found[1:] else found[0])


def latitudes_asked(web, path=FORECAST):
    asked, web.asked = web.asked, []
    return sorted(each.query["latitude"] for each in asked if each.path == path)


def speeds(db, site):
    return [run.values["wind_speed_100m"][0, 0] for run in runs(db, site)]


@pytest.fixture
def fleet(windops, db, tmp_path, web, issued):
    web.routes |= {FORECAST: by_latitude, SINGLE: by_latitude}
    rows = "".join(f"s{number},10,{number},-36\n" for number in range(1, 6))
    windops("site", "import", drop(tmp_path / "sites.csv", f"id,capacity_mw,lat,lon\n{rows}"))
    settings = {"models": "ecmwf_ifs", "url": f"{web.url}/{{service}}", "retry_wait": "0s", "per_day": 100}
    for number in range(1, 6):
        save_feed(db, f"s{number}", "open-meteo", "open-meteo", "weather", settings)


@pytest.mark.usefixtures("fleet")
def test_one_request_serves_many_sites_and_counts_a_call_for_each(windops, db, web):
    windops("pull")
    assert web.paths() == [METADATA, FORECAST]
    assert [speeds(db, f"s{number}") for number in range(1, 6)] == [[1], [2], [3], [4], [5]]
    assert db.value("SELECT sum(calls) FROM store.feed_calls") == 5
    windops("pull")
    assert web.paths() == [METADATA]


@pytest.mark.usefixtures("fleet")
def test_only_sites_that_lack_the_run_are_asked_for_with_their_own_settings(windops, web):
    windops("pull", "s2")
    add(windops, web, "ecmwf_ifs", "cell_selection=sea", "--replace", site="s4")
    web.paths()
    windops("pull")
    assert latitudes_asked(web) == ["1.0,3.0,5.0", "4.0"]


@pytest.mark.usefixtures("fleet")
def test_a_request_holds_only_as_many_places_as_its_calls_allow(windops, web, issued):
    announce(web, issued, "ecmwf_ifs025_ensemble", service="ensemble-api")
    web.routes["/ensemble-api/v1/ensemble"] = by_latitude
    for number in range(1, 6):
        add(windops, web, "ecmwf_ifs025_ensemble", "--replace", site=f"s{number}")
    windops("pull")
    assert latitudes_asked(web, "/ensemble-api/v1/ensemble") == ["1.0,2.0,3.0,4.0", "5.0"]


def refusing_3(asked):
    refusal = Reply({"error": True, "reason": "No data is available for this location"}, 400)
    return refusal if "3.0" in asked.query["latitude"] else by_latitude(asked)


def not_covering_3(asked):
    found = json.loads(by_latitude(asked))
    bare = {"latitude": None}
    return json.dumps([*found[:2], bare, *found[3:]] if isinstance(found, list) else bare)


@pytest.mark.usefixtures("fleet")
@pytest.mark.parametrize(("answer", "requests"), [(refusing_3, 6), (not_covering_3, 2)])
def test_a_place_outside_the_model_fails_alone(windops, db, web, issued, answer, requests):
    web.routes[FORECAST] = answer
    assert windops("pull", ok=False).err.count("pull failed") == 1
    assert [speeds(db, f"s{number}") for number in range(1, 6)] == [[1], [2], [], [4], [5]]
    assert len(latitudes_asked(web)) == requests
    announce(web, issued + 6 * HOUR)
    windops("pull", ok=False)
    assert "1.0,2.0,4.0,5.0" in latitudes_asked(web)


@pytest.mark.usefixtures("fleet")
@pytest.mark.parametrize(
    "spoil", [lambda found: found[0], lambda found: found[1:], lambda found: found[::-1]]
)
def test_no_site_gets_the_weather_of_another_place(windops, db, web, spoil):
    def answer(asked):
        found = json.loads(by_latitude(asked))
        return json.dumps(spoil(found) if isinstance(found, list) else found)

    web.routes[FORECAST] = answer
    windops("pull")
    assert [speeds(db, f"s{number}") for number in range(1, 6)] == [[1], [2], [3], [4], [5]]


@pytest.mark.usefixtures("fleet")
def test_missed_runs_come_in_bulk_too(windops, db, web, issued):
    announce(web, issued - 18 * HOUR)
    windops("pull")
    announce(web, issued)
    web.routes[SINGLE] = [UNAVAILABLE, by_latitude]
    web.paths()
    windops("pull")
    assert web.paths() == [METADATA, FORECAST, SINGLE, SINGLE]
    assert speeds(db, "s4") == [4, 4, 4]
