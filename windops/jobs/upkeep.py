"""The nightly jobs on the whole database. Each leaves its row, so that a failure raises an alert."""

from collections.abc import Sequence
from functools import partial

from windops.clock import clock_at
from windops.jobs.backup import nightly_backup
from windops.jobs.batch import attempt
from windops.jobs.retention import apply_retention
from windops.progress import say
from windops.store.connection import Database
from windops.store.job_runs import Outcome

JOBS = {"retention": apply_retention, "backup": nightly_backup}


def run_upkeep(db: Database, jobs: Sequence[str]) -> list[Outcome]:
    """A job runs even if the one before it failed."""
    clock, outcomes = clock_at(), []
    for job in jobs:
        if outcome := attempt(db, job, None, clock, partial(JOBS[job], db, clock)):
            say(outcome.message if outcome.ok else f"Error: {job} failed: {outcome.message}")
            outcomes.append(outcome)
    return outcomes
