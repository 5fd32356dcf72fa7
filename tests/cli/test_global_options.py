import os
import pty
import re
import subprocess
import sys
from importlib.metadata import version

import pandas as pd
from typer.main import get_command

from windops.cli import build_app
from windops.cli.help import TASKS, summary
from windops.clock import clock_at
from windops.jobs.batch import attempt, log_outcome
from windops.logs import logger, pass_over
from windops.reports.terminal import print_aligned

ADD = ("site", "add", "serra", "--capacity-mw", 42, "--lat", -14, "--lon", -42)


def test_help_lists_every_command_under_one_task_with_its_whole_summary(windops):
    commands, shown = get_command(build_app()).commands, " ".join(windops("--help").out.split())

    assert sorted(name for names in TASKS.values() for name in names if name in commands) == sorted(commands)
    for name, command in commands.items():
        assert f"{name} {summary(command)}".replace("- ", "-") in shown.replace("- ", "-")


def test_version_is_that_of_the_package(windops):
    assert windops("--version").out == f"windops {version('windops')}\n"


def test_the_shell_completes_a_command():
    asking = {"_WINDOPS_COMPLETE": "complete_bash", "COMP_WORDS": "windops site pa", "COMP_CWORD": "2"}
    offered = subprocess.check_output([sys.executable, "-m", "windops"], env=os.environ | asking, text=True)
    assert offered.split() == ["pause"]


def test_quiet_keeps_only_warnings_and_errors(windops):
    assert windops("--quiet", *ADD).err == ""
    assert "nowhere" in windops("--quiet", "run", "nowhere", ok=False).err


def test_verbose_names_the_site_and_job_and_shows_tracebacks(windops):
    windops(*ADD)

    assert re.search(r"^\S+Z INFO site=serra job=forecast ", windops("--verbose", "forecast").err, re.M)
    assert "Traceback" in windops("--verbose", "run", "nowhere", ok=False).err
    assert "Traceback" not in windops("run", "nowhere", ok=False).err


def test_a_failure_that_a_job_goes_on_without_is_kept_in_its_record(db, windops, capsys):
    def work():
        pass_over(logger("windops.example"), "forecasting ramps", ValueError("no paths"))
        return "issued"

    windops(*ADD)
    log_outcome(attempt(db, "forecast", "serra", clock_at(), work))

    told = "forecasting ramps failed and was passed over (ValueError: no paths)"
    assert db.rows("SELECT outcome, passed_over FROM job_runs WHERE job = 'forecast'") == [("ok", told)]
    assert capsys.readouterr().err == f"Warning: serra: {told}\nserra: forecast: issued\n"


def test_a_list_is_aligned_on_a_terminal_and_csv_in_a_pipe(windops):
    windops(*ADD)
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "windops", "site", "list"]
    subprocess.run(command, stdout=terminal, env=os.environ | {"COLUMNS": "250"}, check=True)
    os.close(terminal)
    header, _, row = re.sub(r"\x1b\[[\d;]*m", "", os.read(screen, 65536).decode()).splitlines()
    os.close(screen)

    assert row.index("site") == header.index("kind")
    assert windops("site", "list").out.startswith("site,")


def test_a_narrow_terminal_gets_whole_records_with_text_left_as_text(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "36")
    print_aligned(
        pd.DataFrame({"name": ["[red]Serra\x1b[2J"], "issue_time": ["2026-03-02T08:00:00Z"], "mw": [4.5]})
    )

    lines = [line.split() for line in capsys.readouterr().out.splitlines() if line.strip()]
    assert lines == [["name", "[red]Serra", "[2J"], ["issue_time", "2026-03-02T08:00:00Z"], ["mw", "4.5"]]
