"""Bad rows: a few are set aside, and more than a few condemn the file."""

from dataclasses import dataclass, field

import pandas as pd

from windops.records import Bools
from windops.sources.parsing.names import shortened
from windops.sources.tables.reader import BadRow, Table

BAD_SHARE = 0.05
ALWAYS_FEW = 10  # in a short file, so long as most rows are good
MOST_KEPT = 100_000
KEPT_CHARS = 500


@dataclass
class SetAside:
    table: Table
    rows: dict[int, BadRow] = field(default_factory=dict)  # by line
    count: int = 0
    remedy: str = ""  # for the first of them

    def add(self, row: BadRow, remedy: str = "Correct the file.") -> None:
        if row.line not in self.rows:
            self.count += 1
            self.remedy = self.remedy or remedy
            if len(self.rows) < MOST_KEPT:
                self.rows[row.line] = row._replace(text=shortened(row.text, KEPT_CHARS))

    def add_cells(self, cells: pd.DataFrame, bad: Bools, shown: pd.Series, problem: str, remedy: str) -> None:
        """Set aside the `bad` rows, quoting what each has in `shown`."""
        if bad.any():
            texts = cells[bad].to_numpy(object).tolist()
            for line, cell, row in zip(cells.index[bad], shown[bad], texts, strict=True):
                reason = f"{shortened(cell.replace('|', ' '))!r} {problem}"
                self.add(BadRow(int(line), reason, ",".join(row)), remedy)

    def refuse_if_many(self, rows_read: int, share: float = BAD_SHARE) -> None:
        if self.count > max(share * rows_read, min(ALWAYS_FEW, rows_read / 2)):
            first = next(iter(self.rows.values()))
            raise self.table.source.fault(
                f"{first.reason}. {self.count} of the {rows_read} rows read are bad, so none was loaded. "
                + self.remedy,
                first.line,
            )
