"""Feeds: their settings, their high-water marks, and what each has taken already."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from windops.records import Restriction
from windops.store.connection import Database
from windops.times import utc


class Feed(NamedTuple):
    id: int
    site_id: str
    name: str
    kind: str
    settings: dict[str, Any]
    created_at: pd.Timestamp
    mark: pd.Timestamp | None
    taken: dict[str, str]  # the version of each item that it has stored


class Pulled(NamedTuple):
    """How a live pull of one feed ended."""

    feed_id: int
    mark: pd.Timestamp | None
    ok: bool
    message: str


def load_feeds(db: Database, site_ids: Sequence[str]) -> list[Feed]:
    """The feeds of these sites, in one query."""
    rows = db.rows(
        """SELECT id, site_id, name, kind, settings, created_at, mark,
                  (SELECT coalesce(json_object_agg(item, version), '{}')
                   FROM store.feed_items WHERE feed_id = feeds.id)
           FROM store.feeds WHERE site_id = ANY(:ids) ORDER BY site_id, name""",
        ids=list(site_ids),
    )
    return [
        Feed(*row)._replace(created_at=utc(row.created_at), mark=row.mark and utc(row.mark)) for row in rows
    ]


def list_feeds(db: Database, site_ids: Sequence[str]) -> pd.DataFrame:
    """The view `feeds`, for these sites or for all."""
    table = db.frame(
        """SELECT * FROM feeds WHERE cardinality(CAST(:ids AS text[])) = 0 OR site = ANY(:ids)
           ORDER BY site, feed""",
        ids=list(site_ids),
    )
    return table.assign(settings=[json.dumps(each, ensure_ascii=False) for each in table["settings"]])


def save_feed(
    db: Database, site_id: str, name: str, kind: str, holds: str, settings: Mapping[str, object]
) -> None:
    """A feed that is saved over keeps its mark, and reads again what it had taken under the old settings."""
    with db.transaction():
        feed_id = db.value(
            """INSERT INTO store.feeds (site_id, name, kind, holds, settings)
               VALUES (:site, :name, :kind, :holds, CAST(:settings AS jsonb))
               ON CONFLICT (site_id, name) DO UPDATE
               SET kind = excluded.kind, holds = excluded.holds, settings = excluded.settings,
                   mark = CASE WHEN feeds.holds = excluded.holds THEN feeds.mark END
               RETURNING id""",
            site=site_id,
            name=name,
            kind=kind,
            holds=holds,
            settings=json.dumps(settings),
        )
        keep_items(db, feed_id, ())


def delete_feed(db: Database, feed_id: int) -> None:
    db.execute("DELETE FROM store.feeds WHERE id = :id", id=feed_id)


def note_item(db: Database, feed_id: int, item: str, version: str) -> None:
    db.execute(
        """INSERT INTO store.feed_items SELECT id, :item, :version FROM store.feeds WHERE id = :id
           ON CONFLICT (feed_id, item) DO UPDATE SET version = excluded.version""",
        id=feed_id,
        item=item,
        version=version,
    )


def keep_items(db: Database, feed_id: int, items: Collection[str]) -> None:
    """Forget all the others."""
    db.execute(
        """DELETE FROM store.feed_items WHERE feed_id = :id AND NOT EXISTS (
               SELECT FROM unnest(CAST(:items AS text[])) kept WHERE kept = item)""",
        id=feed_id,
        items=list(items),
    )


def note_pulls(db: Database, pulls: Sequence[Pulled], moment: pd.Timestamp) -> None:
    """Record how these feeds fared, in one statement. A mark never moves back."""
    db.execute(
        """UPDATE store.feeds SET tried_at = :moment, mark = greatest(feeds.mark, pull.mark),
               succeeded_at = CASE WHEN ok THEN :moment ELSE succeeded_at END,
               failures = CASE WHEN ok THEN 0 ELSE failures + 1 END, message = pull.message
           FROM unnest(CAST(:ids AS bigint[]), CAST(:marks AS timestamptz[]), CAST(:oks AS boolean[]),
                       CAST(:messages AS text[])) AS pull (id, mark, ok, message)
           WHERE feeds.id = pull.id""",
        moment=moment,
        ids=[pull.feed_id for pull in pulls],
        marks=[pull.mark for pull in pulls],
        oks=[pull.ok for pull in pulls],
        messages=[pull.message.replace("\0", "") for pull in pulls],
    )


def stored_runs(
    db: Database, site_id: str, start: pd.Timestamp, end: pd.Timestamp
) -> frozenset[tuple[str, pd.Timestamp]]:
    """Source and issue time of the weather runs that were issued in a period."""
    rows = db.rows(
        """SELECT DISTINCT source, issue_time FROM store.weather_runs
           WHERE site_id = :site AND issue_time BETWEEN :start AND :end""",
        site=site_id,
        start=start,
        end=end,
    )
    return frozenset((row.source, utc(row.issue_time)) for row in rows)


def standing_outages(
    db: Database, site_id: str, declared_by: tuple[int, str] | None = None
) -> dict[Restriction, int]:
    """Those that are not cancelled, with their numbers; `declared_by` is a feed and one of its files."""
    feed_id, item = declared_by or (None, None)
    rows = db.rows(
        """SELECT start_time, end_time, available_mw, limit_mw, reason, id FROM store.restrictions
           WHERE site_id = :site AND cancelled_at IS NULL AND (CAST(:feed AS bigint) IS NULL OR id IN (
               SELECT restriction_id FROM store.feed_outages WHERE feed_id = :feed AND item = :item))""",
        site=site_id,
        feed=feed_id,
        item=item,
    )
    return {Restriction(utc(row[0]), utc(row[1]), *row[2:5]): row.id for row in rows}


def note_outages(db: Database, feed_id: int, item: str, numbers: list[int]) -> None:
    db.execute(
        """INSERT INTO store.feed_outages SELECT id, :item, unnest(CAST(:numbers AS bigint[]))
           FROM store.feeds WHERE id = :id ON CONFLICT DO NOTHING""",
        id=feed_id,
        item=item,
        numbers=numbers,
    )
