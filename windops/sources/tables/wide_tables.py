"""Tables that have times as their columns: one for each hour of the day, or one for each date."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.sources.parsing.dates import read_date, read_month
from windops.sources.parsing.names import key
from windops.sources.tables.headers import Row
from windops.sources.tables.reader import Chunk, Table

DAY_MIN = 24 * 60
PERIODS_IN_A_DAY = (25, 48, 50, 96, 100)  # with and without the hour that a clock change adds

_NUMBER = re.compile(r"(?:h|he|hr|hour|hora|p|period|periodo)?(\d{1,3})h?")
_CLOCK = re.compile(r"(\d\d?)[:h](\d\d)(?::00)?")


class TimeHeadings(NamedTuple):
    """Columns that are headed by times."""

    name: str  # of the one column that replaces them, which tells the reader what they count
    times: dict[str, str]  # by column, its cell there


def day_columns(names: Row) -> TimeHeadings | None:
    """The columns that run through one whole day, if there are any."""
    clocks = {name: 60 * int(at[1]) + int(at[2]) for name in names if (at := _CLOCK.fullmatch(name))}
    if 24 <= len(clocks) <= DAY_MIN:
        minutes, step = list(clocks.values()), DAY_MIN // len(clocks)
        if minutes == [*range(step, DAY_MIN, step), 0]:  # the midnight that ends the day
            minutes[-1] = DAY_MIN
        first = min(minutes)
        if first not in (0, step) or sorted(minutes) != list(range(first, first + DAY_MIN, step)):
            return None
        times = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
        return TimeHeadings("hour ending" if first else "hour", dict(zip(clocks, times, strict=True)))
    numbers = {name: int(found[1]) for name in names if (found := _NUMBER.fullmatch(key(name)))}
    cells, run = {name: str(number) for name, number in numbers.items()}, sorted(numbers.values())
    if run in (list(range(24)), list(range(1, 25))):
        return TimeHeadings("hour ending" if run[0] else "hour", cells)
    if len(run) in PERIODS_IN_A_DAY and run == list(range(1, len(run) + 1)):
        return TimeHeadings("period", cells)
    return None


def date_columns(names: Row) -> Row:
    """The columns that are headed by a date, a month or a year."""

    def is_date(name: str) -> bool:
        day = re.sub(r"[ T]\d\d?:\d\d.*", "", name)
        return read_month(day) is not None or any(read_date(day, order) for order in ("dmy", "mdy"))

    return [
        name
        for name in names
        if re.search(r"\d\d", name) and not re.fullmatch(r"\d{5}", name) and is_date(name)
    ]


def with_times_as_rows(table: Table, headings: TimeHeadings, kept: Row, value: str) -> Table:
    """Give each cell under the `headings` a row of its own, with the `kept` columns, in order of time."""
    count = len(headings.times)

    def read(_: Table) -> Iterator[Chunk]:
        for cells, bad in table.chunks():
            order = np.arange(len(cells) * count)
            rows, columns = (
                np.divmod(order, len(cells))[::-1] if headings.name == "date" else np.divmod(order, count)
            )
            long = cells[kept].iloc[rows]
            long[headings.name] = pd.array([*headings.times.values()], dtype="str").take(columns)
            long[value] = pd.array(cells[list(headings.times)].to_numpy()[rows, columns], dtype="str")
            # The cell of an hour that a clock change skips is left empty, and is no bad row.
            yield Chunk(long[long[value] != ""], bad)

    return replace(
        table,
        names=[*kept, headings.name, value],
        read=read,
        units={value: table.units.get(next(iter(headings.times)), "")},
        shape=f"table with a {'column' if headings.name == 'date' else 'row'} for each day",
        left_out=[name for name in table.names if name not in (*kept, *headings.times)],
    )
