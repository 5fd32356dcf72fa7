"""Bringing a table of any shape to one name above each series, and a row for each time."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from windops.sources.parsing.names import key
from windops.sources.parsing.time_columns import dates_in
from windops.sources.parsing.time_names import time_name
from windops.sources.parsing.units import is_unit
from windops.sources.tables.headers import Row, is_units_row, is_value, unique_names
from windops.sources.tables.kinds import FileKind
from windops.sources.tables.options import matching
from windops.sources.tables.reader import MAX_COLUMNS, Chunk, Table
from windops.sources.tables.wide_tables import TimeHeadings, date_columns, day_columns, with_times_as_rows

TAGS = "tag tagname variable signal parameter metric channel variavel grandeza senal"
VALUES = "value valor avg mean average"
UNITS = "unit units uom unidade unidad"


def reshape(table: Table, kind: FileKind, maps: Mapping[str, str]) -> Table:
    """Undo times as columns, a header on several rows, and a row for each tag."""
    if kind.values is None:
        return table
    return _with_tags_as_columns(
        _unpivoted(table, kind, maps) or _with_joined_header(table, kind, maps), kind, maps
    )


def _unpivoted(table: Table, kind: FileKind, maps: Mapping[str, str]) -> Table | None:
    # A column with no heading is named by its number, which is no hour.
    header = table.head[table.header_line - 1] if table.header_line else table.names
    headed = [name for name, cell in zip(table.names, header, strict=False) if cell]
    hours = day_columns(headed)
    headings = hours or TimeHeadings("date", {name: name for name in date_columns(headed)})
    if not headings.times or any(matching(pattern, list(headings.times)) for pattern in maps):
        return None
    sample, others = table.sample(), [name for name in table.names if name not in headings.times]
    dated = {name: dates for name in others if (dates := dates_in(sample[name])) and not dates.counted}
    within_day = any((named := time_name(name)) and named.part in ("hour", "period") for name in others)
    # Beside a time of day, numbered columns are turbines; and beside a date, a dated one is a series.
    if (not dated or within_day or any(it.has_clock for it in dated.values())) if hours else dated:
        return None
    tags = _named(others, TAGS)
    kept = [
        name
        for name in others
        if kind.says_where(name) or name in (*maps, *dated, tags, _named(others, UNITS)) or name not in headed
    ]
    # The title says what the cells hold, unless a column does.
    cells = [cell for row in (*table.preamble, others[:1]) for cell in row if cell and cell not in kept]
    titles = [cell for cell in cells if kind.values and kind.values([cell], {})]
    value = titles[0] if len(titles) == 1 and not tags else "value"
    return None if {headings.name, value} & set(kept) else with_times_as_rows(table, headings, kept, value)


def _with_joined_header(table: Table, kind: FileKind, maps: Mapping[str, str]) -> Table:
    """Make `WTG01` above `Power (kW)` one name, if that tells more series apart than one row does."""
    line, choices = table.header_line, [table]
    for above, below in ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2)):
        uppers, lowers = table.head[line - 1 - above : line - 1], table.head[line : line + below]
        named = all(map(_may_be_names, uppers + lowers)) and len(lowers) == below
        if line > above and named and not any(is_value(cell) for row in lowers for cell in row[:3]):
            choices.append(_joined(table, kind, line - above, line + below))
    return max(choices, key=lambda it: kind.merit(it.names, it.units, maps)) if choices[1:] else table


def _with_tags_as_columns(table: Table, kind: FileKind, maps: Mapping[str, str]) -> Table:
    """Turn a historian's `time, tag, value` into a column for each tag."""
    tag, value, unit = (_named(table.names, names) for names in (TAGS, VALUES, UNITS))
    if not tag or not value or any(matching(pattern, [tag, value]) for pattern in maps if "*" not in pattern):
        return table
    units: dict[str, str] = {}
    places: list[str] = []
    for cells, _ in table.chunks():
        if unit and not cells[unit].drop_duplicates().map(is_unit).any() and not units:
            unit = None  # it names a turbine
        firsts = cells[cells[tag] != ""].drop_duplicates(tag)
        units |= dict(zip(firsts[tag], firsts[unit] if unit else [""] * len(firsts), strict=True))
        if len(units) > MAX_COLUMNS:
            raise table.source.fault(f"It has more than the limit of {MAX_COLUMNS} tags. Export fewer.")
        places = places or _places(cells.drop(columns=[tag, value, *filter(None, [unit])])[:500], kind, maps)
    if not places or not units or units.keys() & set(places):
        return table

    def read(_: Table) -> Iterator[Chunk]:
        for cells, bad in table.chunks():
            yield Chunk(_spread(cells, places, tag, value, list(units)), bad)

    shape = "table with a row for each tag" if table.shape == "table" else table.shape
    return replace(table, names=[*places, *units], read=read, units=units, sparse=True, shape=shape)


def _may_be_names(row: Row) -> bool:
    return any(row) and not any(map(is_value, row[:1])) and not is_units_row(row)


def _joined(table: Table, kind: FileKind, top: int, bottom: int) -> Table:
    """Join the names on some lines. In an upper one, a merged cell leaves those to its right empty."""
    lowest = table.with_header(bottom)
    numbered = zip(lowest.names, table.head[bottom - 1], strict=False)
    names = [cell if name.isdigit() else re.sub(r" #\d+$", "", name) for name, cell in numbered]
    for upper in reversed(table.head[top - 1 : bottom - 1]):
        group = ""
        for place, (above, name) in enumerate(zip(upper + [""] * len(names), names, strict=False)):
            alone = next((cell for cell in (name, above) if kind.says_where(cell)), None)
            group = "" if kind.says_where(above) else above or group
            names[place] = alone or f"{group} {name}"
    names = unique_names(names)
    return replace(lowest, names=names, units=dict(zip(names, lowest.units.values(), strict=False)))


def _named(names: Row, keys: str) -> str | None:
    return next((name for wanted in keys.split() for name in names if key(name) == wanted), None)


def _places(sample: pd.DataFrame, kind: FileKind, maps: Mapping[str, str]) -> Row:
    """The columns that say when and where a value was taken."""
    known = [name for name in sample if kind.says_where(name) or name in maps]
    if any(map(time_name, known)):
        return known
    return [name for name in sample if name in known or sample[name].str.contains(r"\d[-/:]\d").mean() > 0.8]


def _spread(cells: pd.DataFrame, places: list[str], tag: str, value: str, tags: list[str]) -> pd.DataFrame:
    """Give each tag a column. One that comes again at a time starts a new row, as in a repeated hour."""
    again = cells.groupby([*places, tag], sort=False).cumcount()
    rows = cells.groupby([*(cells[name] for name in places), again], sort=False).ngroup().to_numpy()
    wide = cells[places].iloc[np.unique(rows, return_index=True)[1]]
    columns = dict.fromkeys(tags, pd.array([""] * len(wide), dtype="str"))
    for name, members in cells.groupby(tag, sort=False).indices.items():
        taken = np.full(len(wide), -1)
        taken[rows[members]] = members
        columns[name] = cells[value].array.take(taken, allow_fill=True, fill_value="")
    return pd.concat([wide, pd.DataFrame(columns, wide.index, copy=False)[tags]], axis=1)
