"""The start and the end of each row of a table of prices, contracts or outages."""

from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from windops.records import Bools, Floats
from windops.sources.parsing.dates import YEARS
from windops.sources.parsing.rows import RowReader
from windops.sources.parsing.stamps import DAY_S, HOUR_S
from windops.sources.parsing.time_reader import TimeReader, interval_columns, no_time_column
from windops.sources.parsing.zones import day_starts, require_zone
from windops.times import iso

UNEVEN = 1.12  # months, and days on which the clocks change, differ in length by less than this
OPEN_END = pd.Timestamp(YEARS[-1], 1, 1, tz="UTC")
ONE_DAY = pd.DateOffset(days=1)


def read_spans(
    rows: RowReader, cells: pd.DataFrame, series: np.ndarray, required: Bools, longest_s: int | None = None
) -> pd.DataFrame:
    """`start_time` and `end_time` by line. `series` tells apart rows that may share a time.

    Without a column of ends, a row lasts its day, month or year, or else one step of at most `longest_s`.
    """
    first, last = interval_columns(rows), rows.time_columns("end")
    if last and last != first and not first.period:
        return read_given_spans(rows, cells, series, required)
    times = TimeReader(rows, first)
    stamps = times.in_order(cells, series, required)
    zone, unit = _zone(times), times.text.calendar_unit
    named = rows.time_names.get(first.date[0])
    if unit or (times.whole_days and len(first.date) == 1 and named and named.part == "month"):
        lengths = _later(stamps, zone, pd.DateOffset(**{unit or "months": 1})) - stamps
    elif times.periods:
        days = day_starts(times.periods.steps_s.index.to_numpy(float), zone)
        lengths = times.periods.steps_s.to_numpy(float)[np.searchsorted(days, stamps, "right") - 1]
    elif rows.options.step_s:
        lengths = np.full(len(stamps), float(rows.options.step_s))
    else:
        lengths = np.full(len(stamps), np.nan)
        for members in pd.Series(stamps).groupby(series).indices.values():
            lengths[members] = _steps(stamps[members], times, None if times.whole_days else longest_s)
    times.describe(interval="interval")
    starts = stamps - lengths * {"start": 0, "middle": 0.5, "end": 1}[times.stamp]
    return _frame(rows, cells, starts, starts + lengths)


def read_given_spans(
    rows: RowReader, cells: pd.DataFrame, series: np.ndarray, required: Bools, are_outages: bool = False
) -> pd.DataFrame:
    """Like `read_spans`, from columns of both. An end that is a date includes its day.

    But for outages, an empty end means none, and a date on which a month or another row starts is left out.
    """
    first, last = rows.time_columns("start"), rows.time_columns("end")
    if not first or not last:
        raise no_time_column(rows, "end" if first else "start")
    opening, closing = TimeReader(rows, first, "start", last), TimeReader(rows, last, "end", first)
    closing.tz = closing.tz or opening.tz
    closing.periods, opening.is_edge = None, True
    starts, zone = opening.in_order(cells, series, required), _zone(closing)
    text = closing.text(cells)
    given = ~text.str.fullmatch(r"-?(\|.*)?|.*9999.*").to_numpy(bool) | are_outages
    early, late = (np.full(len(cells), OPEN_END.timestamp()) for _ in range(2))
    early[given], late[given] = closing.read(cells[given], required[given])
    ends = np.where(early > starts, early, late)
    # On the wall clock, the last interval before the clocks go back seems an hour longer than it is.
    if (doubled := (ends - HOUR_S > starts) & np.isin(ends - HOUR_S, starts)).any():
        ends[doubled & np.less(*opening.read(cells, required))] -= HOUR_S
    if first.date == last.date:  # 22:00 to 02:00
        ends = np.where(ends < starts, _later(ends, zone, ONE_DAY), ends)
    elif unit := closing.text.calendar_unit:
        ends = np.where(given, _later(ends, zone, pd.DateOffset(**{unit: 1})), ends)
    else:
        last_day = given & ~text.str.contains(r"\d[:h|]|[ T]\d\d?$|^\d{9}|\d{5}[.,]0*[1-9]").to_numpy(bool)
        if not are_outages and not (last_day & (ends == starts)).any():
            chained = not set(zip(series, ends, strict=True)).isdisjoint(zip(series, starts, strict=True))
            last_day &= (_local(ends, zone).day != 1) & (not chained)
        ends = np.where(last_day, _later(ends, zone, ONE_DAY), ends)
    if not are_outages:  # people write an interval's last minute as its end
        ends = np.where(ends % HOUR_S >= HOUR_S - 60, np.ceil(ends / HOUR_S) * HOUR_S, ends)
    opening.describe("start")
    closing.describe("end")
    return _frame(rows, cells, starts, ends)


def _frame(rows: RowReader, cells: pd.DataFrame, starts: Floats, ends: Floats) -> pd.DataFrame:
    spans = pd.DataFrame({"start_time": _local(starts, UTC), "end_time": _local(ends, UTC)}, cells.index)
    if (backward := ends <= starts).any():
        end = iso(spans["end_time"][backward].iloc[0])
        raise rows.fault(
            f"It ends at {end}, which is not after its start. Correct it.", cells.index[backward][0]
        )
    return spans.astype("datetime64[us, UTC]")


def _steps(stamps: Floats, times: TimeReader, longest_s: int | None) -> Floats:
    """The length of each row of one series. It may change along the file, and a lone long step is a gap."""
    onward = -stamps if times.stamp == "end" else stamps
    distinct = pd.Series(np.unique(onward[np.isfinite(onward)]))
    steps = distinct.diff().shift(-1)
    usual = steps.mode().min() if len(distinct) > 1 else DAY_S if times.whole_days else HOUR_S
    if longest_s is None and usual >= DAY_S / UNEVEN:
        unit, unit_s = ("days", DAY_S) if usual < 27 * DAY_S else ("months", 30.4 * DAY_S)
        return _later(stamps, _zone(times), pd.DateOffset(**{unit: round(usual / unit_s)})) - stamps
    repeated = (steps == steps.shift()) | (steps == steps.shift(-1))
    lengths = steps.where(repeated & (steps <= (longest_s or max(usual, HOUR_S)))).ffill().bfill()
    lengths = lengths.fillna(min(usual, longest_s or usual))
    return np.asarray(lengths.mask(steps < lengths, steps).set_axis(distinct).reindex(onward), dtype=float)


def _later(seconds: Floats, zone: tzinfo, length: pd.DateOffset) -> Floats:
    """By the wall clock, so that a day is a day also when the clocks change."""
    local = _local(seconds, zone)
    wall = local.tz_localize(None)
    # A day with no midnight begins at 01:00, but the next one does not.
    wall = wall.where(_local(seconds - 1, zone).day == local.day, wall.normalize()) + length
    later = wall.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")
    return np.where(later.isna(), np.nan, later.as_unit("s").asi8)


def _local(seconds: Floats, zone: tzinfo) -> pd.DatetimeIndex:
    return pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone)


def _zone(times: TimeReader) -> tzinfo:
    return require_zone(times.tz or "UTC")
