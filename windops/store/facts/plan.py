"""Capacity changes, declared outages and limits."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from windops.errors import NotFound
from windops.records import Plan, Restriction
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.changes import BEGINNING, note_change, past_lock
from windops.store.facts.loads import load_number, not_undone, note_repeated_rows
from windops.times import utc

_GIVEN = """unnest(CAST(:starts AS timestamptz[]), CAST(:ends AS timestamptz[]), CAST(:available AS float8[]),
                   CAST(:limits AS float8[]), CAST(:reasons AS text[]), CAST(:known_at AS timestamptz[]))
            AS new (start_time, end_time, available_mw, limit_mw, reason, known_at)"""
_STANDS = """old.site_id = :site AND old.end_time = new.end_time AND old.cancelled_at IS NULL
             AND (old.start_time, old.available_mw, old.limit_mw, old.reason)
                 IS NOT DISTINCT FROM (new.start_time, new.available_mw, new.limit_mw, new.reason)"""


def load_plan(db: Database, site: Site, as_of: pd.Timestamp, start: pd.Timestamp | None = None) -> Plan:
    """The plan as known at `as_of`, without the restrictions that ended before `start`."""
    return load_plans(db, [site], as_of, start)[site.id]


def load_plans(
    db: Database, sites: Sequence[Site], as_of: pd.Timestamp, start: pd.Timestamp | None = None
) -> dict[str, Plan]:
    """The `load_plan` of each site, by id."""
    keys = {"sites": [site.id for site in sites], "as_of": as_of}
    changes, restrictions = defaultdict(list), defaultdict(list)
    for site_id, valid_from, capacity_mw in db.rows(
        """SELECT DISTINCT ON (site_id, valid_from) site_id, valid_from, capacity_mw FROM store.capacities
           WHERE site_id = ANY(:sites) AND known_at <= :as_of ORDER BY site_id, valid_from, id DESC""",
        **keys,
    ):
        changes[site_id].append((utc(valid_from), capacity_mw))
    for site_id, begin, end, *rest in db.rows(
        f"""SELECT site_id, start_time, end_time, available_mw, limit_mw, reason,
                  known_at <= start_time - interval '1 hour' AS announced
           FROM store.restrictions
           WHERE site_id = ANY(:sites) AND end_time > :start AND known_at <= :as_of
             AND (cancelled_at IS NULL OR cancelled_at > :as_of) AND {not_undone(":as_of")}
           ORDER BY start_time, id""",
        **keys,
        start=start or BEGINNING,
    ):
        restrictions[site_id].append(Restriction(utc(begin), utc(end), *rest))
    return {
        site.id: Plan(site.capacity_mw, tuple(changes[site.id]), tuple(restrictions[site.id]))
        for site in sites
    }


def add_capacity(
    db: Database, site_id: str, valid_from: pd.Timestamp, capacity_mw: float, arrival: pd.Timestamp
) -> None:
    """Store the capacity from `valid_from` on.

    A change in the past is history, known when it happened. A plan or a correction is known on arrival.
    """
    with db.transaction(lock=past_lock(site_id)):
        stored_mw = db.value(
            """SELECT capacity_mw FROM store.capacities WHERE site_id = :site AND valid_from = :valid_from
               ORDER BY id DESC""",
            site=site_id,
            valid_from=valid_from,
        )
        if stored_mw == capacity_mw:
            return
        known_at = min(arrival, valid_from) if stored_mw is None else arrival
        db.execute(
            """INSERT INTO store.capacities (site_id, valid_from, capacity_mw, known_at)
               VALUES (:site, :valid_from, :capacity_mw, :known_at)""",
            site=site_id,
            valid_from=valid_from,
            capacity_mw=capacity_mw,
            known_at=known_at,
        )
        note_change(db, site_id, "capacity", valid_from, valid_from, known_at)


def add_restrictions(
    db: Database, site_id: str, restrictions: Sequence[Restriction], known_at: Sequence[pd.Timestamp]
) -> list[int]:
    """Store those that do not stand already, each with its own `known_at`, and return their ids."""
    if not restrictions:
        return []
    given = {
        "site": site_id,
        "starts": [item.start for item in restrictions],
        "ends": [item.end for item in restrictions],
        "available": [
            None if item.available_mw is None else float(item.available_mw) for item in restrictions
        ],
        "limits": [None if item.limit_mw is None else float(item.limit_mw) for item in restrictions],
        "reasons": [item.reason for item in restrictions],
        "known_at": list(known_at),
    }
    with db.transaction(lock=past_lock(site_id)):
        standing = db.rows(f"SELECT old.id FROM {_GIVEN} JOIN store.restrictions old ON {_STANDS}", **given)
        note_repeated_rows("restrictions", [row.id for row in standing])
        if len(standing) == len(restrictions):
            return []
        added = db.rows(
            f"""INSERT INTO store.restrictions
                   (site_id, start_time, end_time, available_mw, limit_mw, reason, known_at, load_id)
               SELECT :site, start_time, end_time, available_mw, limit_mw, reason, min(known_at), :load
               FROM {_GIVEN} WHERE NOT EXISTS (SELECT FROM store.restrictions old WHERE {_STANDS})
               GROUP BY start_time, end_time, available_mw, limit_mw, reason ORDER BY start_time
               RETURNING id, start_time, end_time, known_at""",
            **given,
            load=load_number(db),
        )
        for row in added:
            note_change(db, site_id, "outage", row.start_time, row.end_time, row.known_at)
    return [row.id for row in added]


def cancel_restriction(db: Database, site_id: str, restriction_id: int, known_at: pd.Timestamp) -> None:
    """Cancel it from `known_at` on, unless it is cancelled already."""
    with db.transaction(lock=past_lock(site_id)):
        row = db.row(
            """UPDATE store.restrictions SET cancelled_at = coalesce(cancelled_at, :known_at),
                   cancelling_load_id = CASE WHEN cancelled_at IS NULL THEN :load ELSE cancelling_load_id END
               WHERE site_id = :site AND id = :id RETURNING start_time, end_time, cancelled_at""",
            site=site_id,
            id=restriction_id,
            load=load_number(db),
            known_at=known_at,
        )
        if row is None:
            raise NotFound(f"{site_id} has no outage {restriction_id}. See `windops outage list {site_id}`.")
        if row.cancelled_at == known_at:
            note_change(db, site_id, "outage", row.start_time, row.end_time, known_at)


def list_restrictions(db: Database, site_id: str) -> pd.DataFrame:
    """The site's rows of the view `outages`."""
    return db.frame("SELECT * FROM outages WHERE site = :site ORDER BY start_time, outage", site=site_id)


def plan_change_times(db: Database, site_id: str, with_reported: bool = True) -> list[pd.Timestamp]:
    """Every moment at which the site's plan or power curve changed, or an undone load came or went.

    Without `with_reported`, it leaves out the limits that a grid operator's file reported after their end.
    """
    rows = db.rows(
        """SELECT known_at FROM store.restrictions LEFT JOIN store.reported_limits ON restriction_id = id
           WHERE site_id = :site AND (:with_reported OR restriction_id IS NULL OR end_time > known_at)
           UNION SELECT cancelled_at FROM store.restrictions
                 WHERE site_id = :site AND cancelled_at IS NOT NULL
           UNION SELECT known_at FROM store.capacities WHERE site_id = :site
           UNION SELECT known_at FROM store.curves WHERE site_id = :site
           UNION SELECT unnest(ARRAY[loaded_at, undone_at]) FROM store.loads
                 WHERE site_id = :site AND undone_at IS NOT NULL""",
        site=site_id,
        with_reported=with_reported,
    )
    return [utc(row.known_at) for row in rows]
