"""The intervals of a table of prices or contracts, which may give only their starts."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from windops.sources.names import key, listed
from windops.sources.options import ReadOptions
from windops.sources.small_tables import SmallTable
from windops.sources.zones import require_zone, zone_in_name
from windops.times import DAY, HOUR, iso

_ZONE = "(utc|gmt|cetcest|local)?"
START = re.compile(
    "((delivery|interval|period|valid)?(start|from|begin)(time|date)?|time(stamp)?|datetime|validtime|hour(?=utc)"
    f"|mtu|(imbalance)?settlementperiod(?=utc|cet)|(data|fecha)?(de)?inicio|datahora|fechahora|dininstante){_ZONE}"
)
END = re.compile(
    f"((delivery|interval|period|valid)?(end|to|until)(time|date)?|(data|fecha)?(de)?fi[mn]){_ZONE}"
)
DATE = re.compile(f"(date|day|month|data|dia|mes|fecha){_ZONE}")
CLOCK = re.compile(f"(time|hour|hora){_ZONE}")
UNEVEN = 1.12  # months, and days on which the clocks change, differ in length by less than this


def read_intervals(
    table: SmallTable, options: ReadOptions, series: str | None, longest: pd.Timedelta | None = None
) -> pd.DataFrame:
    """`start_time` and `end_time` by line. Without ends, a row lasts one step, at most `longest`."""
    columns, end_column = _start_columns(table), _column(table, END)
    table = _months_as_days(table, columns[0], end_column)
    starts = table.times(columns, options.tz, options.date_order, series, allow_skipped=True)
    tz = zone_in_name(" ".join(columns)) or options.tz or "UTC"
    if end_column:
        ends = _given_ends(table, end_column, starts, options, series, tz)
    else:
        groups = table.cells[series] if series else np.zeros(len(starts))
        ends = (
            starts.groupby(groups, group_keys=False).apply(_inferred_ends, tz, longest).reindex(starts.index)
        )
    if (backward := ends <= starts).any():
        line = backward.idxmax()
        raise table.fault(line, f"It ends at {iso(ends[line])}, which is not after its start. Correct it.")
    return pd.DataFrame({"start_time": starts, "end_time": ends}).astype("datetime64[us, UTC]")


def with_values(table: SmallTable, rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows that have a value. An empty one may stand at a time that the clocks skipped."""
    rows = rows[rows[column].notna()]
    if (skipped := rows["start_time"].isna() | rows["end_time"].isna()).any():
        raise table.fault(skipped.idxmax(), "The clocks skipped this time. Check --tz.")
    return rows


def other_columns(table: SmallTable) -> list[str]:
    """Those that are not times."""
    patterns = (START, END, DATE, CLOCK)
    return [name for name in table.cells if not any(pattern.fullmatch(key(name)) for pattern in patterns)]


def _column(table: SmallTable, pattern: re.Pattern[str]) -> str | None:
    """One in UTC is preferred, since it has no hour that comes twice."""
    names = [name for name in table.cells if pattern.fullmatch(key(name))]
    return max(names, key=lambda name: zone_in_name(name) == "UTC", default=None)


def _start_columns(table: SmallTable) -> list[str]:
    start, day, clock = (_column(table, pattern) for pattern in (START, DATE, CLOCK))
    if day and clock and start in (None, clock):
        return [day, clock]
    if found := start or day or clock:
        return [found]
    problem = f"There is no column 'time' or 'start' among {listed(table.table.names)}. Add or rename one."
    raise table.fault(table.table.header_line, problem)


def _months_as_days(table: SmallTable, start: str, end: str | None) -> SmallTable:
    """A month alone, such as 2025-01 or 01/2025, starts on its first day and ends with its last."""
    cells = table.cells.copy()
    for column in filter(None, (start, end)):
        year_first = cells[column].str.replace(r"^(\d\d?)[-/.](\d{4})$", r"\2-\1", regex=True)
        if year_first.str.fullmatch(r"(19|2\d)\d\d[-/.]?(0?[1-9]|1[0-2])").all():
            firsts = pd.to_datetime(year_first.str.replace(r"\D", "", regex=True), format="%Y%m")
            cells[column] = (firsts + pd.DateOffset(months=int(column == end))).dt.strftime("%Y-%m-%d")
    return replace(table, cells=cells)


def _given_ends(
    table: SmallTable, column: str, starts: pd.Series, options: ReadOptions, series: str | None, tz: str
) -> pd.Series:
    ends = table.times(column, options.tz or tz, options.date_order, series, allow_skipped=True)
    # On the wall clock, the last period before a change of the clocks ends at a time that never is, or twice.
    following = starts.shift(-1)
    changes = ends.isna() | (ends <= starts) | (ends - following == HOUR)
    offsets = (moments.dt.tz_convert(require_zone(tz)).dt.strftime("%z") for moments in (starts, following))
    ends = ends.mask(
        changes & (following - starts).between(HOUR / 60, HOUR) & np.not_equal(*offsets), following
    )
    local = ends.dt.tz_convert(require_zone(tz))
    # People write a period's last day, or its last minute, as its end.
    last_day = ~table.cells[column].str.contains(r"\d[:h]\d|[ T]\d\d?$") & (local == local.dt.normalize())
    if not (last_day & (ends == starts)).any():
        names = table.cells[series] if series else np.zeros(len(starts))
        chained = not set(zip(names, ends, strict=True)).isdisjoint(zip(names, starts, strict=True))
        last_day &= (local.dt.day != 1) & (not chained)
    ends = ends.mask(last_day, _days_later(local, pd.DateOffset(days=1)))
    return ends.mask(ends.dt.minute == 59, ends.dt.floor("min") + HOUR / 60)


def _inferred_ends(starts: pd.Series, tz: str, longest: pd.Timedelta | None) -> pd.Series:
    """A step may change along the file, as when hours became quarters. A lone long one is a gap."""
    times = pd.Series(starts.dropna().unique()).sort_values(ignore_index=True)
    steps = times.diff().shift(-1)
    usual = steps.mode().min() if len(times) > 1 else HOUR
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
