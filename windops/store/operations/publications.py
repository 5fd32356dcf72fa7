"""Which daily deadlines have been served."""

from collections.abc import Sequence

import pandas as pd

from windops.clock import Clock
from windops.site import Site
from windops.store.connection import Database
from windops.times import DAY, utc

Served = set[tuple[str, str, pd.Timestamp]]  # site, product and deadline


def sites_with_deadlines(db: Database, site_ids: Sequence[str] = ()) -> list[Site]:
    """The sites and portfolios that have deadlines: among those named, or among all that are not paused."""
    rows = db.rows(
        """SELECT id, settings FROM store.current_sites
           WHERE (id = ANY(CAST(:ids AS text[])) OR cardinality(:ids) = 0 AND NOT paused)
             AND settings ?| ARRAY['deadlines', 'recipients']
           ORDER BY id""",
        ids=list(site_ids),
    )
    return [Site(id=row.id, **row.settings) for row in rows]


def served_lately(db: Database, as_of: pd.Timestamp, with_replays: bool = False) -> Served:
    """The deadlines of the last two days that had been served by `as_of`."""
    rows = db.rows(
        """SELECT site_id, product, deadline FROM store.publications
           WHERE deadline > :since AND known_at <= :as_of AND (:with_replays OR mode <> 'replay')""",
        with_replays=with_replays,
        since=as_of - 2 * DAY,
        as_of=as_of,
    )
    return {(row.site_id, row.product, utc(row.deadline)) for row in rows}


def claim_deadline(db: Database, site_id: str, product: str, deadline: pd.Timestamp, clock: Clock) -> bool:
    """Note that a deadline is served; False if it was already. Replays claim it only from one another.

    A rival waits here until the caller's transaction ends.
    """
    return bool(
        db.value(
            """INSERT INTO store.publications (site_id, product, deadline, known_at, mode)
               VALUES (:site, :product, :deadline, :as_of, :mode) ON CONFLICT DO NOTHING RETURNING true""",
            site=site_id,
            product=product,
            deadline=deadline,
            as_of=clock.as_of,
            mode=clock.mode,
        )
    )
