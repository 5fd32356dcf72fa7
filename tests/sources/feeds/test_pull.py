import subprocess
import sys
from threading import Barrier
from time import monotonic

import pandas as pd
import pytest
import sqlalchemy as sa

from tests.farm import exported
from tests.sources.feeds.servers import QUICK, Reply, add_site, drop, feeds, hours_csv, powers, readings
from windops.api import open_store
from windops.clock import clock_at, now
from windops.jobs.intake.feed_fetching import SITES_AT_ONCE
from windops.jobs.intake.pull import pull_sites
from windops.sources.feeds.web import HOPELESS_AFTER
from windops.store.facts.feeds import save_feed
from windops.store.facts.sites import choose_sites
from windops.times import DAY, HOUR

START = pd.Timestamp("2025-03-01T00:00Z")
LAST_HOURS = (4.1, 4.4, 4.9, 5.3, 5.8, 6.2)


def add_fleet(windops, db, tmp_path, count, kind=None, settings=None):
    rows = "".join(f"s{number:03},10,{number / 100},-36\n" for number in range(count))
    windops("site", "import", drop(tmp_path / "sites.csv", f"id,capacity_mw,lat,lon\n{rows}"))
    for site in choose_sites(db) if kind else ():
        save_feed(db, site.id, kind, kind, "measurements", settings(site.id))


def test_a_run_sees_what_its_pull_brought_and_outlives_a_broken_feed(windops, db, farm, folder):
    windops("site", "set", "farm", "model=persistence")
    drop(folder / "a.csv", hours_csv(now().floor("h") - 6 * HOUR, *LAST_HOURS))
    windops("feed", "add", "farm", "folder", folder)
    windops("feed", "add", "farm", "folder", folder / "gone", "--name", "broken")
    assert "broken: Cannot read the folder" in windops("run", ok=False).err
    assert db.value("SELECT count(power_mw) FROM hourly") == 6
    forecast = exported(windops)
    assert "no-telemetry" not in forecast["fallback"][0]
    assert feeds(windops)["failures"].to_dict() == {"broken": 1, "folder": 0}


def test_a_replayed_run_asks_no_server(windops, farm, web):
    windops("feed", "add", "farm", "url", f"{web.url}/a.csv")
    windops("run", "--as-of", START)
    assert web.paths() == []


def test_a_pull_as_of_the_past_stores_nothing_as_known_then(windops, db, farm, web):
    web.routes["/2025-03-01.csv"] = hours_csv(START, 1, 2)
    windops("feed", "add", "farm", "url", f"{web.url}/{{date}}.csv", "lookback=1d")
    before = now()
    assert "known from now on" in windops("pull", "--as-of", START + 5 * HOUR).err
    assert web.paths() == ["/2025-02-28.csv", "/2025-03-01.csv"]
    assert (readings(db)["known_at"] > before).tolist() == [True, True]
    assert feeds(windops)["mark"].isna().all()


def test_sites_without_feeds_cost_one_query(windops, db, tmp_path):
    add_fleet(windops, db, tmp_path, 30)
    sites, statements = choose_sites(db), []
    sa.event.listen(db.connection, "before_cursor_execute", lambda *call: statements.append(call[2]))
    assert pull_sites(db, sites, clock_at()) == []
    assert len(statements) == 1


def test_sites_with_nothing_new_share_a_request_and_three_queries(windops, db, tmp_path, web):
    start = now().floor("h") - 3 * HOUR
    web.routes["/all.csv"] = [Reply(hours_csv(start, 1, 2), headers={"ETag": "1"}), Reply(status=304)]
    add_fleet(windops, db, tmp_path, 12, "url", lambda _: {"url": f"{web.url}/all.csv"})
    windops("pull")
    sites, statements, before = choose_sites(db), [], now()
    sa.event.listen(db.connection, "before_cursor_execute", lambda *call: statements.append(call[2]))
    outcomes = pull_sites(db, sites, clock_at())
    assert (len(statements), len(web.paths())) == (3, 2)
    assert [(outcome.ok, outcome.message) for outcome in outcomes] == [(True, "url: nothing new")] * 12
    assert db.value("SELECT count(*) FROM job_runs WHERE message = 'url: nothing new'") == 12
    moved = "SELECT count(*) FROM feeds WHERE succeeded_at > :before AND mark = :mark"
    assert db.value(moved, before=before, mark=start + HOUR) == 12


def test_the_main_job_loads_no_reader_or_network_library():
    heavy = "httpx", "paramiko", "eccodes", "tenacity", "windops.sources.feeds", "windops.jobs.intake.ingest"
    code = f"import sys, windops.jobs.run; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_sites_wait_for_their_servers_side_by_side(windops, db, tmp_path, web):
    together = Barrier(4)
    web.routes["*"] = lambda _: (together.wait(20), hours_csv(START, 1, 2))[1]
    add_fleet(windops, db, tmp_path, 4, "url", lambda site: {"url": f"{web.url}/{site}", "retries": 0})
    windops("pull")
    assert db.value("SELECT count(*) FROM store.readings") == 8


