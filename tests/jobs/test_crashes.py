"""`windops run` in real processes: killed at any point, and twice at once."""

import random
import subprocess
import sys
from time import monotonic, sleep

import pytest

from tests.live_farm import add_live_farm, whole_forecasts
from tests.mail_server import mail_server, use_mail_server
from windops.clock import now
from windops.store.schema import open_database
from windops.times import HOUR, iso

SITES = ("a", "b", "c")
KILLS = 6
# Kills the command with SIGKILL just after its n-th statement, so that a point is the same on any machine.
KILLED_RUN = """
import itertools, os, signal, sys, sqlalchemy
from windops.cli import main

WRITES, count = ("INSERT INTO", "UPDATE store.", "DELETE FROM"), itertools.count(1)

@sqlalchemy.event.listens_for(sqlalchemy.Engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    if any(word in statement for word in WRITES) and next(count) == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)

main(sys.argv[2:])
"""
RESULTS = {
    "forecasts": "SELECT * FROM forecast_revisions ORDER BY site, variable, valid_time",
    "models": "SELECT site, version, champion, decision FROM model_versions ORDER BY 1, 2",
    "hourly": "SELECT * FROM hourly ORDER BY site, time",
    "ramps": "SELECT * FROM ramps ORDER BY 1, 2, 3, 4",
    "memory": "SELECT site_id, target, state, raw FROM store.calibration_memory ORDER BY 1, 2",
}


@pytest.fixture
def fleet(windops, tmp_path):
    for site in SITES:
        add_live_farm(windops, tmp_path, site, silent_h=4)
        windops("site", "set", site, f"recipients={site}@example.org")


def results(db):
    return {name: [tuple(row) for row in db.rows(query)] for name, query in RESULTS.items()}


def start(*arguments):
    return subprocess.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.PIPE, text=True)


def test_a_run_killed_at_random_points_ends_as_one_that_never_was(
    db, windops, fleet, new_database, monkeypatch
):
    run, url = ("run", "--as-of", iso(now() - HOUR)), db.settings.database_url.get_secret_value()
    db.close()
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("WINDOPS_DATABASE_URL", new_database(like=url))
        windops(*run)
        with open_database() as untouched:
            expected = results(untouched)

    points = random.Random(5)
    with open_database() as db:
        for kill in range(KILLS):
            process = start("-c", KILLED_RUN, points.randint(1, 8) + 3 * kill, *run)
            process.communicate(timeout=600)
            assert process.returncode == -9
            assert set(whole_forecasts(db).values()) <= {1}
        windops(*run)
        assert results(db) == expected
        assert whole_forecasts(db) == dict.fromkeys(SITES, 1)


def test_a_mail_cut_off_by_a_kill_is_sent_again_under_the_same_id(db, windops, fleet, monkeypatch):
    port = use_mail_server(monkeypatch)
    windops("alerts", ok=False)  # the server is down, so three mails wait
    with mail_server(port) as inbox:
        start("-c", KILLED_RUN, 2, "outbox", "send").communicate(timeout=600)
        while db.value(
            "SELECT count(*) FROM pg_locks WHERE relation = 'store.outbox'::regclass"
            " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        ):
            sleep(0.05)
        windops("outbox", "send")
    ids = [message["Message-ID"] for message in inbox.messages]
    stored = [row.message_id for row in db.rows("SELECT message_id FROM outbox ORDER BY mail")]
    assert ids == [stored[0], stored[1], stored[1], stored[2]]


def test_two_runs_at_once_issue_and_alert_once(db, fleet, monkeypatch):
    with mail_server(use_mail_server(monkeypatch)) as inbox:
        # Both are held at their first query, so that they really do run together.
        with open_database() as gate, gate.transaction():
            gate.execute("LOCK TABLE store.sites")
            runs, give_up_s = [start("-m", "windops", "run") for _ in range(2)], monotonic() + 600
            waiting = (
                "SELECT count(*) FROM pg_stat_activity"
                " WHERE datname = current_database() AND wait_event_type = 'Lock'"
            )
            while db.value(waiting) < 2:
                assert monotonic() < give_up_s
                sleep(0.1)
        said = [run.communicate(timeout=600)[1] for run in runs]

    assert [run.returncode for run in runs] == [0, 0], said
    hours = db.value("SELECT count(DISTINCT issue_time) FROM forecast_inputs")  # two if an hour began between
    assert whole_forecasts(db) == dict.fromkeys(SITES, hours)
    assert db.value("SELECT count(*) FROM model_versions") == len(SITES) or hours == 2
    assert sorted(message["To"] for message in inbox.messages) == [f"{site}@example.org" for site in SITES]
