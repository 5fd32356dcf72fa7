"""The record that every job leaves."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from windops.clock import Clock
from windops.store.connection import Database


class Outcome(NamedTuple):
    """How a job fared at one site, or on the whole database."""

    site_id: str | None
    job: str
    ok: bool
    message: str
    transient: bool = False  # the database was at fault, not the site, so another try may succeed


class JobRun(NamedTuple):
    """A row of `job_runs`."""

    outcome: Outcome
    clock: Clock
    started_at: pd.Timestamp
    duration_s: float = 0.0
    passed_over: Sequence[str] = ()


def record_runs(db: Database, runs: Sequence[JobRun]) -> None:
    """Add the rows in one statement. One names no site if the site is gone, or was mistyped."""
    db.execute(
        """INSERT INTO store.job_runs
               (site_id, job, as_of, mode, started_at, duration_s, outcome, message, passed_over)
           SELECT (SELECT id FROM store.sites WHERE id = site), job, as_of, mode, started_at, duration_s,
                  outcome, message, nullif(passed_over, '')
           FROM unnest(CAST(:sites AS text[]), CAST(:jobs AS text[]), CAST(:as_of AS timestamptz[]),
                       CAST(:modes AS store.mode[]), CAST(:started AS timestamptz[]),
                       CAST(:durations AS real[]), CAST(:outcomes AS text[]), CAST(:messages AS text[]),
                       CAST(:passed_over AS text[]))
               AS run (site, job, as_of, mode, started_at, duration_s, outcome, message, passed_over)""",
        sites=[run.outcome.site_id for run in runs],
        jobs=[run.outcome.job for run in runs],
        as_of=[run.clock.as_of for run in runs],
        modes=[run.clock.mode for run in runs],
        started=[run.started_at for run in runs],
        durations=[run.duration_s for run in runs],
        outcomes=["ok" if run.outcome.ok else "failed" for run in runs],
        messages=[run.outcome.message.replace("\0", "") for run in runs],
        passed_over=["\n".join(run.passed_over).replace("\0", "") for run in runs],
    )


def sites_done(db: Database, job: str, site_ids: Sequence[str], clock: Clock) -> set[str]:
    """The sites at which this very job, at this `as_of`, has already succeeded."""
    rows = db.rows(
        """SELECT site_id FROM store.job_runs
           WHERE site_id = ANY(:ids) AND job = :job AND as_of = :as_of AND outcome = 'ok'
             AND mode <> 'replay'""",
        ids=list(site_ids),
        job=job,
        as_of=clock.as_of,
    )
    return {row.site_id for row in rows}
