"""A whole table at once, for files that are small and in which any bad row is a fault."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windops.sources.tables.reader import Chunk, Table
from windops.sources.tables.unpack import SPLIT

MAX_CELLS = 20_000_000
_TOTAL = r"(?i)((grand |sub)?total( geral| general)?|sum|soma|suma|summe|average|mean|m[eé]dia|min|max):?"


def read_whole(table: Table, timed: bool) -> Table:
    """Hold a table in memory as one chunk, without its totals and, if it is `timed`, without its notes."""
    frames, count = [pd.DataFrame(columns=table.names, dtype="str")], 0
    for cells, bad in table.chunks():
        if bad:
            raise table.source.fault(f"{bad[0].reason}. Correct or remove it.", bad[0].line)
        frames.append(cells)
        count += cells.size
        if count > MAX_CELLS:
            raise table.source.fault(f"It has more than the limit of {MAX_CELLS:,} cells. {SPLIT}")
    cells, units = pd.concat(frames[1:] or frames), table.units
    first = cells.iloc[:, 0]
    # Beside a date, `Max` and `Suma` may be the names of contracts.
    dated = cells.iloc[:, 1:3].apply(lambda column: column.str.match(r"\d+[-/]\w+[-/]\d")).any(axis=1)
    cells = cells[(~first.str.fullmatch(_TOTAL) | dated) & (first != "```")]
    figures = cells.apply(lambda column: column.str.contains(r"\d")).any(axis=1).to_numpy(bool)
    alone = (cells.iloc[:, 1:] == "").all(axis=1) & cells.iloc[:, 0].str.match(r"\D+ ")
    if timed and len(places := np.flatnonzero(figures & ~alone.to_numpy(bool))):
        # Words above the first figure are units, and those below the last are notes.
        units = units or (cells.iloc[0].to_dict() if places[0] else {})
        cells = cells.iloc[places[0] : places[-1] + 1]
    return replace(table, read=lambda _: iter([Chunk(cells, [])]), units=units)