def test_one_broken_site_stops_no_other(windops, db, tmp_path, web):
    web.routes |= {"*": hours_csv(START, 1, 2), "/s000": Reply(status=500), "/s001": "{}", "/s002": web.hang}
    settings = {"retry_wait": "0s", "retries": 1}
    patience = {"s002": {"give_up_after": "1s"}}
    add_fleet(
        windops,
        db,
        tmp_path,
        5,
        "url",
        lambda s: {"url": f"{web.url}/{s}", **settings, **patience.get(s, {})},
    )
    started_s = monotonic()
    outcomes = pull_sites(db, choose_sites(db), clock_at())
    assert monotonic() - started_s < 15
    assert [outcome.ok for outcome in outcomes] == [False, False, False, True, True]
    assert "not done after 1 s" in outcomes[2].message
    assert db.value("SELECT count(*) FROM job_runs WHERE job = 'pull'") == 5
    assert powers(db, "s004") == [1, 2]


def test_a_fleet_stops_retrying_a_server_that_fails_everyone(windops, db, tmp_path, web):
    web.routes["*"] = Reply(status=503)
    add_fleet(windops, db, tmp_path, 40, "url", lambda site: {"url": f"{web.url}/{site}", "retry_wait": "0s"})
    assert "0 sites done, 40 failed" in windops("pull", ok=False).err
    assert 40 < len(web.paths()) <= 40 + 2 * (SITES_AT_ONCE + HOPELESS_AFTER)


def test_python_can_pull(windops, db, farm, folder):
    drop(folder / "a.csv", hours_csv(START, 1, 2))
    windops("feed", "add", "farm", "folder", folder)
    with open_store() as store:
        assert store.run(job="pull")[["site", "job", "ok"]].to_numpy().tolist() == [["farm", "pull", True]]


def test_a_paused_site_is_pulled_only_by_name(windops, db, farm, folder):
    drop(folder / "a.csv", hours_csv(START, 1, 2))
    add_site(windops, "other")
    windops("feed", "add", "farm", "folder", folder)
    windops("site", "pause", "farm")
    assert "no feed to pull" in windops("pull").err
    windops("pull", "farm")
    assert powers(db) == [1, 2]


def test_a_test_says_what_it_understood_and_stores_nothing(windops, db, farm, web):
    web.routes["/a.csv"] = hours_csv(START, 1, 2)
    windops("feed", "add", "farm", "url", f"{web.url}/a.csv")
    assert web.paths() == []
    said = windops("feed", "test", "farm").err
    assert "2 new readings" in said
    assert "power_mw" in said
    assert (powers(db), db.value("SELECT tried_at FROM feeds")) == ([], None)
    windops("feed", "add", "farm", "url", f"{web.url}/b.csv", *QUICK, "--name", "b")
    assert "There is no file at" in windops("feed", "test", "farm", "b", ok=False).err


def test_a_removed_feed_leaves_its_data(windops, db, farm, folder):
    drop(folder / "a.csv", hours_csv(START, 1, 2))
    for _ in range(2):
        windops("feed", "add", "farm", "folder", folder)
    assert "--replace" in windops("feed", "add", "farm", "folder", folder, "tz=UTC", ok=False).err
    windops("pull")
    assert "It has: folder" in windops("feed", "remove", "farm", "other", ok=False).err
    windops("feed", "remove", "farm", "folder")
    assert (len(feeds(windops)), powers(db)) == (0, [1, 2])


def test_a_restored_backup_goes_on_from_the_mark(
    windops, db, farm, folder, new_database, monkeypatch, tmp_path
):
    drop(folder / "a.csv", hours_csv(START, 1, 2))
    drop(folder / "plan.txt", "start,end\n2025-03-14T11:00Z,2025-03-14T15:00Z\n")
    windops("feed", "add", "farm", "folder", folder, "pattern=*.csv")
    windops("feed", "add", "farm", "folder", folder, "pattern=*.txt", "holds=outages", "--name", "plan")
    windops("pull")
    windops("db", "backup", tmp_path / "backup")
    monkeypatch.setenv("WINDOPS_DATABASE_URL", new_database())
    windops("db", "restore", tmp_path / "backup")
    assert feeds(windops).loc["folder", "mark"] == START + HOUR
    assert "folder: nothing new | plan: nothing new" in windops("pull").err


def test_a_backfill_without_feeds_goes_on_to_the_replay(windops, farm):
    assert "has no feed" in windops("backfill", "farm", "--from", START, "--to", START + DAY).err


def test_every_kind_lists_its_settings(windops):
    for line in windops("feed", "kinds").out.splitlines():
        settings = windops("feed", "kinds", line.split()[0]).out.splitlines()
        assert "timeout=20s" in [each.split()[0] for each in settings]
        assert all(len(each.split()) > 2 for each in settings)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("ftp",), "Choose one of: folder, sftp"),
        (("folder",), "Give path="),
        (("folder", "/a", "/b"), "path is given twice"),
        (("folder", "/a", "patern=*"), "Did you mean pattern?"),
        (("folder", "/a", "tz=Brasil"), "America/Bahia"),
        (("folder", "/a", "settle=soon"), "write a duration"),
        (("url", "file:///a.csv"), "starts with https://"),
        (("url", "http://127.0.0.1/{yyyy}.csv"), "{date:%Y-%m-%d}"),
        (("sftp", "127.0.0.1:/out"), "sftp://USER@HOST/FOLDER"),
        (("sql", "sqlite:///a.db", "query=SELECT * FROM t"), ":start and :end"),
        (("open-meteo", "best_match"), "its runs have no time"),
    ],
)
def test_bad_settings_are_refused_with_their_remedy(windops, db, farm, words, message):
    assert message in windops("feed", "add", "farm", *words, ok=False).err
    assert db.value("SELECT count(*) FROM feeds") == 0
