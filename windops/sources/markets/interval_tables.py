"""The intervals of a table of prices or contracts, which may give only their starts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windops.sources.markets.interval_columns import (
    END,
    MONTH,
    PERIOD,
    YEAR,
    find_column,
    start_columns,
    zone_of,
)
from windops.sources.parsing.dates import YEARS, read_date
from windops.sources.parsing.names import key
from windops.sources.parsing.stamps import find_date_order
from windops.sources.parsing.zones import require_zone
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.small_tables import SmallTable
from windops.times import DAY, HOUR, iso

UNEVEN = 1.12  # months, and days on which the clocks change, differ in length by less than this
OPEN_END = pd.Timestamp(YEARS[-1], 1, 1, tz="UTC")
_HAS_CLOCK = r"\d[:h]\d|[ T]\d\d?$"


def read_intervals(
    table: SmallTable, options: ReadOptions, series: str | None, longest: pd.Timedelta | None = None
) -> pd.DataFrame:
    """`start_time` and `end_time` by line. Without ends, a time of day lasts one step, at most `longest`."""
    columns, end_column = start_columns(table), find_column(table, END)
    options = replace(options, tz=zone_of(columns, options.tz))
    table, columns, length = _months_as_days(table, columns, end_column)
    if _counts_from_one(table, columns):
        return _numbered_periods(table, columns, options)
    if end_column and not options.date_order:  # 01/02/2025 is told by the 31/12/2025 that it runs to
        dates = pd.concat([table.cells[columns[0]], table.cells[end_column]])
        options = replace(options, date_order=find_date_order(table.table.source, [dates]))
    starts = table.times(columns, options.tz, options.date_order, series, allow_skipped=True)
    tz = options.tz or "UTC"
    if end_column:
        ends = _given_ends(table, end_column, starts, options, series, tz)
    elif length:
        ends = _days_later(starts.dt.tz_convert(require_zone(tz)), length)
    else:
        whole_days = len(columns) == 1 and table.cells[columns[0]].str.fullmatch(r"\w+[-/.]\w+[-/.]\d+").all()
        groups = starts.groupby(table.cells[series] if series else np.zeros(len(starts)), group_keys=False)
        alone, longest = (DAY, None) if whole_days else (HOUR, longest)
        ends = groups.apply(_inferred_ends, tz, alone, longest).reindex(starts.index)
    if (backward := ends <= starts).any():
        line = backward.idxmax()
        raise table.fault(line, f"It ends at {iso(ends[line])}, which is not after its start. Correct it.")
    return _intervals(starts, ends)


def with_values(table: SmallTable, rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows that have a value. An empty one may stand at a time that the clocks skipped."""
    rows = rows[rows[column].notna()]
    if (skipped := rows["start_time"].isna() | rows["end_time"].isna()).any():
        raise table.fault(skipped.idxmax(), "The clocks skipped this time. Check --tz.")
    return rows


def _intervals(starts: pd.Series, ends: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"start_time": starts, "end_time": ends}).astype("datetime64[us, UTC]")


def _counts_from_one(table: SmallTable, columns: list[str]) -> bool:
    """Markets number a day's periods from 1, and its hours too. Hours that start from 0 are the clock's."""
    if len(columns) < 2 or not table.cells[columns[1]].str.fullmatch(r"(0?[1-9]\d?|100)([.,]0+)?").all():
        return False
    return bool(PERIOD.fullmatch(key(columns[1])) or table.numbers(columns[1]).max() >= 23)


def _numbered_periods(table: SmallTable, columns: list[str], options: ReadOptions) -> pd.DataFrame:
    """They count on through a change of the clocks, so the last of a whole day gives their length."""
    midnights = table.times(columns[0], options.tz, options.date_order)
    day_ends = _days_later(midnights.dt.tz_convert(require_zone(options.tz or "UTC")), pd.DateOffset(days=1))
    numbers = table.numbers(columns[1]).astype(int)
    by_day = ((day_ends - midnights) / numbers).groupby(midnights).min()
    # Periods have only ever become shorter, which tells a day that is cut short from one of longer periods.
    by_day = by_day.where(by_day.isin([HOUR, HOUR / 2, HOUR / 4])).ffill().bfill().cummin()
    if by_day.isna().any() and PERIOD.fullmatch(key(columns[1])):
        raise table.fault(None, "No day is whole, so its periods may be of any length. Add a column 'time'.")
    lengths = midnights.map(by_day.fillna(HOUR))
    ends = midnights + numbers * lengths
    if (beyond := ends > day_ends).any():
        raise table.fault(beyond.idxmax(), f"That day has no period {numbers[beyond].iloc[0]}. Check --tz.")
    return _intervals(ends - lengths, ends)


