"""Bad rows: a few are set aside, and more than a few condemn the file."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from windops.records import Ints
from windops.sources.parsing.names import shortened
from windops.sources.tables.reader import BadRow
from windops.sources.tables.unpack import Source

BAD_SHARE = 0.05
ALWAYS_FEW = 10  # in a short file, so long as most rows are good
MOST_KEPT = 100_000
KEPT_CHARS = 500
YEAR_H = 360 * 24  # a little short, to catch a mistyped year


@dataclass
class SetAside:
    """The rows of one file that were not loaded."""

    source: Source
    rows: dict[int, BadRow] = field(default_factory=dict)  # by line
    count: int = 0
    remedy: str = ""  # for the first of them

    def add(self, row: BadRow, remedy: str = "Correct the file.") -> None:
        if row.line not in self.rows:
            self.count += 1
            self.remedy = self.remedy or remedy
            if len(self.rows) < MOST_KEPT:
                self.rows[row.line] = row._replace(text=shortened(row.text, KEPT_CHARS))

    def refuse_if_many(self, rows_read: int, share: float = BAD_SHARE) -> None:
        """Refuse the file if more than that share of its rows are bad."""
        if self.count > max(share * rows_read, min(ALWAYS_FEW, rows_read / 2)):
            first = next(iter(self.rows.values()))
            raise self.source.fault(
                f"{first.reason}. {self.count} of the {rows_read} rows read are bad, so none was loaded. "
                + self.remedy,
                first.line,
            )


def stray_hours(counts: pd.Series, gap_h: int) -> Ints:
    """The hours of the few rows that lie more than `gap_h` from the rest, as a reset clock writes them."""
    hours = counts.index.to_numpy(np.int64)  # ascending
    groups = np.cumsum(np.diff(hours, prepend=hours[:1]) > gap_h)
    rows = np.bincount(groups, counts.to_numpy(float), minlength=1)
    few = (rows <= BAD_SHARE * rows.sum()) | (
        (np.bincount(groups, minlength=1) == 1) & (rows <= rows.sum() / 4)
    )
    return np.asarray(hours[few[groups] & (groups != rows.argmax())])
