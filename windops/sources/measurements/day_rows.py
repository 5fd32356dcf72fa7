"""Tables with a row for each day and a column for each hour or period."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.sources.measurements.columns import guess_meaning
from windops.sources.measurements.maps import matching
from windops.sources.measurements.roles import MAYBE_TURBINE, guess_role, has_clock
from windops.sources.measurements.shapes import TAGS, UNITS
from windops.sources.parsing.names import key
from windops.sources.tables.headers import Row
from windops.sources.tables.reader import Chunk, Table

DAY_MIN = 24 * 60
PERIODS_IN_A_DAY = (25, 48, 50, 96, 100)  # with and without the hour that a clock change adds

_NUMBER = re.compile(r"(?:h|he|hr|hour|hora|p|period|periodo)?(\d{1,3})h?")
_CLOCK = re.compile(r"(\d\d?)[:h](\d\d)(?::00)?")


class DayColumns(NamedTuple):
    name: str  # of the one column that replaces them, which tells the reader what they count
    times: dict[str, str]  # by column, its cell there


def day_columns(names: Row) -> DayColumns | None:
    """The columns that run through one whole day, if there are any."""
    clocks = {name: 60 * int(at[1]) + int(at[2]) for name in names if (at := _CLOCK.fullmatch(name))}
    if len(clocks) >= 24:
        minutes, step = list(clocks.values()), DAY_MIN // len(clocks)
        if minutes == [*range(step, DAY_MIN, step), 0]:  # the midnight that ends the day
            minutes[-1] = DAY_MIN
        first = min(minutes)
        if first not in (0, step) or sorted(minutes) != list(range(first, first + DAY_MIN, step)):
            return None
        times = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
        return DayColumns("hour ending" if first else "hour", dict(zip(clocks, times, strict=True)))
    numbers = {name: int(found[1]) for name in names if (found := _NUMBER.fullmatch(key(name)))}
    cells, run = {name: str(number) for name, number in numbers.items()}, sorted(numbers.values())
    if run == list(range(24)):
        return DayColumns("hour", cells)
    if run == list(range(1, 25)):
        return DayColumns("hour ending", cells)
    if len(run) in PERIODS_IN_A_DAY and run == list(range(1, len(run) + 1)):
        return DayColumns("period", cells)
    return None


def with_hours_as_rows(table: Table, maps: Mapping[str, str]) -> tuple[Table, list[str]]:
    """`date, 1, ... 24` becomes `date, hour ending, value`. Also gives the columns left out, as a total."""
    # A column with no heading is named by its number, which is no hour.
    header = table.head[table.header_line - 1] if table.header_line else table.names
    day = day_columns([name for name, cell in zip(table.names, header, strict=False) if cell])
    if not day or any(matching(pattern, list(day.times)) for pattern in maps):
        return table, []
    others = [name for name in table.names if name not in day.times]
    roles = {name: maps.get(name) or guess_role(name) for name in others}
    kept = [name for name in others if roles[name] or key(name) in (*TAGS, *UNITS, *MAYBE_TURBINE)]
    dates = [name for name in others if roles[name] in ("date", "day", "time")]
    sample = next((cells for cells, _ in table.chunks() if len(cells)), None)
    # Beside a time of day, numbered columns are turbines.
    if not dates or sample is None or has_clock(sample[dates[0]]) or {"hour", "period"} & {*roles.values()}:
        return table, []
    value = _value_name(table, kept)

    def read(_: Table) -> Iterator[Chunk]:
        for cells, bad in table.chunks():
            long = cells[kept].iloc[np.arange(len(cells)).repeat(len(day.times))]
            long[day.name] = pd.array([*day.times.values()] * len(cells), dtype="str")
            long[value] = pd.array(cells[list(day.times)].to_numpy().ravel(), dtype="str")
            # The cell of an hour that a clock change skips is left empty, and is no bad row.
            yield Chunk(long[long[value] != ""], bad)

    units = {value: table.units.get(next(iter(day.times)), "")}
    long_table = replace(table, names=[*kept, day.name, value], read=read, units=units)
    return long_table, [name for name in others if name not in kept]


def _value_name(table: Table, kept: list[str]) -> str:
    """The title says what the cells hold, unless a column does."""
    titles = [cell for row in table.preamble for cell in row if cell and guess_meaning(cell)]
    return titles[0] if len(titles) == 1 and not any(key(name) in TAGS for name in kept) else "value"
