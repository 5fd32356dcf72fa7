"""The record that every job leaves."""

from typing import NamedTuple

import pandas as pd

from windops.clock import Clock
from windops.store.connection import Database


class Outcome(NamedTuple):
    site_id: str | None
    job: str
    ok: bool
    message: str


def record_run(
    db: Database, outcome: Outcome, clock: Clock, started_at: pd.Timestamp, duration_s: float
) -> None:
    db.execute(
        """INSERT INTO store.job_runs (site_id, job, as_of, mode, started_at, duration_s, outcome, message)
           VALUES (:site, :job, :as_of, :mode, :started_at, :duration_s, :outcome, :message)""",
        site=outcome.site_id,
        job=outcome.job,
        as_of=clock.as_of,
        mode=clock.mode,
        started_at=started_at,
        duration_s=duration_s,
        outcome="ok" if outcome.ok else "failed",
        message=outcome.message.replace("\0", ""),
    )
