"""The nightly jobs on the whole database. Each leaves its row, so that a failure raises an alert."""

from collections.abc import Sequence
from functools import partial

from windops.clock import clock_at
from windops.jobs.batch import attempt, log_outcome
from windops.jobs.upkeep.backup import nightly_backup
from windops.jobs.upkeep.retention import apply_retention
from windops.store.connection import Database
from windops.store.operations.job_runs import Outcome

JOBS = {"retention": apply_retention, "backup": nightly_backup}


def run_upkeep(db: Database, jobs: Sequence[str]) -> list[Outcome]:
    """A job runs even if the one before it failed."""
    clock, outcomes = clock_at(), []
    for job in jobs:
        if outcome := attempt(db, job, None, clock, partial(JOBS[job], db, clock)):
            log_outcome(outcome)
            outcomes.append(outcome)
    return outcomes
