"""What has changed in a site's past since an incremental job last ran."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from windops.clock import now
from windops.store.connection import Database
from windops.store.facts.loads import load_number
from windops.times import utc

BEGINNING = utc(pd.Timestamp("1900-01-01"))


def past_lock(site_id: str) -> str:
    """Whoever adds to `store.changes` holds this, so that changes commit in the order of their ids."""
    return f"past:{site_id}"


def note_change(
    db: Database, site_id: str, origin: str, start: pd.Timestamp, end: pd.Timestamp, known_at: pd.Timestamp
) -> None:
    """Have the hours from `start` cleaned and scored again, though no reading changed."""
    with db.transaction(lock=past_lock(site_id)):
        db.execute(
            """INSERT INTO store.changes
                   (site_id, origin, first_time, last_time, first_known_at, last_known_at, load_id)
               VALUES (:site, :origin, :start, :end, :known_at, :known_at, :load)""",
            load=load_number(db),
            site=site_id,
            origin=origin,
            start=start,
            end=end,
            known_at=known_at,
        )


def last_change_ids(db: Database, site_ids: Sequence[str]) -> dict[str, int]:
    """The id of each site's newest change, or 0."""
    rows = db.rows(
        """SELECT site, (SELECT coalesce(max(id), 0) FROM store.changes WHERE site_id = site)
           FROM unnest(CAST(:sites AS text[])) AS site""",
        sites=list(site_ids),
    )
    return dict(rows)


@dataclass(frozen=True)
class Backlog:
    """The work that waits for one job at one site."""

    as_of: pd.Timestamp  # never earlier than the job's last run, so a replay displaces nothing newer
    changed_from: pd.Timestamp | None  # start of the earliest reading or plan that is new to the job
    issued_from: pd.Timestamp | None  # the earliest issue time among forecasts that are new to it
    change_id: int
    forecast_id: int
    last_run: pd.Timestamp | None  # the `as_of` that the job has reached, if it has ever run


def find_backlog(db: Database, site_id: str, job: str, as_of: pd.Timestamp) -> Backlog:
    """What is new to `job` since its mark: changes and forecasts stored since, or known only by now."""
    mark = db.row("SELECT * FROM store.marks WHERE site_id = :site AND job = :job", site=site_id, job=job)
    before, change_id, forecast_id = (
        (mark.as_of, mark.change_id, mark.forecast_id) if mark else (BEGINNING, 0, 0)
    )
    as_of = mark_time(as_of, utc(before))
    found = db.row(
        """SELECT least(fresh.start, ripened.start) AS changed_from, fresh.id AS change_id,
                  issued.start AS issued_from, issued.id AS forecast_id
           FROM (SELECT min(first_time) FILTER (WHERE first_known_at <= :as_of) AS start, max(id) AS id
                 FROM store.changes WHERE site_id = :site AND id > :change_id) fresh,
                -- Imported history comes into view bit by bit, a constant delay behind the clock.
                (SELECT min(CASE WHEN first_known_at > :before THEN first_time ELSE greatest(
                     first_time, :before - (last_known_at - last_time) - interval '1 hour') END) AS start
                 FROM store.changes WHERE site_id = :site AND last_known_at > :before
                  AND first_known_at <= :as_of AND :as_of > :before) ripened,
                (SELECT min(issue_time) AS start, max(id) AS id
                 FROM store.forecasts WHERE site_id = :site AND id > :forecast_id) issued""",
        site=site_id,
        as_of=as_of,
        before=before,
        change_id=change_id,
        forecast_id=forecast_id,
    )
    return Backlog(
        as_of,
        found.changed_from and utc(found.changed_from),
        found.issued_from and utc(found.issued_from),
        found.change_id or change_id,
        found.forecast_id or forecast_id,
        mark and utc(mark.as_of),
    )


def mark_time(as_of: pd.Timestamp, reached: pd.Timestamp) -> pd.Timestamp:
    """The clock of an incremental job: never before its last run, nor ahead of the wall clock."""
    return min(max(as_of, reached), now())


def last_run(db: Database, site_id: str, job: str) -> pd.Timestamp | None:
    """The `as_of` that an incremental job has reached; None if it has never run."""
    as_of = db.value(
        "SELECT as_of FROM store.marks WHERE site_id = :site AND job = :job", site=site_id, job=job
    )
    return None if as_of is None else utc(as_of)


def mark_done(db: Database, site_id: str, job: str, backlog: Backlog) -> None:
    """Move the job's mark past this backlog."""
    db.execute(
        """INSERT INTO store.marks VALUES (:site, :job, :as_of, :change_id, :forecast_id)
           ON CONFLICT (site_id, job) DO UPDATE
           SET as_of = excluded.as_of, change_id = excluded.change_id, forecast_id = excluded.forecast_id""",
        site=site_id,
        job=job,
        as_of=backlog.as_of,
        change_id=backlog.change_id,
        forecast_id=backlog.forecast_id,
    )
