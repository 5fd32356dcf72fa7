"""A user's own SQL."""

from collections.abc import Iterator

import pandas as pd
import psycopg

from windops.errors import BadInput
from windops.store.connection import Database

ROWS_PER_FRAME = 20_000


def run_query(db: Database, query: str) -> Iterator[pd.DataFrame]:
    """Run one statement that only reads. The answer comes in frames, the first even if it is empty."""
    with db.driver() as driver, driver.transaction(force_rollback=True):
        try:
            driver.execute("SET TRANSACTION READ ONLY")
            # Preparing it makes the server refuse a second statement, which could end the transaction.
            cursor = driver.execute(query.encode(), prepare=True)
        except psycopg.Error as error:
            if driver.broken:
                raise
            reason = error.diag.message_primary or str(error)
            raise BadInput(
                f"The query failed: {reason}. `windops sql` takes one SELECT on the views."
            ) from None
        if cursor.description is None:
            raise BadInput("That statement returns no rows. `windops sql` takes one SELECT on the views.")
        names = [column.name for column in cursor.description]
        rows = cursor.fetchmany(ROWS_PER_FRAME)
        yield _frame(rows, names)
        while rows := cursor.fetchmany(ROWS_PER_FRAME):
            yield _frame(rows, names)


def _frame(rows: list[tuple[object, ...]], names: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=range(len(names)), dtype=object)
    for place, column in frame.items():
        # Left to itself, pandas would turn whole numbers with a null among them into floats.
        whole = pd.api.types.infer_dtype(column) == "integer"
        frame[place] = column.astype("Int64") if whole else column.infer_objects()
    return frame.set_axis(names, axis="columns")
