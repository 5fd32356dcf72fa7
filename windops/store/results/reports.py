"""Reports, kept as they were issued."""

from collections.abc import Mapping, Sequence
from datetime import date
from hashlib import sha256

from windops.clock import Clock
from windops.errors import NotFound
from windops.store.connection import Database


def save_report(
    db: Database,
    site_id: str,
    kind: str,
    day: date,
    files: Mapping[str, bytes],
    forecast_ids: Sequence[int],
    clock: Clock,
) -> int:
    """Store a report, and return its revision. The first forecast is the report's own.

    The same files add no row, unless only a replay has made them and this run is live.
    """
    digest = sha256(
        repr([(name, sha256(files[name]).digest()) for name in sorted(files)]).encode()
    ).hexdigest()
    keys = {"site": site_id, "kind": kind, "day": day}
    with db.transaction(lock=f"report:{site_id}"):
        stored = db.rows(
            """SELECT revision, digest, mode FROM store.reports
               WHERE (site_id, kind, day) = (:site, :kind, :day) ORDER BY revision""",
            **keys,
        )
        for row in stored:
            if row.digest == digest and not (clock.is_live and row.mode == "replay"):
                return int(row.revision)
        report_id = db.value(
            """INSERT INTO store.reports (site_id, kind, day, revision, forecast_id, digest, known_at, mode)
               VALUES (:site, :kind, :day, :revision, :forecast, :digest, :as_of, :mode) RETURNING id""",
            **keys,
            revision=len(stored) + 1,
            forecast=forecast_ids[0] if forecast_ids else None,
            digest=digest,
            as_of=clock.as_of,
            mode=clock.mode,
        )
        others = ((report_id, forecast_id) for forecast_id in set(forecast_ids[1:]))
        db.copy_rows("store.report_forecasts", ("report_id", "forecast_id"), others)
        db.copy_rows(
            "store.report_files",
            ("report_id", "name", "content"),
            ((report_id, *file) for file in files.items()),
        )
    return len(stored) + 1


def revises_another(db: Database, site_id: str, kind: str, day: date, revision: int) -> bool:
    """Whether an earlier revision may have reached its readers: one that was live, or that was mailed."""
    return bool(
        db.value(
            """SELECT true FROM store.reports r
               WHERE (site_id, kind, day) = (:site, :kind, :day) AND revision < :revision
                 AND (mode <> 'replay' OR EXISTS (
                     SELECT FROM store.outbox
                     WHERE key = concat_ws(':', kind, r.site_id, day, revision) AND state <> 'held'))""",
            site=site_id,
            kind=kind,
            day=day,
            revision=revision,
        )
    )


def load_report(db: Database, site_id: str, kind: str, day: date, revision: int) -> dict[str, bytes]:
    """The files of a stored revision by name, or `NotFound`."""
    rows = db.rows(
        """SELECT name, content FROM store.report_files JOIN store.reports r ON r.id = report_id
           WHERE (site_id, kind, day, revision) = (:site, :kind, :day, :revision) ORDER BY name""",
        site=site_id,
        kind=kind,
        day=day,
        revision=revision,
    )
    if not rows:
        raise NotFound(
            f"{site_id} has no {kind} report for {day} in revision {revision}. See the view `reports`."
        )
    return {row.name: row.content for row in rows}
