"""Power curves fitted to a site's measurements."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from windops.clock import Clock
from windops.records import PowerCurve
from windops.store.connection import Database
from windops.store.facts.changes import BEGINNING, note_change, past_lock


def load_curves(db: Database, site_ids: Sequence[str], as_of: pd.Timestamp) -> dict[str, PowerCurve]:
    """By site, the newest curve known by `as_of`, if any; a replay's only if there is no live one."""
    rows = db.rows(
        """SELECT DISTINCT ON (site_id) site_id, name, speeds_ms, shares FROM store.curves
           WHERE site_id = ANY(:sites) AND known_at <= :as_of
           ORDER BY site_id, mode = 'replay', known_at DESC, id DESC""",
        sites=list(site_ids),
        as_of=as_of,
    )
    return {row.site_id: _curve(row) for row in rows}


def save_curve(db: Database, site_id: str, curve: PowerCurve, clock: Clock) -> bool:
    """Store a fitted curve. False if the site has it already."""
    with db.transaction(lock=past_lock(site_id)):
        last = db.row(
            """SELECT name, speeds_ms, shares FROM store.curves
               WHERE site_id = :site AND known_at <= :as_of AND NOT (:is_live AND mode = 'replay')
               ORDER BY known_at DESC, id DESC LIMIT 1""",
            site=site_id,
            as_of=clock.as_of,
            is_live=clock.is_live,
        )
        if last and _curve(last) == curve:
            return False
        db.execute(
            """INSERT INTO store.curves (site_id, name, speeds_ms, shares, known_at, mode)
               VALUES (:site, :name, :speeds, :shares, :as_of, :mode)""",
            site=site_id,
            name=curve.name,
            speeds=[float(speed) for speed in curve.speeds_ms],
            shares=[float(share) for share in curve.shares],
            as_of=clock.as_of,
            mode=clock.mode,
        )
        note_change(db, site_id, "curve", BEGINNING, clock.as_of, clock.as_of)
    return True


def curve_fitted_since(db: Database, site_id: str, moment: pd.Timestamp) -> bool:
    """Whether the curve in use was fitted after `moment`, by the wall clock."""
    return bool(
        db.value(
            """SELECT created_at > :moment FROM store.curves WHERE site_id = :site
               ORDER BY mode = 'replay', known_at DESC, id DESC LIMIT 1""",
            site=site_id,
            moment=moment,
        )
    )


def _curve(row: Any) -> PowerCurve:
    return PowerCurve(row.name, tuple(row.speeds_ms), tuple(row.shares))
