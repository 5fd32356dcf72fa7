"""Tables that do not have one name above each series: a header on two rows, or a row for each tag."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from windops.sources.measurements.maps import matching
from windops.sources.measurements.roles import MAYBE_TURBINE, guess_role, unnamed_time_column
from windops.sources.measurements.turbine_columns import guess_meanings
from windops.sources.parsing.names import key
from windops.sources.parsing.units import is_unit
from windops.sources.tables.headers import Row, is_units_row, is_value, unique_names
from windops.sources.tables.reader import MAX_COLUMNS, Chunk, Table

TAGS = (
    "tag",
    "tagname",
    "variable",
    "signal",
    "parameter",
    "metric",
    "channel",
    "variavel",
    "grandeza",
    "senal",
)
VALUES = ("value", "valor", "avg", "mean", "average")
UNITS = ("unit", "units", "uom", "unidade", "unidad")


def with_joined_header(table: Table, maps: Mapping[str, str]) -> Table:
    """`WTG01` above `Power (kW)` is one name, if that tells more series apart than one row does."""
    choices = [table]
    for lower in (table.header_line, table.header_line + 1):
        rows = table.head[lower - 2 : lower] if table.header_line and lower > 1 else []
        if len(rows) == 2 and all(map(_may_be_names, rows)):
            choices.append(_joined(table, lower))
    if len(choices) == 1:
        return table

    def merit(choice: Table) -> tuple[int, int]:
        series = {(m.sensor, m.variable) for m in guess_meanings(choice.names, choice.units).values()}
        return sum(bool(matching(pattern, choice.names)) for pattern in maps), len(series)

    return max(choices, key=merit)


def with_tags_as_columns(table: Table, maps: Mapping[str, str]) -> Table:
    """A historian's `time, tag, value` becomes a column for each tag."""
    tag, value, unit = (_named(table, names) for names in (TAGS, VALUES, UNITS))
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
        places = places or _places(cells.drop(columns=[tag, value, *filter(None, [unit])])[:500], maps)
    if not places or not units or units.keys() & set(places):
        return table

    def read(_: Table) -> Iterator[Chunk]:
        for cells, bad in table.chunks():
            yield Chunk(_spread(cells, places, tag, value, list(units)), bad)

    return replace(table, names=[*places, *units], read=read, units=units)


def _may_be_names(row: Row) -> bool:
    return any(row) and not any(map(is_value, row[:1])) and not is_units_row(row)


def _joined(table: Table, lower: int) -> Table:
    """A merged cell leaves those to its right empty."""
    below = table.with_header(lower)
    names, group = [], ""
    upper = table.head[lower - 2] + [""] * len(below.names)
    for above, name in zip(upper, table.head[lower - 1], strict=False):
        alone = next((cell for cell in (name, above) if guess_role(cell)), None)
        group = "" if guess_role(above) else above or group
        names.append(alone or f"{group} {name}")
    index_row = table.head[below.first_line - 1 : below.first_line]  # pandas names the index on a third row
    named = (
        bool(index_row) and any(index_row[0]) and not any(index_row[0][1:]) and guess_role(index_row[0][0])
    )
    names = unique_names([index_row[0][0], *names[1:]] if named else names)
    units = dict(zip(names, below.units.values(), strict=False))
    return replace(below, names=names, units=units, first_line=below.first_line + bool(named))


def _named(table: Table, keys: tuple[str, ...]) -> str | None:
    return next((name for wanted in keys for name in table.names if key(name) == wanted), None)


def _places(sample: pd.DataFrame, maps: Mapping[str, str]) -> list[str]:
    """The columns that say when and where a value was taken."""
    dated = unnamed_time_column(sample)
    return [
        name for name in sample if guess_role(name) or key(name) in MAYBE_TURBINE or name in (*maps, *dated)
    ]


def _spread(cells: pd.DataFrame, places: list[str], tag: str, value: str, tags: list[str]) -> pd.DataFrame:
    """A tag that comes again at one time starts another row, which keeps a repeated hour whole."""
    again = cells.groupby([*places, tag], sort=False).cumcount()
    rows = cells.groupby([*(cells[name] for name in places), again], sort=False).ngroup().to_numpy()
    wide = cells[places].iloc[np.unique(rows, return_index=True)[1]]
    columns = dict.fromkeys(tags, pd.array([""] * len(wide), dtype="str"))
    for name, members in cells.groupby(tag, sort=False).indices.items():
        taken = np.full(len(wide), -1)
        taken[rows[members]] = members
        columns[name] = cells[value].array.take(taken, allow_fill=True, fill_value="")
    return pd.concat([wide, pd.DataFrame(columns, wide.index, copy=False)[tags]], axis=1)
