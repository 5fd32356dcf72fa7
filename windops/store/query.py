"""A user's own SQL."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd
import psycopg

from windops.errors import BadInput
from windops.store.connection import Database
from windops.store.embedded.server import QUERY_USER, READER
from windops.store.roles import can_become_reader

ROWS_PER_FRAME = 20_000


def run_query(db: Database, query: str) -> Iterator[pd.DataFrame]:
    """Run one query as the read-only role. The answer comes in frames, the first even if it is empty."""
    with (
        Database(db.settings, QUERY_USER) as reader,
        reader.driver() as driver,
        driver.transaction(force_rollback=True),
    ):
        driver.execute("SET TRANSACTION READ ONLY; SET LOCAL cursor_tuple_fraction = 1")
        if can_become_reader(reader):
            reader.execute(f"SET LOCAL ROLE {READER}")
        try:
            yield from _answer(driver, query)
        except psycopg.Error as error:
            if driver.broken:
                raise
            reason = error.diag.message_primary or str(error)
            raise BadInput(
                f"The query failed: {reason}. `windops sql` takes one SELECT on the views."
            ) from None


def _answer(driver: psycopg.Connection[Any], query: str) -> Iterator[pd.DataFrame]:
    # A cursor on the server accepts nothing but one query, and keeps a long answer out of memory.
    about_the_server = re.match(r"\s*(explain|show)\b", query, re.IGNORECASE)
    with driver.cursor() if about_the_server else driver.cursor("answer") as cursor:
        if about_the_server:
            cursor.execute(query.encode(), prepare=True)  # which also admits only one statement
        else:
            cursor.execute(query.encode())
        names = [column.name for column in cursor.description or ()]
        yield typed_frame(cursor.fetchmany(ROWS_PER_FRAME), names)
        while rows := cursor.fetchmany(ROWS_PER_FRAME):
            yield typed_frame(rows, names)


def typed_frame(rows: list[tuple[object, ...]], names: list[str]) -> pd.DataFrame:
    """The rows as a frame, each column of the type of its values."""
    frame = pd.DataFrame(rows, columns=range(len(names)), dtype=object)
    for place, column in frame.items():
        # Left to itself, pandas would turn whole numbers with a null among them into floats.
        whole = pd.api.types.infer_dtype(column) == "integer"
        frame[place] = column.astype("Int64") if whole else column.infer_objects()
    return frame.set_axis(names, axis="columns")
