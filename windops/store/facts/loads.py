"""Loads: the record of each file or feed delivery, which is what `load undo` takes back.

A job stores a file inside `with new_load(...)`. A table takes part through a column `load_id`, which its
writer fills from `load_number` and its readers filter with `not_undone`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from windops.clock import now
from windops.errors import NotFound
from windops.store.connection import Database
from windops.times import utc

FOR_GOOD = "'infinity'"  # as an SQL `as_of`: after every undo


@dataclass
class OpenLoad:
    """A file or delivery that is being stored. It gets its row and its number once it stores something."""

    site_id: str | None
    kind: str
    file: str
    feed: str | None
    history_delay: pd.Timedelta | None
    number: int | None = None
    rows: int = 0
    times: list[pd.Timestamp] = field(default_factory=list)
    repeated_rows: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))  # ids by table

    def count(self, rows: int, times: Iterable[pd.Timestamp]) -> None:
        """Add to its `rows`, and widen `first_time` and `last_time` to cover `times`."""
        self.rows += rows
        every = [*self.times, *times]
        self.times = [min(every), max(every)] if every else []


class Load(NamedTuple):
    """A stored load."""

    id: int
    site_id: str | None
    kind: str
    file: str | None
    loaded_at: pd.Timestamp
    undone_at: pd.Timestamp | None


_open_load: ContextVar[OpenLoad | None] = ContextVar("open_load", default=None)
_feed: ContextVar[str | None] = ContextVar("feed", default=None)


@contextmanager
def new_load(
    db: Database, site_id: str | None, kind: str, file: str, history_delay: pd.Timedelta | None = None
) -> Iterator[OpenLoad]:
    """A transaction whose rows make one load. One that stores nothing leaves no record."""
    load = OpenLoad(site_id, kind, file.replace("\0", ""), _feed.get(), history_delay)
    token = _open_load.set(load)
    try:
        with db.transaction():
            yield load
            if load.number:
                _finish(db, load)
    finally:
        _open_load.reset(token)


@contextmanager
def delivered_by(feed: str) -> Iterator[None]:
    """Record the loads made inside the block as this feed's."""
    token = _feed.set(feed)
    try:
        yield
    finally:
        _feed.reset(token)


def load_number(db: Database) -> int | None:
    """The `load_id` for rows that are about to be written; None outside `new_load`."""
    load = _open_load.get()
    if load and not load.number:
        load.number = db.value(
            """INSERT INTO store.loads (site_id, kind, file, feed, history_delay, loaded_at)
               VALUES (:site, :kind, :file, :feed, :delay, :now) RETURNING id""",
            site=load.site_id,
            kind=load.kind,
            file=load.file,
            feed=load.feed,
            delay=load.history_delay,
            now=now(),
        )
    return recorded_number()


def recorded_number() -> int | None:
    """The open load's number if it has stored something. Unlike `load_number`, this adds no row."""
    load = _open_load.get()
    return load.number if load else None


def note_repeated_rows(table: str, ids: Collection[int]) -> None:
    """Say that the open load gave these stored rows too. They pass to it if their own load is undone."""
    if (load := _open_load.get()) and ids:
        load.repeated_rows[table].update(ids)


def not_undone(as_of: str = FOR_GOOD, column: str = "load_id") -> str:
    """An SQL condition: the row's load is not undone, for the clock that the SQL expression `as_of` gives."""
    return f"coalesce({column}, 0) NOT IN (SELECT * FROM store.hidden_loads({as_of}))"


def reading_not_undone(as_of: str = FOR_GOOD, column: str = "change_id") -> str:
    """`not_undone` for `store.readings`, whose rows name their load through their change."""
    return f"""{column} NOT IN (
        SELECT id FROM store.changes WHERE load_id = ANY(ARRAY(SELECT * FROM store.hidden_loads({as_of}))))"""


def find_load(db: Database, number: int) -> Load:
    """The load with this number, or `NotFound`."""
    row = db.row(f"SELECT {', '.join(Load._fields)} FROM store.loads WHERE id = :id", id=number)
    if row is None:
        raise NotFound(f"There is no load {number}. `windops load list` shows them.")
    return Load(*row)._replace(loaded_at=utc(row.loaded_at), undone_at=row.undone_at and utc(row.undone_at))


def list_loads(db: Database, site_id: str | None, newest: int | None = None) -> pd.DataFrame:
    """Rows of the view `loads`, oldest first: all, or those of a site, or of a portfolio and its sites."""
    table = db.frame(
        """SELECT * FROM (
               SELECT * FROM loads WHERE CAST(:site AS text) IS NULL
                   OR site IN (SELECT id FROM store.sites WHERE id = :site OR portfolio = :site)
               ORDER BY load DESC LIMIT :newest) chosen
           ORDER BY load""",
        site=site_id,
        newest=newest,
    )
    times = ("first_time", "last_time", "loaded_at", "undone_at")
    return table.astype({"rows": "Int64"} | dict.fromkeys(times, "datetime64[us, UTC]"))


def _finish(db: Database, load: OpenLoad) -> None:
    first_time, last_time = load.times or (None, None)
    db.execute(
        "UPDATE store.loads SET rows = :rows, first_time = :first, last_time = :last WHERE id = :id",
        id=load.number,
        rows=load.rows,
        first=first_time,
        last=last_time,
    )
    for table, ids in load.repeated_rows.items():
        db.execute(
            """INSERT INTO store.repeated_rows SELECT :load, :table, range_agg(int8range(id, id + 1))
               FROM unnest(CAST(:ids AS bigint[])) AS id""",
            load=load.number,
            table=table,
            ids=list(ids),
        )
