"""Reading the times and numbers of a long table chunk by chunk, setting bad rows aside."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC

import numpy as np
import pandas as pd

from windops.records import Bools, Floats
from windops.sources.measurements.sentinels import STATES
from windops.sources.measurements.set_aside import ALWAYS_FEW, BAD_SHARE, SetAside
from windops.sources.parsing.names import key, shortened
from windops.sources.parsing.numbers import find_decimal, parse_numbers
from windops.sources.parsing.stamps import find_date_order, parse_stamps, stamp_text
from windops.sources.parsing.zones import require_zone, to_utc, zone_in_name
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.reader import Table

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
# West is O in Portuguese and Spanish, and east may be L.
COMPASS = {
    point.replace("w", west).replace("e", east): 22.5 * place
    for place, point in enumerate(_POINTS.split())
    for west, east in ("we", "oe", "ol")
}


@dataclass
class RowReader:
    """`options` hold whatever the file shows; `usual` only settles what it leaves open."""

    table: Table
    options: ReadOptions
    usual: ReadOptions
    likely_tz: str = "UTC"  # only ever suggested
    rows_read: int = 0
    states: int = 0  # cells that say why they have no reading
    used_tz: str | None = None
    date_orders: dict[str, str | None] = field(default_factory=dict)  # by first column of a stamp
    decimals: dict[str, str | None] = field(default_factory=dict)  # by column

    def __post_init__(self) -> None:
        self.set_aside = SetAside(self.table)
        self._last_date = ""

    def chunks(self) -> Iterator[pd.DataFrame]:
        for cells, bad in self.table.chunks():
            self.rows_read += len(cells.index.unique()) + len(bad)  # a day's hours may share a line
            for row in bad:
                self.set_aside.add(row)
            if len(cells):
                yield cells
            if self.rows_read > 10_000:  # so that a hopeless file is not read to its end
                self.set_aside.refuse_if_many(self.rows_read, share=0.5)
        self.set_aside.refuse_if_many(self.rows_read)

    def times(self, cells: pd.DataFrame, columns: Sequence[str], days: bool = False) -> tuple[Floats, Floats]:
        """Seconds in UTC, by the earlier and the later reading of a repeated hour. NaN if set aside.

        With `days` they are dates, which begin when the clocks jump if midnight is skipped.
        """
        if len(columns) in (2, 3) or days:
            cells = self._with_every_date(cells, columns[0])
        text = stamp_text(cells, columns)
        stamps = parse_stamps(text, self._date_order(columns) or "dmy")
        unreadable = np.isnan(stamps.seconds)
        self._refuse_other_header(cells, columns[0], unreadable)
        remedy = "Write times like 2025-11-03T12:00Z, or name their column with --map 'COLUMN=time'."
        self.set_aside.add_cells(cells, unreadable, text, "is not a time", remedy)
        tz = zone_in_name(" ".join(f"{name} {self.table.units.get(name, '')}" for name in columns))
        tz = tz or self.options.tz
        local = ~stamps.zoned & ~unreadable
        if local.any() and not tz:
            remedy = f"Say which it is, as in --tz {self.likely_tz}."
            if local.mean() > 0.5 or local.sum() > max(ALWAYS_FEW, BAD_SHARE * len(local)):
                example = shortened(text[local].iloc[0].replace("|", " "))
                raise self.table.source.fault(f"{example!r} has no time zone. {remedy}", text.index[local][0])
            self.set_aside.add_cells(cells, local, text, "has no time zone", remedy)
            stamps.seconds[local] = np.nan
        elif local.any():
            self.used_tz = tz
        early, late = to_utc(stamps, require_zone(tz) if tz else UTC, days or self.options.stamp == "end")
        remedy = "If the logger never changes its clock, give a fixed offset, as in --tz UTC-3."
        self.set_aside.add_cells(cells, np.isnan(early), text, f"was skipped by the clocks of {tz}", remedy)
        return early, late

    def period_starts(self, cells: pd.DataFrame, date: str, period: str, step_s: int) -> Floats:
        """Periods count the time since the day began, so a day of 23 or 25 hours needs no care."""
        numbers = self.numbers(cells, period)
        odd = ~np.isin(numbers, np.arange(1, 25 * 3600 // step_s + 1))
        self.set_aside.add_cells(cells, odd, cells[period], "is not a period", "Number them from 1 each day.")
        return np.where(odd, np.nan, self.times(cells, [date], days=True)[0] + (numbers - 1) * step_s)

    def numbers(
        self, cells: pd.DataFrame, column: str, largest: float = np.inf, compass: bool = False
    ) -> Floats:
        """NaN where missing. A cell that is no number sets its row aside, but spoils no other cell."""
        if not self.decimals.get(column):
            self.decimals[column] = self.options.decimal or find_decimal(
                self.table, cells, column, self.usual.decimal, largest
            )
        values, unreadable = parse_numbers(cells[column], self.decimals[column] or "point")
        if unreadable.any():
            words = cells[column][unreadable].str.lower()
            values[unreadable] = words.map(COMPASS if compass else {}).to_numpy(float)
            states = words.str.fullmatch(STATES).to_numpy(bool)
            self.states += int(states.sum())
            unreadable[unreadable] = np.isnan(values[unreadable]) & ~states
        remedy = f"Correct the column, or leave it out with --map '{column}=ignore'."
        self.set_aside.add_cells(cells, unreadable, cells[column], f"in {column!r} is not a number", remedy)
        return values

    def _refuse_other_header(self, cells: pd.DataFrame, column: str, unreadable: Bools) -> None:
        """Where files with different columns were joined, the rows below would go under the wrong names."""
        if not unreadable.any():
            return
        headers = [
            [key(cell) for cell in row if cell] for row in self.table.head[: self.table.first_line - 1]
        ]
        suspects = cells[unreadable]
        for line, row in suspects[suspects[column].str.lower() == column.lower()][:20].iterrows():
            if [key(cell) for cell in row if cell] not in headers:
                raise self.table.source.fault(
                    "Another header starts here. Load each table from its own file.", line
                )

    def _with_every_date(self, cells: pd.DataFrame, column: str) -> pd.DataFrame:
        """A report may give the date only on the first row of each day."""
        blank = cells[column] == ""
        if blank.mean() > 0.5:
            cells = cells.assign(**{column: cells[column].mask(blank).ffill().fillna(self._last_date)})
        self._last_date = cells[column].iloc[-1]
        return cells

    def _date_order(self, columns: Sequence[str]) -> str | None:
        if columns[0] not in self.date_orders:
            texts = (stamp_text(chunk.cells, columns) for chunk in self.table.chunks())
            order = self.options.date_order or find_date_order(
                self.table.source, texts, self.usual.date_order
            )
            self.date_orders[columns[0]] = order
        return self.date_orders[columns[0]]
