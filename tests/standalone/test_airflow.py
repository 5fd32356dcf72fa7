"""`windops up`, every DAG under the real scheduler, and `windops down`. One Airflow serves all, in order."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil
import pytest

from tests.live_farm import add_live_farm, in_hours, midday_zone, whole_forecasts
from tests.mail_server import free_port, mail_server, use_mail_server
from tests.standalone.airflow_api import Airflow, wait_for
from windops.cli import main
from windops.clock import now
from windops.standalone.supervisor import usable_web_port
from windops.standalone.up import DAGS
from windops.store.embedded import server
from windops.store.schema import open_database
from windops.times import DAY, HOUR, iso

pytestmark = pytest.mark.xdist_group("airflow")


def in_process(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    assert not stopped.value.code


def processes_in(folder):
    return [p for p in psutil.process_iter(["cwd"]) if Path(p.info["cwd"] or "/").is_relative_to(folder)]


def failed_tasks(run):
    return {task["task_id"]: task["try_number"] for task in run["tasks"] if task["state"] == "failed"}


@pytest.fixture(scope="module")
def up():
    folder = Path(tempfile.mkdtemp(prefix="windops-up-")).resolve()
    home, port, web_port = folder / "wind ops", free_port(), free_port()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("WINDOPS_", "AIRFLOW"))]:
            patch.delenv(name)
        patch.setenv("WINDOPS_HOME", str(home))
        patch.setenv("WINDOPS_WORKERS", "1")
        patch.setenv("AIRFLOW__SCHEDULER__SCHEDULER_IDLE_SLEEP_TIME", "1")
        mail_port, environment = use_mail_server(patch), dict(os.environ)
        for site in ("east", "west"):
            add_live_farm(in_process, folder, site, portfolio="both")
        in_process("forecast", "--as-of", iso(now() - HOUR))
        zone = midday_zone()
        deadlines = ",".join(f"{product}@{in_hours(1.9, zone)}" for product in ("day-ahead", "operator"))
        in_process("site", "set", "east", f"tz={zone}", "recipients=a@example.org", f"deadlines={deadlines}")
        in_process("db", "stop")

        def command(*arguments):
            line = [sys.executable, "-m", "windops", *map(str, arguments)]
            return subprocess.run(line, env=environment, capture_output=True, text=True, check=True)

        try:
            with mail_server(mail_port) as inbox:
                started = command("up", "--port", port, "--web-port", web_port)
                password = json.loads((home / "airflow/password.json").read_text())["admin"]
                with open_database() as db:
                    patch.undo()
                    api = Airflow(started.stdout.strip(), password)
                    yield SimpleNamespace(
                        api=api,
                        db=db,
                        home=home,
                        port=port,
                        web_port=web_port,
                        inbox=inbox,
                        command=command,
                        started=started,
                    )
        finally:
            command("down")
            server.stop(home)
            shutil.rmtree(folder)


def test_up_serves_the_control_room_and_only_our_dags_on_loopback(up):
    password_file = up.home / "airflow/password.json"
    assert up.started.stdout == f"http://127.0.0.1:{up.port}\n"
    assert str(password_file) in up.started.stderr and password_file.stat().st_mode & 0o077 == 0
    dags = {dag["dag_id"]: dag["is_paused"] for dag in up.api.call("GET", "dags")["dags"]}
    assert dags == dict.fromkeys(DAGS, False)
    assert httpx.get(f"{up.api.address}/api/v2/dags", trust_env=False, timeout=120).status_code == 401
    control_room = f"http://127.0.0.1:{up.web_port}"
    assert control_room in up.started.stderr
    wait_for(lambda: control_room in (up.home / "airflow/web.log").read_text(), "the control room")
    assert "/sites/east" in httpx.get(control_room, trust_env=False, timeout=120).text
    ours = {process.pid for process in processes_in(up.home)}
    listening = {c.laddr for c in psutil.net_connections() if c.status == "LISTEN" and c.pid in ours}
    assert listening == {("127.0.0.1", up.port), ("127.0.0.1", up.web_port)}
    assert "running already" in up.command("up").stderr


def test_the_hourly_dag_issues_the_present_hour_at_one_as_of(up):
    run = up.api.finished("windops_hourly")
    assert (run["run_type"], run["state"]) == ("scheduled", "success"), failed_tasks(run)
    as_of = up.db.value("SELECT min(as_of) FROM job_runs WHERE job = 'clean'")
    assert iso(as_of) >= run["start_date"][:19]
    done = up.db.rows("SELECT site, job FROM job_runs WHERE as_of = :as_of AND outcome = 'ok'", as_of=as_of)
    steps = {(site, job) for site in ("east", "west") for job in ("clean", "forecast", "verify")}
    assert set(map(tuple, done)) >= steps | {("both", "forecast")}
    issued = up.db.rows("SELECT * FROM forecast_inputs WHERE known_at = :as_of", as_of=as_of)
    assert set(whole_forecasts(up.db)) == {row.site for row in issued} == {"east", "west", "both"}
    for row in issued:
        minutes = (row.created_at - row.issue_time).total_seconds() / 60
        assert row.mode == ("live" if minutes < 30 else "late") or 30 <= minutes < 31


def test_the_nightly_dag_trains_thins_and_backs_up(up):
    run = up.api.finished("windops_nightly")
    assert run["state"] == "success", failed_tasks(run)
    assert {row.site for row in up.db.rows("SELECT site FROM model_versions WHERE champion")} == {
        "east",
        "west",
    }
    assert up.db.value("SELECT outcome FROM job_runs WHERE job = 'retention'") == "ok"
    assert list((up.home / "backups").glob("nightly-*.zip"))


def test_the_daily_dag_bids_and_mails_ahead_of_a_local_deadline(up):
    run = up.api.finished("windops_daily")
    assert run["state"] == "success", failed_tasks(run)
    made = set(map(tuple, up.db.rows("SELECT site, product, mode FROM publications")))
    assert made == {("east", "day-ahead", "live"), ("east", "operator", "live")}
    assert up.db.value("SELECT count(*) FROM bids WHERE site = 'east'") in (92, 96, 100)
    queued = [row.message_id for row in up.db.rows("SELECT message_id FROM outbox WHERE site = 'east'")]
    wait_for(lambda: not up.db.value("SELECT 1 FROM outbox WHERE site = 'east' AND state <> 'sent'"), "mail")
    received = [message["Message-ID"] for message in up.inbox.messages]
    assert [received.count(message_id) for message_id in queued] == [1, 1]


def test_the_backfill_dag_replays_a_period(up):
    start = now().floor("h") - 3 * DAY
    run_id = up.api.trigger(
        "windops_backfill", site="west", start=iso(start), end=iso(start + DAY), every="12h"
    )
    assert up.api.finished("windops_backfill", run_id)["state"] == "success"
    replayed = up.db.rows("SELECT site, mode FROM forecast_inputs WHERE issue_time <= :end", end=start + DAY)
    assert list(map(tuple, replayed)) == [("west", "replay")] * 3


def test_a_failed_pull_and_a_failed_site_show_red_but_stop_nothing(up):
    up.command("feed", "add", "east", "folder", up.home / "unmounted")
    up.command("outage", "add", "west", "--from", iso(now()), "--to", iso(now() + DAY), "--available-mw", 1)
    up.db.execute("ALTER TABLE store.forecasts ADD CHECK (site_id <> 'west') NOT VALID")
    run = up.api.finished("windops_hourly", up.api.trigger("windops_hourly"))
    assert (run["logical_date"], run["state"]) == (None, "failed")
    assert failed_tasks(run) == {"pull": 1, "forecast": 1}
    rows = up.db.rows("SELECT * FROM job_runs WHERE started_at > :start", start=run["start_date"])
    outcomes = {(row.site, row.job): row.outcome for row in rows}
    expected = {("east", "pull"): "failed", ("west", "forecast"): "failed", ("east", "forecast"): "ok"}
    assert outcomes | expected | {("west", "verify"): "ok"} == outcomes
    assert up.db.value("SELECT site FROM alerts WHERE kind = 'failed:forecast'") == "west"


def test_a_dead_service_is_restarted_and_down_leaves_nothing_even_without_its_supervisor(up):
    def state():
        return json.loads((up.home / "airflow/running.json").read_text())

    before = state()
    psutil.Process(before["sessions"]["scheduler"]).kill()
    wait_for(lambda: state()["sessions"]["scheduler"] != before["sessions"]["scheduler"], "a new scheduler")
    psutil.Process(before["pid"]).kill()
    up.db.close()
    assert "Stopped Airflow" in up.command("down").stderr
    assert processes_in(up.home) == []
    assert "not running" in up.command("down").stderr


def test_up_refuses_a_port_that_is_taken(windops):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in windops("up", "--port", taken.getsockname()[1], "--web-port", 0, ok=False).err


def test_a_taken_port_costs_only_the_control_room(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        web_port = taken.getsockname()[1]
        assert usable_web_port(web_port, free_port()) == 0
    assert "--web-port" in capsys.readouterr().err
    assert usable_web_port(web_port, web_port + 1) == web_port
