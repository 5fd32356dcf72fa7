"""What is kept about a site's files besides their readings."""

import json
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from windops.records import Restriction
from windops.store.connection import Database
from windops.store.facts.loads import load_number, recorded_number
from windops.times import utc


def load_remembered_options(db: Database, site_id: str) -> dict[str, dict[str, Any]]:
    """The options that earlier files of the site were read with, by subject."""
    return dict(db.rows("SELECT subject, habit FROM store.file_habits WHERE site_id = :site", site=site_id))


def save_remembered_options(db: Database, site_id: str, remembered: Mapping[str, object]) -> None:
    """Add or replace these subjects. The open load keeps what they were, for its undo."""
    if remembered and (load := recorded_number()):
        db.execute(
            """UPDATE store.loads SET earlier_options = (
                   SELECT jsonb_object_agg(key, habit) FROM jsonb_each(CAST(:remembered AS jsonb))
                   LEFT JOIN store.file_habits ON site_id = :site AND subject = key
                   WHERE habit IS DISTINCT FROM value)
               WHERE id = :load""",
            load=load,
            site=site_id,
            remembered=json.dumps(remembered),
        )
    db.execute(
        """INSERT INTO store.file_habits SELECT :site, key, value FROM jsonb_each(CAST(:remembered AS jsonb))
           ON CONFLICT (site_id, subject) DO UPDATE SET habit = excluded.habit
           WHERE file_habits.habit <> excluded.habit""",
        site=site_id,
        remembered=json.dumps(remembered),
    )


def forget_options(db: Database, site_id: str) -> None:
    """Drop all the site's remembered options."""
    db.execute("DELETE FROM store.file_habits WHERE site_id = :site", site=site_id)


def note_file(db: Database, site_id: str, digest: bytes) -> bool:
    """Record a file's digest. False if the site has it already. Hold the lock of what the file holds."""
    keys = {"site": site_id, "digest": digest}
    if db.value("SELECT true FROM store.loaded_files WHERE site_id = :site AND digest = :digest", **keys):
        return False
    db.execute(
        "INSERT INTO store.loaded_files (site_id, digest, load_id) VALUES (:site, :digest, :load)",
        **keys,
        load=load_number(db),
    )
    return True


def save_set_aside(db: Database, site_id: str, origin: str, rows: Collection[tuple[int, str, str]]) -> None:
    """Store the rows that were not loaded, each as its line, the reason and its text."""
    if rows:
        lines, reasons, texts = map(list, zip(*rows, strict=True))
        db.execute(
            """INSERT INTO store.set_aside_rows (load_id, site_id, origin, line, reason, content)
               SELECT :load, :site, :origin, * FROM unnest(
                   CAST(:lines AS bigint[]), CAST(:reasons AS text[]), CAST(:texts AS text[]))
               ON CONFLICT DO NOTHING""",
            site=site_id,
            load=recorded_number(),
            origin=origin,
            lines=lines,
            reasons=reasons,
            texts=texts,
        )


def reported_limits(
    db: Database, site_id: str, start: pd.Timestamp, end: pd.Timestamp
) -> dict[Restriction, int]:
    """The standing restrictions within a period that came from files, with their ids."""
    rows = db.rows(
        """SELECT id, start_time, end_time, limit_mw, reason FROM store.restrictions
           JOIN store.reported_limits ON restriction_id = id
           WHERE site_id = :site AND cancelled_at IS NULL AND start_time >= :start AND end_time <= :end""",
        site=site_id,
        start=start,
        end=end,
    )
    return {Restriction(utc(r.start_time), utc(r.end_time), None, r.limit_mw, r.reason): r.id for r in rows}


def note_reported(db: Database, restriction_ids: list[int]) -> None:
    """Mark restrictions as reported by a grid operator's file, so that a revised file may cancel them."""
    db.execute("INSERT INTO store.reported_limits SELECT unnest(CAST(:ids AS bigint[]))", ids=restriction_ids)
