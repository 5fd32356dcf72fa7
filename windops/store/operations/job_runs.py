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


def record_run(
    db: Database,
    outcome: Outcome,
    clock: Clock,
    started_at: pd.Timestamp,
    duration_s: float,
    passed_over: Sequence[str] = (),
) -> None:
    """Add a row to `job_runs`. It names no site if the site is gone, or was mistyped."""
    db.execute(
        """INSERT INTO store.job_runs
               (site_id, job, as_of, mode, started_at, duration_s, outcome, message, passed_over)
           VALUES ((SELECT id FROM store.sites WHERE id = :site), :job, :as_of, :mode, :started_at,
                   :duration_s, :outcome, :message, :passed_over)""",
        site=outcome.site_id,
        job=outcome.job,
        as_of=clock.as_of,
        mode=clock.mode,
        started_at=started_at,
        duration_s=duration_s,
        outcome="ok" if outcome.ok else "failed",
        message=outcome.message.replace("\0", ""),
        passed_over="\n".join(passed_over).replace("\0", "") or None,
    )


def record_idle_runs(db: Database, outcomes: Sequence[Outcome], clock: Clock, moment: pd.Timestamp) -> None:
    """Add the rows of jobs that succeeded with nothing to do, in one statement."""
    db.execute(
        """INSERT INTO store.job_runs (site_id, job, as_of, mode, started_at, duration_s, outcome, message)
           SELECT sites.id, run.job, :as_of, :mode, :moment, 0, 'ok', run.message
           FROM unnest(CAST(:sites AS text[]), CAST(:jobs AS text[]), CAST(:messages AS text[]))
               AS run (site_id, job, message)
           JOIN store.sites ON sites.id = run.site_id""",
        as_of=clock.as_of,
        mode=clock.mode,
        moment=moment,
        sites=[outcome.site_id for outcome in outcomes],
        jobs=[outcome.job for outcome in outcomes],
        messages=[outcome.message.replace("\0", "") for outcome in outcomes],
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
