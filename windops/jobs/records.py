"""The row in `job_runs` that each job leaves."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from time import monotonic

from windops.clock import Clock, clock_at, now
from windops.errors import DatabaseError, WindopsError
from windops.logs import running
from windops.store.connection import Database
from windops.store.operations.job_runs import JobRun, Outcome, record_runs


@dataclass
class JobRecord:
    """What a job did, or None if it had nothing to do, which leaves no row."""

    message: str | None = None


@contextmanager
def recorded(
    db: Database, job: str, site_id: str | None, clock: Clock | None = None, runs: list[JobRun] | None = None
) -> Iterator[JobRecord]:
    """Record the duration and outcome of the block. A failure is recorded, and then raised.

    With `runs`, the record is added to that list instead, for `store_records`.
    """
    clock, started_at, started_s = clock or clock_at(), now(), monotonic()
    record, outcome = JobRecord(), None
    with running(job, site_id) as current:
        try:
            yield record
            outcome = None if record.message is None else Outcome(site_id, job, True, record.message)
        except Exception as error:
            outcome = failure(job, site_id, error)
            raise
        finally:
            if outcome:
                run = JobRun(outcome, clock, started_at, monotonic() - started_s, current.passed_over)
                if runs is None:
                    store_records(db, [run])
                else:
                    runs.append(run)


def store_records(db: Database, runs: Sequence[JobRun]) -> None:
    """Store the records if the database is up. If not, only the caller can be told."""
    if runs:
        with suppress(DatabaseError):
            record_runs(db, runs)


def failure(job: str, site_id: str | None, error: Exception) -> Outcome:
    """The outcome of a job that raised `error`."""
    reason = str(error) if isinstance(error, WindopsError) else f"{type(error).__name__}: {error}"
    return Outcome(site_id, job, False, reason, isinstance(error, DatabaseError))
