import json
import re
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from tests.farm import exported
from tests.sources.feeds.servers import QUICK, Reply, drop
from windops.clock import now
from windops.sources.feeds.open_meteo_api import Api, OpenMeteoSettings
from windops.store.facts.feeds import save_feed
from windops.store.facts.weather import load_runs
from windops.store.operations.rate_limits import StoredRateLimiter
from windops.times import DAY, HOUR

UNITS = {"wind_speed": "m/s", "wind_dir": "°", "temp": "°C", "surface": "hPa", "relative": "%"}
FORECAST, SINGLE, PREVIOUS = (f"/{name}api/v1/forecast" for name in ("", "single-runs-", "previous-runs-"))
METADATA = "/api/data/ecmwf_ifs/static/meta.json"
JUNE = pd.Timestamp("2025-06-01T00:00Z")

pytestmark = pytest.mark.usefixtures("farm")


def reply(asked, value=lambda name, time: 8, members=1):
    """As the service answers: the hours and variables asked for, with nulls where `value` gives None."""
    query = asked.query
    start = pd.Timestamp(query.get("start_hour") or query.get("start_date") or query["run"])
    end = query.get("end_hour") or (f"{query['end_date']}T23:00" if "end_date" in query else start + 10 * DAY)
    times = pd.date_range(start, end, freq="h", tz="UTC")
    hourly, units = {"time": list(times.strftime("%Y-%m-%dT%H:%M"))}, {"time": "iso8601"}
    for name in query["hourly"].split(","):
        values = [value(name, time) for time in times]
        for member in range(members):
            key = f"{name}_member{member:02}" if member else name
            hourly[key] = [each and each + member for each in values]
            units[key] = next(UNITS[stem] for stem in UNITS if stem in name) if any(values) else "undefined"
    return {"latitude": -5.0, "utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}


def announce(web, issue_time, name="ecmwf_ifs", available=None, service="api"):
    web.routes[f"/{service}/data/{name}/static/meta.json"] = {
        "last_run_initialisation_time": int(issue_time.timestamp()),
        "last_run_availability_time": int((available or now() - HOUR).timestamp()),
        "update_interval_seconds": 21600,
    }


def add(windops, web, models="ecmwf_ifs", *settings, site="farm"):
    windops("feed", "add", site, "open-meteo", models, f"url={web.url}/{{service}}", *QUICK, *settings)


def runs(db, site="farm"):
    return load_runs(db, site, now())


def backfill(windops, start, end, ok=True):
    return windops("backfill", "farm", "--from", start, "--to", end, "--every", "never", ok=ok).err


@pytest.fixture
def issued(web):
    issue_time = now().floor("6h") - 12 * HOUR
    announce(web, issue_time)
    web.routes[FORECAST] = reply
    return issue_time


def test_a_run_has_its_time_from_the_metadata_and_is_known_on_arrival(windops, db, web, issued):
    def usual(name, time):
        means = {"wind_speed": 8, "wind_dir": 120, "temp": 25, "surface": 990, "relative": 60}
        return next(means[stem] for stem in means if stem in name) + 2 * np.sin((time - issued) / (7 * HOUR))

    web.routes[FORECAST] = lambda asked: reply(asked, usual)
    add(windops, web)
    before = now()
    windops("run")
    [run] = runs(db)
    assert (run.source, run.issue_time, run.known_at > before) == ("ecmwf_ifs", issued, True)
    assert run.valid_times[-1] > (now() + 169 * HOUR).to_datetime64()
    expected = {"latitude": "-5.0", "longitude": "-36.0", "wind_speed_unit": "ms", "timezone": "GMT"}
    assert web.asked[-1].query | expected == web.asked[-1].query
    assert "no-weather" not in exported(windops)["fallback"][0]


def test_only_a_new_and_settled_run_is_asked_for(windops, db, web, issued):
    add(windops, web)
    windops("pull")
    web.paths()
    windops("pull")
    announce(web, issued + 6 * HOUR, available=now())
    assert "still reaching the servers" in windops("pull").err
    assert FORECAST not in web.paths()
    announce(web, issued + 6 * HOUR)
    windops("pull")
    assert [run.issue_time for run in runs(db)] == [issued, issued + 6 * HOUR]


def test_a_first_pull_does_not_wait_and_is_corrected_later(windops, db, web, issued):
    announce(web, issued, available=now())
    add(windops, web)
    windops("pull")
    announce(web, issued)
    web.routes[FORECAST] = lambda asked: reply(asked, lambda name, time: 9)
    windops("pull")
    assert [run.values["wind_speed_100m"][0, 0] for run in runs(db)] == [8, 9]


def test_without_metadata_the_run_is_assumed_and_that_is_said(windops, db, web):
    web.routes[FORECAST] = reply
    add(windops, web)
    assert "the run is assumed" in windops("pull").err
    assert 8 * HOUR <= now() - runs(db)[0].issue_time <= 14.1 * HOUR


def test_each_model_has_its_own_run_and_one_that_fails_stops_no_other(windops, db, web, issued):
    announce(web, issued + 6 * HOUR, "ncep_gfs013")
    announce(web, issued + 6 * HOUR, "ncep_gfs025")
    announce(web, issued, "dwd_icon")
    refusal = Reply({"error": True, "reason": "No data is available for this location"}, 400)
    web.routes[FORECAST] = lambda asked: refusal if "icon" in asked.query["models"] else reply(asked)
    add(windops, web, "icon_seamless,ecmwf_ifs,gfs_seamless")
    assert "No data is available for this location" in windops("pull", ok=False).err
    assert {run.source: run.issue_time - issued for run in runs(db)} == {
        "ecmwf_ifs": 0 * HOUR,
        "gfs_seamless": 6 * HOUR,
    }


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


def test_an_ensemble_keeps_its_members(windops, db, web, issued):
    announce(web, issued, "ecmwf_ifs025_ensemble", service="ensemble-api")
    web.routes["/ensemble-api/v1/ensemble"] = lambda asked: reply(asked, members=12)
    add(windops, web, "ecmwf_ifs025_ensemble")
    windops("pull")
    assert runs(db)[0].values["wind_speed_100m"][:, 0].tolist() == list(range(8, 20))
    assert "no archive keeps" in backfill(windops, JUNE, JUNE + DAY)


def test_nulls_are_gaps_and_never_calms(windops, db, web, issued):
    def value(name, time):
        is_gap = "200m" in name or time > issued + 5 * HOUR or (name, time) == ("wind_speed_100m", issued)
        return None if is_gap else 8

    web.routes[FORECAST] = lambda asked: reply(asked, value)
    add(windops, web)
    windops("pull")
    [run] = runs(db)
    assert "wind_speed_200m" not in run.values
    np.testing.assert_array_equal(run.values["wind_speed_100m"], [[np.nan, 8, 8, 8, 8, 8]])


def test_a_column_may_end_before_the_times(windops, db, web, issued):
    web.routes[FORECAST] = lambda asked: json.dumps(reply(asked)).replace(", 8, 8]", "]")
    add(windops, web)
    windops("pull")
    assert runs(db)[0].valid_times[-1] == (issued + 9 * DAY - 2 * HOUR).to_datetime64()


def broken(asked):
    return json.dumps(reply(asked))[:900] + "Unexpected error while streaming data: timeoutReached"


def test_a_200_with_broken_json_is_tried_again(windops, db, web, issued):
    web.routes[FORECAST] = [broken, Reply({"reason": "Too many concurrent requests"}, 429), reply]
    add(windops, web)
    windops("pull")
    assert len(runs(db)) == 1


@pytest.mark.parametrize(
    ("answer", "message", "tries"),
    [
        (broken, "broken JSON, which ends", 3),
        ("", "broken JSON", 3),
        ('{"latitude":nan,"longitude":nan,"utc_offset_seconds":0}', "may not cover this place", 1),
        ("[1, 2]", "not in Open-Meteo's form", 1),
        (lambda asked: reply(asked, lambda name, time: None), "has no wind speed", 1),
        (lambda asked: json.dumps(reply(asked)).replace("[8, ", "[8, 8, "), "do not match its times", 1),
        (lambda asked: json.dumps(reply(asked)).replace("m/s", "bft"), "unknown unit 'bft'", 1),
        (Reply({"error": True, "reason": "Daily API request limit exceeded."}, 429), "long pause", 1),
    ],
)
def test_a_useless_reply_stores_nothing_and_the_next_pull_recovers(
    windops, db, web, issued, answer, message, tries
):
    web.routes[FORECAST] = answer
    add(windops, web)
    assert message in windops("pull", ok=False).err
    assert (runs(db), web.paths().count(FORECAST)) == ((), tries)
    web.routes[FORECAST] = reply
    windops("pull")
    assert len(runs(db)) == 1


def test_a_key_chooses_the_customer_servers(monkeypatch):
    monkeypatch.setenv("KEY", "k")
    free, paid = (Api(OpenMeteoSettings(api_key_env=name), None, "ecmwf_ifs") for name in (None, "KEY"))
    assert free.address("api", "v1/forecast") == "https://api.open-meteo.com/v1/forecast"
    assert (
        paid.address("single-runs-api", "x") == "https://customer-single-runs-api.open-meteo.com/x?apikey=k"
    )


def test_a_backfill_takes_single_runs_and_rebuilds_the_absent_from_previous_runs(windops, db, web):
    absent = Reply(
        {"error": True, "reason": "The requested model run is not available. Model: ecmwf_ifs"}, 400
    )
    web.routes[SINGLE] = lambda asked: absent if asked.query["run"] == "2025-06-01T00:00" else reply(asked)
    web.routes[PREVIOUS] = lambda asked: reply(asked, lambda name, time: 5)
    add(windops, web)
    backfill(windops, JUNE + 3 * HOUR, JUNE + 15 * HOUR)
    found = [(run.issue_time, run.known_at, run.values["wind_speed_100m"][0, 0]) for run in runs(db)]
    assert found == [(JUNE + h * HOUR, JUNE + (h + 8) * HOUR, ms) for h, ms in ((-6, 8), (0, 5), (6, 8))]
    assert web.paths() == [SINGLE] * 3 + [PREVIOUS]
    backfill(windops, JUNE + 3 * HOUR, JUNE + 15 * HOUR)
    assert web.paths() == []


def test_a_rebuilt_run_holds_nothing_that_was_forecast_after_its_issue_time(windops, db, web):
    def hour_of_forecast(name, time):
        return 1000 + (time - int(re.fullmatch(r".*_previous_day([1-7])", name)[1]) * DAY - JUNE) / HOUR

    web.routes[PREVIOUS] = lambda asked: reply(asked, hour_of_forecast)
    add(windops, web, "gfs_seamless", "heights=100")
    backfill(windops, JUNE, JUNE + DAY)
    assert (len(runs(db)), web.paths()) == (5, [PREVIOUS])
    for run in runs(db):
        staleness_h = 1000 + (run.issue_time - JUNE) / HOUR - run.values["wind_speed_100m"]
        assert (staleness_h.min(), staleness_h.max(), staleness_h.size) == (0, 24, 169)


def test_a_backfill_that_finds_no_run_fails(windops, web):
    web.routes[PREVIOUS] = lambda asked: reply(asked, lambda name, time: None)
    add(windops, web, "gfs_seamless", "heights=100")
    assert "The archives have no run" in backfill(windops, JUNE, JUNE + DAY, ok=False)


def test_the_stitched_archive_is_refused(windops, web):
    url = f"url={web.url}/historical-forecast-api"
    assert "flatter a backtest" in windops("feed", "add", "farm", "open-meteo", url, ok=False).err


@pytest.mark.parametrize(
    ("name", "height_m", "factor", "offset_h"),
    [
        ("forecast_wind_120m_ms.json", 120, 1, 0),
        ("historical_wind_100m_ms.json", 100, 1, 0),
        ("forecast_local_time_kmh.json", 10, 1 / 3.6, 5),
    ],
)
def test_the_real_replies(windops, db, web, shared, name, height_m, factor, offset_h):
    content = (shared / "samples/open-meteo" / name).read_bytes()
    hourly = json.loads(content)["hourly"]
    first = pd.Timestamp(hourly["time"][0], tz="UTC") + offset_h * HOUR
    web.routes[SINGLE] = content
    add(windops, web, "ecmwf_ifs", f"heights={height_m}", "reach=15d", "delay=0h", "run_every=1h")
    backfill(windops, first, first)
    [run] = runs(db)
    assert run.valid_times[0] == first.to_datetime64()
    expected = np.array(hourly[f"wind_speed_{height_m}m"][:361]) * factor
    np.testing.assert_allclose(run.values[f"wind_speed_{height_m}m"][0], expected, rtol=1e-6)


def test_the_real_reply_outside_coverage(windops, web, shared, issued):
    web.routes[FORECAST] = (shared / "samples/open-meteo/not_covered_reply.txt").read_bytes()
    add(windops, web)
    assert "may not cover this place" in windops("pull", ok=False).err


UNAVAILABLE = (
    "Unexpected error while streaming data: modelRunUnavailable(model: App.DomainRegistry.ecmwf_ifs)"
)


def single_runs(web, answers):
    """The archive, with other answers for some issue times."""
    by_text = {f"{issue:%Y-%m-%dT%H:%M}": answer for issue, answer in answers.items()}
    web.routes[SINGLE] = lambda asked: by_text.get(asked.query["run"]) or reply(asked)


def test_a_run_that_is_missing_as_plain_text_is_asked_for_once_and_blocks_no_other(windops, db, web):
    single_runs(web, {JUNE: UNAVAILABLE})
    add(windops, web, "ecmwf_ifs", "archive=single-runs")
    assert "1 of 3 runs are in no archive" in backfill(windops, JUNE + 3 * HOUR, JUNE + 15 * HOUR)
    assert [run.issue_time for run in runs(db)] == [JUNE - 6 * HOUR, JUNE + 6 * HOUR]
    assert web.paths() == [SINGLE] * 3


def test_a_run_that_is_always_broken_is_reported_and_blocks_no_other(windops, db, web):
    single_runs(web, {JUNE: "{"})
    add(windops, web)
    assert "the run of 2025-06-01T00:00:00Z" in backfill(windops, JUNE + 3 * HOUR, JUNE + 15 * HOUR, ok=False)
    assert [run.issue_time for run in runs(db)] == [JUNE - 6 * HOUR, JUNE + 6 * HOUR]


def test_the_early_ifs_archive_is_asked_only_for_00_and_12_utc(windops, db, web):
    web.routes[SINGLE] = reply
    add(windops, web)
    backfill(windops, "2024-11-11T15:00Z", "2024-11-12T15:00Z")
    assert [f"{run.issue_time:%d %H}" for run in runs(db)] == ["11 00", "11 12", "12 00", "12 06"]


@pytest.mark.parametrize(
    ("name", "metadata", "heights_m"),
    [
        ("ecmwf_aifs025_single", "ecmwf_aifs025_single", [10, 100]),
        ("ncep_gfs_seamless", "ncep_gfs013", [10, 80, 100]),
        ("dwd_icon_seamless", "dwd_icon", [10, 80, 120]),
        ("ncep_gefs05", "ncep_gefs05", [10, 80, 100]),
        ("ncep_gefs025", "ncep_gefs025", [10]),
        ("icon_global_eps", "dwd_icon_eps", [10]),
        ("gem_global_ensemble", "cmc_gem_geps", [10]),
    ],
)
def test_a_model_is_asked_for_its_own_heights(name, metadata, heights_m):
    api = Api(OpenMeteoSettings(), None, name)
    assert api.model.metadata[0] == metadata
    assert [each for each in api.variables() if "speed" in each] == [f"wind_speed_{h}m" for h in heights_m]


@pytest.fixture
def outage(windops, farm, web, issued):
    """The last pull took the run of a day before the newest."""
    announce(web, issued - DAY)
    add(windops, web)
    windops("pull")
    announce(web, issued)
    web.paths()


@pytest.mark.usefixtures("outage")
def test_a_pull_fetches_the_runs_that_it_missed_once(windops, db, web, issued):
    single_runs(web, {issued - 12 * HOUR: UNAVAILABLE})
    before = now()
    assert "1 of 3 missed runs are left" in windops("pull").err
    assert [(issued - run.issue_time) / HOUR for run in runs(db) if run.known_at > before] == [0, 18, 6]
    web.paths()
    windops("pull")
    assert SINGLE not in web.paths()


@pytest.mark.usefixtures("outage")
def test_missed_runs_wait_for_an_archive_that_is_down(windops, db, web, issued):
    single_runs(web, {issued - 12 * HOUR: Reply(status=503)})
    assert "2 missed runs wait for the next pull" in windops("pull").err
    web.routes[SINGLE] = reply
    web.paths()
    windops("pull")
    assert (len(runs(db)), web.paths().count(SINGLE)) == (5, 2)


@pytest.mark.usefixtures("outage")
def test_a_plan_without_the_archive_is_not_asked_again(windops, db, web):
    web.routes[SINGLE] = Reply({"reason": "Only for the Professional plan"}, 403)
    assert "3 of 3 missed runs are left" in windops("pull").err
    windops("pull")
    assert (len(runs(db)), web.paths().count(SINGLE)) == (2, 1)


def test_separate_pulls_share_a_limit_and_a_backfill_leaves_room_for_the_newest_run(windops, db, web, issued):
    web.routes[SINGLE] = reply
    add(windops, web, "ecmwf_ifs", "per_day=5")
    assert "allows no more calls for 1440 minutes" in backfill(windops, JUNE, JUNE + 3 * DAY, ok=False)
    assert web.paths() == [SINGLE] * 4
    windops("pull")
    announce(web, issued + 6 * HOUR)
    assert "allows no more calls" in windops("pull", ok=False).err
    db.execute("UPDATE store.feed_calls SET made_at = made_at - interval '25 hours'")
    windops("pull")
    assert (len(runs(db)), db.value("SELECT count(*) FROM store.feed_calls")) == (6, 1)


def test_requests_in_flight_are_counted_across_processes(windops, db, web, issued):
    add(windops, web, "ecmwf_ifs", "at_once=2", "give_up_after=1s")
    server = web.url.removeprefix("http://")
    with closing(StoredRateLimiter(db.settings)) as other:
        assert [other.take_slot(server, 2) for _ in range(3)] == [0, 1, None]
        windops("pull", ok=False)
        assert web.paths() == []
        other.free_slot(server, 1)
        windops("pull")
    assert len(runs(db)) == 1
