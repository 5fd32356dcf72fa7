"""The server failing under a write: each time nothing is half stored, and the next command works."""

import subprocess
from contextlib import suppress

import psutil
import pytest

from tests.farm import add_farm, assert_sound, at, exported, measurements
from windops.errors import DatabaseError
from windops.store.embedded import server
from windops.store.schema import open_database


def crash(home):
    postmaster = psutil.Process(int((server.data_folder(home) / "postmaster.pid").read_text().split()[0]))
    processes = [postmaster, *postmaster.children()]
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    psutil.wait_procs(processes, timeout=5)


def fail_while_writing_values(db, action):
    """Have the server itself fail after a forecast's header and first rows are written."""
    db.execute(
        f"CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {action}; RETURN NEW; END $$"
    )
    db.execute(
        """CREATE TRIGGER fail BEFORE INSERT ON store.forecast_days
           FOR EACH ROW WHEN (NEW.last_hour = 23 AND NEW.day > '2025-01-18') EXECUTE FUNCTION fail()"""
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("PERFORM pg_terminate_backend(pg_backend_pid()); PERFORM pg_sleep(1)", "once the server is up"),
        ("RAISE disk_full USING MESSAGE = 'No space left on device'", "No space left on device"),
    ],
    ids=["a lost connection", "a full disk"],
)
def test_a_write_that_fails_half_way_stores_nothing(windops, db, tmp_path, action, message):
    add_farm(windops, tmp_path, measurements(20))
    fail_while_writing_values(db, action)

    errors = windops("run", "--as-of", at(15), ok=False).err
    assert message in errors
    assert "Traceback" not in errors
    assert (
        db.value(
            "SELECT (SELECT count(*) FROM store.forecasts) + (SELECT count(*) FROM store.forecast_values)"
        )
        == 0
    )
    outcomes = dict(db.rows("SELECT job, outcome FROM job_runs"))
    assert (outcomes["forecast"], outcomes["verify"]) == ("failed", "ok")
    db.execute("DROP FUNCTION fail CASCADE")
    windops("run", "--as-of", at(15))
    assert_sound(exported(windops))


def test_a_crash_in_mid_write_and_a_lock_left_by_a_reboot_lose_nothing(windops, home, tmp_path, monkeypatch):
    monkeypatch.delenv("WINDOPS_DATABASE_URL")
    add_farm(windops, tmp_path, measurements(20))
    windops("run", "--as-of", at(15))
    before = exported(windops)

    with open_database() as db:
        with pytest.raises(DatabaseError, match="Nothing was half stored"), db.transaction():
            db.execute("DELETE FROM store.forecast_days")
            crash(home)
            db.execute("DELETE FROM store.readings")
        assert db.value("SELECT count(*) FROM store.readings") == 20 * 24
    assert exported(windops).equals(before)

    crash(home)
    lock = server.data_folder(home) / "postmaster.pid"
    # After a reboot the old process number may belong to any other program of the same user.
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, user=lock.stat().st_uid) as stranger:
        for path in (lock, *server.socket_folder(home).glob(".s.PGSQL.*.lock")):
            path.write_text("\n".join([str(stranger.pid), *path.read_text().split("\n")[1:]]))
        assert exported(windops).equals(before)
        assert stranger.poll() is None
