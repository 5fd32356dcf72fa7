"""A whole table at once, for files that are small and in which any bad cell is a fault."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd

from windops.errors import BadInput, EmptyTable
from windops.sources.parsing.names import key, listed, shortened
from windops.sources.parsing.numbers import find_decimal, parse_numbers
from windops.sources.parsing.stamps import find_date_order, parse_stamps, stamp_text
from windops.sources.parsing.zones import require_zone, second_pass, to_utc, zone_in_name
from windops.sources.tables.headers import HeaderTest, Row
from windops.sources.tables.reader import Table, open_table
from windops.sources.tables.unpack import SPLIT, Source

MAX_CELLS = 20_000_000


@dataclass(frozen=True)
class SmallTable:
    table: Table
    cells: pd.DataFrame  # text, empty where a cell is; indexed by line number

    @property
    def preamble(self) -> list[Row]:
        return self.table.preamble

    def fault(self, line: int | None, problem: str) -> BadInput:
        return self.table.source.fault(problem, line)

    def find(self, *aliases: str) -> str | None:
        """The column named by the first alias that fits, whatever its case, accents and punctuation."""
        return next((name for alias in aliases for name in self.table.names if key(name) == key(alias)), None)

    def require(self, *aliases: str) -> str:
        if name := self.find(*aliases):
            return name
        problem = f"There is no column {aliases[0]!r} among {listed(self.table.names)}. Add or rename one."
        raise self.fault(self.table.header_line, problem)

    def numbers(self, column: str, decimal: str | None = None) -> pd.Series:
        """NaN where a cell is empty."""
        decimal = decimal or find_decimal(self.table, self.cells, column) or "point"
        values, unreadable = parse_numbers(self.cells[column], decimal)
        self._refuse(self.cells[column][unreadable], f"in {column!r} is not a number. Correct or empty it.")
        return pd.Series(values, self.cells.index, name=column)

    def times(
        self,
        columns: str | Sequence[str],
        tz: str | None = None,
        date_order: str | None = None,
        series: str | None = None,
        allow_skipped: bool = False,
    ) -> pd.Series:
        """In UTC, from one column or a date and an hour. `series` is a column that tells series apart.

        A local time that the clocks skipped is a fault, or NaT with `allow_skipped`.
        """
        columns = [columns] if isinstance(columns, str) else columns
        text = stamp_text(self.cells, columns)
        stamps = parse_stamps(text, date_order or find_date_order(self.table.source, [text]) or "dmy")
        self._refuse(text[np.isnan(stamps.seconds)], "is not a time. Write it like 2025-11-03T12:00Z.")
        tz = zone_in_name(" ".join(columns)) or tz
        if not tz:
            self._refuse(text[~stamps.zoned], "has no time zone. Give --tz, such as --tz America/Bahia.")
        early, late = to_utc(stamps, require_zone(tz) if tz else UTC)
        if not allow_skipped:
            self._refuse(text[np.isnan(early)], f"does not exist in {tz}: clocks skipped it. Check --tz.")
        if (twice := early < late).any():
            rows = self.cells[twice]
            content = pd.util.hash_pandas_object(rows, index=False).to_numpy()
            groups = rows[series].to_numpy() if series else np.zeros(len(rows))
            later = second_pass(early[twice], groups, content, np.sign(np.diff(early)).sum() < 0)
            early[twice] = np.where(later, late[twice], early[twice])
        return pd.Series(pd.to_datetime(early, unit="s", utc=True).as_unit("us"), text.index)

    def _refuse(self, cells: pd.Series, problem: str) -> None:
        if len(cells):
            raise self.fault(cells.index[0], f"{shortened(cells.iloc[0].replace('|', ' '))!r} {problem}")


def read_table(
    path: Path, sheet: str | None = None, is_header: HeaderTest | None = None, origin: str | None = None
) -> SmallTable:
    """`is_header` may pick the header among rows of text, where titles could be taken for it."""
    table = open_table(Source(path, origin or str(path), sheet), is_header)
    frames, count = [], 0
    for cells, bad in table.chunks():
        if bad:
            raise table.source.fault(f"{bad[0].reason}. Correct or remove it.", bad[0].line)
        frames.append(cells)
        count += cells.size
        if count > MAX_CELLS:
            raise table.source.fault(f"It has more than the limit of {MAX_CELLS:,} cells. {SPLIT}")
    if not count:
        raise EmptyTable(table.source.fault("It has a header but no rows. Check the export that made it."))
    return SmallTable(table, pd.concat(frames))
