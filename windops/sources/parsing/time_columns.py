"""Which columns of a table hold a time: one stamp, or a date and a time of day in several."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.sources.parsing.names import key
from windops.sources.parsing.stamps import DAY_S, first_days, parse_stamps
from windops.sources.parsing.time_names import TimeName, marks_end
from windops.sources.parsing.zones import zone_in_text

_WRITTEN_DATE = r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}|\d{4}[-/.]\d\d?[-/.]\d|^\d{8}[ T_]\d|\d,? \d{4}"
_CLOCK = r"\d\d?[:h]\d\d"
_OTHER_TIMES = re.compile("creat|updat|insert|receiv|modif|export|publi|issue|dura[tc]")


class TimeColumns(NamedTuple):
    """The columns that together give one time."""

    date: list[str]  # a stamp or a date; a year and a month; `202509` and a day; or a year, month and day
    clock: tuple[str, ...] = ()  # a time of day, or an hour and a minute
    period: str | None = None  # numbers the intervals of each date
    zone: str | None = None

    @property
    def names(self) -> list[str]:
        return [*self.date, *self.clock, *filter(None, [self.period, self.zone])]


class Dates(NamedTuple):
    """What the first cells of a column show of its dates."""

    days: set[float]  # since 1970, by either order of day and month
    has_clock: bool
    zoned: bool
    counted: bool  # as Unix time or a spreadsheet's days


def dates_in(cells: pd.Series) -> Dates | None:
    """Examine the first distinct cells of a column. None if none of them is a date."""
    first = pd.Series(cells[:20_000].unique()[:100], dtype="str")
    first = months if (months := first_days(first)) is not None else first
    orders = ["dmy"] if first.str.match(r"\d{4}").all() else ["dmy", "mdy"]
    readings = [parse_stamps(first, order) for order in orders]
    seconds = np.concatenate([each.seconds[np.isfinite(each.seconds)] for each in readings])
    if not len(seconds):
        return None
    if first.str.fullmatch(r"\d{5}").any() and first.str.fullmatch(r"\d{2,4}|\d{6}").mean() > 0.1:
        return None  # times as hhmmss, or a count of rows
    counted = first.str.fullmatch(r"(\d{5}|1\d{9,}|\d{9})([.,]\d+)?").mean() > 0.5
    return Dates(set(seconds // DAY_S), bool((seconds % DAY_S).any()), bool(readings[0].zoned.any()), counted)


def find_time_columns(
    sample: pd.DataFrame, named: Mapping[str, TimeName], mapped: Collection[str], event: str
) -> TimeColumns | None:
    """Choose the columns of one event: start, end, issue or valid.

    Those that are `mapped` come first, then those named for the event, then those named for none. Only a
    start or a valid time may go without a name of its own, and then columns are also told by their cells.
    """
    lone = event in ("start", "valid")
    shared = ("", "start", "valid") if lone else ("", "start")
    own = [name for name in named if named[name].event == event]
    if not (own or lone):
        return None

    def rank(name: str) -> tuple[bool, bool]:
        return name not in mapped, name not in own

    names = sorted((name for name in named if name in own or named[name].event in shared), key=rank)
    parts = {named[name].part: name for name in reversed(names)}
    dated = _dated(sample, [name for name in names if named[name].part not in ("year", "minute", "zone")])
    clocks = [name for name in names if name not in dated and named[name].part in ("hour", "time", "period")]
    clocks = [name for name in clocks if not sample[name][:50].str.contains("9999").any()]  # an open end
    only_dates = bool(clocks) and clocks[0] in mapped

    def preference(name: str) -> tuple[object, ...]:
        zone, dates = zone_in_text(name), dated[name]
        in_utc = zone == "UTC" or (dates.zoned and not dates.counted)  # and so has no hour that comes twice
        return *rank(name), dates.has_clock == only_dates, named[name].part == "month", not in_utc, not zone

    date = sorted(dated, key=preference)[:1]
    if date and dated[date[0]].has_clock and (lone or date[0] in own):
        return TimeColumns(date, zone=parts.get("zone"))
    if not date or named[date[0]].part == "month":
        date = _date_in_parts(parts, bool(date))
    if not date and lone:
        written = _dated(sample, _written_as_dates(sample, named))
        date = sorted(written, key=lambda name: not written[name].has_clock)[:1]
        if date and written[date[0]].has_clock:
            return TimeColumns(date, zone=parts.get("zone"))
    if not date:  # its cells are then refused one by one, which says more than that there is no column
        return TimeColumns(clocks[:1] or [parts["date"]]) if clocks or "date" in parts else None
    found = _with_clock(sample, named, date, clocks, parts)
    return found if lone or set(own) & set(found.names) else TimeColumns(own[:1])


def _dated(sample: pd.DataFrame, names: list[str]) -> dict[str, Dates]:
    """The columns that hold dates. A counter is no Unix time if a written date beside it disagrees."""
    dated = {name: dates for name in names if (dates := dates_in(sample[name]))}
    if any(dates.counted for dates in dated.values()):
        others = [*dated.values(), *(dates_in(sample[name]) for name in _written_as_dates(sample, {}))]
        days = {day + off for it in others if it and not it.counted for day in it.days for off in (-1, 0, 1)}
        return {name: it for name, it in dated.items() if not (it.counted and days) or it.days & days}
    return dated


def _written_as_dates(sample: pd.DataFrame, named: Collection[str]) -> list[str]:
    """The other columns whose cells look like dates, those likely to be a reading's own time first."""
    first = sample[:50].drop(columns=list(named))
    names = [
        name
        for name, cells in first.items()
        if cells.str.contains(_WRITTEN_DATE).any()
        and cells.str.contains(f"{_WRITTEN_DATE}|{_CLOCK}|^$").mean() > 0.8
    ]
    return sorted(names, key=lambda name: (bool(_OTHER_TIMES.search(key(name))), marks_end(name)))