def _months_as_days(
    table: SmallTable, columns: list[str], end: str | None
) -> tuple[SmallTable, list[str], pd.DateOffset | None]:
    """A month or a year alone starts on its first day and ends with its last. Also returns its length."""
    cells, start, lengths = table.cells.copy(), columns[0], {}
    if YEAR.fullmatch(key(start)) and len(columns) > 1:
        cells[start], columns = cells[columns[1]] + "/" + cells[start], [start]
    for column in filter(None, (start, end)):
        if cells[column].str.fullmatch(r"(19|20)\d\d").all():
            firsts, length = cells[column] + "-01-01", pd.DateOffset(years=1)
        elif (firsts := _first_days(cells[column])) is not None:
            length = pd.DateOffset(months=1)
        else:
            continue
        lengths[column] = length
        cells[column] = (pd.to_datetime(firsts) + length).dt.strftime("%Y-%m-%d") if column == end else firsts
    # A spreadsheet keeps a month as its first day.
    by_name = pd.DateOffset(months=1) if MONTH.fullmatch(key(start)) else None
    return replace(table, cells=cells), columns, lengths.get(start, by_name)


def _first_days(months: pd.Series) -> pd.Series | None:
    """Of 2025-01, 202501, 01/2025 or jan/25. None unless every cell is a month."""
    year_last = months.str.replace(r"^((?:19|20)\d\d)[-/.]?(\d\d?)$", r"\2/\1", regex=True)
    if not year_last.str.fullmatch(r"\d\d?[-/.]\d{4}|\D{3,}\d\d(\d\d)?").all():
        return None
    days = pd.to_numeric(year_last.map(lambda month: read_date(f"1/{month}", "dmy")))
    return None if days.isna().any() else pd.to_datetime(days, unit="D").dt.strftime("%Y-%m-%d")


def _given_ends(
    table: SmallTable, column: str, starts: pd.Series, options: ReadOptions, series: str | None, tz: str
) -> pd.Series:
    is_open = table.cells[column].str.fullmatch(r"|-|.*9999.*")
    given = replace(table, cells=table.cells[~is_open])
    if is_open.all():
        return pd.Series(OPEN_END, starts.index)
    ends = given.times(column, tz, options.date_order, series, allow_skipped=True)
    ends = ends.reindex(starts.index)
    # On the wall clock, the last period before a change of the clocks ends at a time that never is, or twice.
    following = starts.shift(-1)
    changes = ends.isna() | (ends <= starts) | (ends - following == HOUR)
    offsets = (moments.dt.tz_convert(require_zone(tz)).dt.strftime("%z") for moments in (starts, following))
    ends = ends.mask(
        changes & (following - starts).between(HOUR / 60, HOUR) & np.not_equal(*offsets), following
    )
    local = ends.dt.tz_convert(require_zone(tz))
    # People write a period's last day, or its last minute, as its end.
    last_day = ~table.cells[column].str.contains(_HAS_CLOCK) & (local == local.dt.normalize())
    if not (last_day & (ends == starts)).any():
        names = table.cells[series] if series else np.zeros(len(starts))
        chained = not set(zip(names, ends, strict=True)).isdisjoint(zip(names, starts, strict=True))
        last_day &= (local.dt.day != 1) & (not chained)
    ends = ends.mask(last_day, _days_later(local, pd.DateOffset(days=1)))
    return ends.mask(ends.dt.minute == 59, ends.dt.floor("min") + HOUR / 60).mask(is_open, OPEN_END)


def _inferred_ends(
    starts: pd.Series, tz: str, alone: pd.Timedelta, longest: pd.Timedelta | None
) -> pd.Series:
    """A step may change along the file, as when hours became quarters. A lone long one is a gap."""
    times = pd.Series(starts.dropna().unique()).sort_values(ignore_index=True)
    steps = times.diff().shift(-1)
    usual = steps.mode().min() if len(times) > 1 else alone
    if longest is None and usual >= DAY / UNEVEN:
        unit = "days" if usual < 27 * DAY else "months"
        length = pd.DateOffset(**{unit: round(usual / (DAY if unit == "days" else 30.4 * DAY))})
        return _days_later(starts.dt.tz_convert(require_zone(tz)), length)
    repeated = (steps == steps.shift()) | (steps == steps.shift(-1))
    lengths = steps.where(repeated & (steps <= (longest or max(usual, HOUR)))).ffill().bfill()
    lengths = lengths.fillna(min(usual, longest or usual))
    ends = times + lengths.mask(steps < lengths, steps)
    return pd.Series(ends.set_axis(times).reindex(starts).array, starts.index)


def _days_later(local: pd.Series, length: pd.DateOffset) -> pd.Series:
    """By the wall clock, so that a day is a day also when the clocks change."""
    later = local.dt.tz_localize(None) + length
    summer = np.ones(len(later), bool)
    return later.dt.tz_localize(local.dt.tz, ambiguous=summer, nonexistent="shift_forward").dt.tz_convert(
        "UTC"
    )
