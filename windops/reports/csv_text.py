"""CSV as windops writes it everywhere: ISO 8601 times, and users' text that stays text in a spreadsheet."""

from typing import BinaryIO

import numpy as np
import pandas as pd

from windops.times import ISO_FORMAT

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(table: pd.DataFrame, header: bool = True, separator: str = ",", decimal: str = ".") -> str:
    """The table without its index. Times keep their zone: `Z` for UTC, else the offset."""
    shown = pd.DataFrame({place: _shown(column) for place, (_, column) in enumerate(table.items())})
    names = [str(_as_text(str(name))) for name in table.columns] if header else False
    return str(shown.to_csv(index=False, header=names, sep=separator, decimal=decimal, lineterminator="\n"))


def append_forecasts(file: BinaryIO, table: pd.DataFrame) -> None:
    """Add rows, and the header to an empty file. Arrow writes a backtest's millions ten times faster."""
    import pyarrow
    import pyarrow.csv

    if not file.tell():
        file.write(csv_text(table[:0]).encode())
    times = {name: _shown(table[name]) for name in ("issue_time", "valid_time")}
    quoting = "needed" if set(table["model"].iloc[0]) & set(',"\n') else "none"
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
    pyarrow.csv.write_csv(pyarrow.Table.from_pandas(table.assign(**times), nthreads=1), file, options)


def _shown(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        # Formatting is slow and forecasts repeat their times, so do each distinct one once.
        codes, times = pd.factorize(column)
        in_utc = str(column.dtype.tz) == "UTC"
        texts = times.strftime(ISO_FORMAT) if in_utc else [time.isoformat() for time in times]
        return pd.Series(np.array([*texts, ""], dtype=object)[codes], index=column.index)  # -1 is no time
    return column.map(_as_text) if column.dtype.kind == "O" else column


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