def _date_in_parts(parts: Mapping[str, str], month_has_year: bool) -> list[str]:
    wanted = ("month", "day") if month_has_year else ("year", "month", "day")
    found = [parts[part] for part in wanted if part in parts]
    return found if found == [parts.get(part) for part in wanted[: len(found)]] else []


def _is_clock(cells: pd.Series) -> bool:
    """Whether cells are times of day, or count a day's hours up as 0 to 23, 1 to 24 or 100 to 2400."""
    numbers = pd.to_numeric(pd.Series(cells[:3000].unique()), errors="coerce").tolist()
    hours = ([size * n for n in range(first, first + 24)] for size in (1, 100) for first in (0, 1))
    return bool(cells[:50].str.match(_CLOCK).mean() > 0.8 or numbers in hours)


def _with_clock(
    sample: pd.DataFrame,
    named: Mapping[str, TimeName],
    date: list[str],
    clocks: list[str],
    parts: Mapping[str, str],
) -> TimeColumns:
    """Add the time of day to a date. A date named for an event takes only its own, or the next column."""
    event = named.get(date[0], TimeName()).event
    after = list(sample.columns[sample.columns.get_loc(date[-1]) + 1 :][:1])
    clocks = [name for name in clocks if not event or named[name].event or name in after]
    if not clocks:  # where a date comes again and again, any column may hold the time of day
        repeats = not event and sample[date][:500].duplicated().mean() > 0.8
        free = [name for name in (*after, *(sample if repeats else ())) if name not in (*named, *date)]
        clocks = [name for name in free if not _OTHER_TIMES.search(key(name)) and _is_clock(sample[name])][:1]
    clocks = [name for name in clocks if sample[name].str.contains(r"\d").any()]
    if not clocks:
        return TimeColumns(date)
    # Beside a clock a period adds nothing, but beside a bare hour it is the finer of the two.
    clock = next((name for name in clocks if sample[name][:50].str.match(_CLOCK).mean() > 0.5), None)
    if clock is None:
        periods = [name for name in clocks if name in named and named[name].part == "period"]
        clock = (periods or clocks)[0]
        numbers = set(pd.to_numeric(pd.Series(sample[clock].unique()), errors="coerce").dropna())
        if periods or ({26, 27} <= numbers and max(numbers) <= 100):
            return TimeColumns(date, period=clock)
        if "minute" in parts and max(numbers, default=0) <= 24:
            return TimeColumns(date, (clock, parts["minute"]), zone=parts.get("zone"))
    return TimeColumns(date, (clock,), zone=parts.get("zone"))
