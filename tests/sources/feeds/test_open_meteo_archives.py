"""Past runs from Open-Meteo: backfills, and the runs missed in an outage."""

import re

import pytest

from tests.sources.feeds.open_meteo import (
    JUNE,
    PREVIOUS,
    SINGLE,
    UNAVAILABLE,
    add,
    announce,
    backfill,
    reply,
    runs,
)
from tests.sources.feeds.servers import Reply
from windops.clock import now
from windops.times import DAY, HOUR

pytestmark = pytest.mark.usefixtures("farm")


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
