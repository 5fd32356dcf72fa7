"""Pages of rows from the public views, and what the views say of their own columns."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

import pandas as pd

from windops.store.connection import Database
from windops.store.query import typed_frame


class View(NamedTuple):
    """How a public view is read. These names go into SQL as they are, so they never come from a user."""

    name: str
    order: tuple[str, ...]  # unique within a site, so that pages neither overlap nor skip
    time: str | None = None  # the column that a range of time applies to
    hidden: tuple[str, ...] = ()


class Column(NamedTuple):
    name: str
    type: str  # as PostgreSQL spells it, such as `double precision`
    comment: str


def view_columns(db: Database, view: View) -> list[Column]:
    """The view's columns in order, without its hidden ones."""
    rows = db.rows(
        """SELECT attname, format_type(atttypid, NULL), coalesce(col_description(attrelid, attnum), '')
           FROM pg_attribute WHERE attrelid = CAST(:view AS regclass) AND attnum > 0 ORDER BY attnum""",
        view=view.name,
    )
    return [Column(*row) for row in rows if row.attname not in view.hidden]


def read_view(
    db: Database,
    view: View,
    equal: Mapping[str, object],
    span: tuple[datetime | None, datetime | None] = (None, None),
    limit: int | None = None,
    offset: int = 0,
) -> pd.DataFrame:
    """The rows whose columns have the values in `equal`, and whose time lies in [start, end) of `span`."""
    start, end = span
    conditions = [f"{column} = :{column}" for column in equal]
    conditions += [f"{view.time} >= :start"] if start else []
    conditions += [f"{view.time} < :end"] if end else []
    result = db.execute(
        f"""SELECT * FROM {view.name} WHERE {" AND ".join(conditions) or "true"}
            ORDER BY {", ".join(view.order)} LIMIT :limit OFFSET :offset""",
        **equal,
        start=start,
        end=end,
        limit=limit,
        offset=offset,
    )
    return typed_frame([tuple(row) for row in result], list(result.keys())).drop(columns=list(view.hidden))
