"""Pulling the newest run from Open-Meteo."""

import json
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from tests.farm import exported
from tests.sources.feeds.open_meteo import (
    FORECAST,
    JUNE,
    SINGLE,
    add,
    announce,
    backfill,
    reply,
    runs,
)
from tests.sources.feeds.servers import Reply
from windops.clock import now
from windops.sources.feeds.open_meteo_api import Api, OpenMeteoSettings
from windops.store.operations.rate_limits import StoredRateLimiter
from windops.times import DAY, HOUR

pytestmark = pytest.mark.usefixtures("farm")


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
