"""The one place that reads a table's time stamps. Times here are whole seconds since 1970, as floats."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windops.records import Bools, Floats
from windops.sources.parsing.dates import (
    SERIAL_EPOCH_DAYS,
    YEARS,
    possible_orders,
    read_clock,
    read_date,
    read_month,
)
from windops.sources.tables.unpack import Source

HOUR_S, DAY_S = 3600, 86400
JITTER_S = 4.5  # a serial date with four decimals is off by this much
FIRST_S, LAST_S = (pd.Timestamp(year, 1, 1).timestamp() for year in (YEARS.start, YEARS.stop))

_COMPACT = r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)([0-2]\d(?:\d\d){0,2})?$"
_COUNTED = r"(?:[0-9]{5}|[0-9]{9,19})(?:[.,][0-9]+)?|[0-9][.,][0-9]{8,}[eE]\+?0*4"  # days, or Unix time
_BEFORE_CLOCK = r"(?:[ T_,-]+(\d\d?[:h]|\d\d? ?[AaPp][Mm])|T(\d\d)|[ _](\d{4} ?(?:UTC|Z)))"
_CLOCK_AFTER_DATE = r"^(\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ _]+(?:[Hh][Ee]?)?(\d{1,6})$"

# Each pattern with what makes it an ordinary date and time.
_ODD_FORMS = (
    (r"^(\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?)[ ,]+(\d+[-/. ]\w+[-/. ]\d+)$", r"\2 \1"),  # 22:00 14/03/2024
    (r"^(\w{3} \w{3} +\d\d?) ([\d:]{8}(?: [A-Z]+)?) (\d{4})$", r"\1 \3 \2"),  # Thu Mar 14 22:00:00 2024
    (r"^(\d+[-/.]\w+[-/.]\d+)[ _-](\d\d?)[.-](\d\d)[.-](\d\d)", r"\1 \2:\3:\4"),  # 14-MAR-24 22.00.00
    (r"^(\d+[-/.]\w+[-/.]\d+) (\d\d?)\.(\d\d)$", r"\1 \2:\3"),  # 14.03.2024 22.00
)


class Stamps(NamedTuple):
    """Times as a table has them."""

    seconds: Floats  # NaN where unreadable
    zoned: Bools  # True where `seconds` is UTC, False where it is on a wall clock


def first_days(text: pd.Series) -> pd.Series | None:
    """Write months or years as the ISO dates on which they begin. None unless most cells are such."""
    if len(text) > 20 and not text[:20].map(read_month).notna().any():
        return None
    days = pd.to_numeric(text.map({cell: read_month(cell) for cell in text.unique()}))
    if days.count() <= (text != "").sum() / 2:
        return None
    return pd.to_datetime(days, unit="D").dt.strftime("%Y-%m-%d").fillna(text).astype("str")


def parse_stamps(text: pd.Series, order: str) -> Stamps:
    """Read ISO 8601, dates in `order` or with month names, 24:00, AM and PM, serial dates and Unix times."""
    seconds, zoned = _iso_stamps(pa.array(text)) or _other_stamps(text, order)
    minutes = np.round(seconds / 60) * 60
    near = np.abs(seconds - minutes) <= JITTER_S
    # Stamps that keep close to whole minutes mean them. Those of a faster logger do not.
    seconds = np.where(near & (near.sum() >= 0.9 * np.isfinite(seconds).sum()), minutes, np.round(seconds))
    # Software writes the first day of 1970 where it has no time.
    real = (seconds >= FIRST_S) & (seconds < LAST_S) & (np.abs(seconds) >= DAY_S)
    return Stamps(np.where(real, seconds, np.nan), zoned)


def find_date_order(source: Source, chunks: Iterable[pd.Series], usual: str | None = None) -> str | None:
    """Find whether the day or the month comes first. None if it makes no difference; a fault if unsettled."""
    seen: dict[str, int] = {}
    orders: list[str] = []
    for text in chunks:
        dates, clocks = split_stamps(text)
        dates = dates.drop_duplicates()
        dates = dates[dates.str.fullmatch(r"\D*\d\d?\D+\d\d?\D+\d{2,4}")]
        seen = dict(zip(dates, dates.index, strict=True)) | seen
        orders = possible_orders(seen, may_be_months=(clocks == "").all()) if seen else []
        if len(orders) == 1 and len(seen) > 1:
            break
    if len(orders) > 1:
        if usual in orders:
            return usual
        example = min(seen, key=seen.__getitem__)
        raise source.fault(
            f"{example!r} may have the day or the month first. Give --date-order dmy or --date-order mdy.",
            seen[example],
        )
    alike = all(read_date(text, "dmy") == read_date(text, "mdy") for text in seen)
    return usual if not orders or (alike and orders != ["ymd"]) else orders[0]


def _iso_stamps(text: pa.Array) -> Stamps | None:
    for zone in ("UTC", None):
        try:
            text[:1].cast(pa.timestamp("us", zone))  # a failing cast is slow, so try a single one first
            micros = text.cast(pa.timestamp("us", zone)).cast(pa.int64())
        except pa.ArrowInvalid:
            continue
        return Stamps(np.asarray(micros) / 1e6, np.full(len(text), zone is not None))
    return None


def _other_stamps(text: pd.Series, order: str) -> Stamps:
    """Read stamps that are not ISO 8601. Each distinct date and time of day is read only once."""
    seconds, zoned = np.full(len(text), np.nan), np.zeros(len(text), bool)
    counted = text.str.fullmatch(_COUNTED).to_numpy(bool, copy=True)
    if counted.any():
        counted &= ~text.str.fullmatch(_COMPACT).to_numpy(bool)
        count = text[counted].str.replace(",", ".").astype(float).to_numpy()
        per_second = 1000.0 ** np.maximum((np.log10(count + 1) - 8) // 3, 0)  # Unix time in s, ms, µs or ns
        zoned[counted] = unix = count > 1e5
        seconds[counted] = np.where(unix, count / per_second, (count - SERIAL_EPOCH_DAYS) * DAY_S)
        text = text[~counted]
    (date_codes, dates), (clock_codes, clocks) = map(pd.factorize, split_stamps(text))
    days = np.array([read_date(date, order) for date in dates], dtype=float)
    times = np.array([read_clock(clock) or (None, None) for clock in clocks], dtype=float).reshape(-1, 2)
    of_day_s, offset_s = times[clock_codes].T
    seconds[~counted] = days[date_codes] * DAY_S + of_day_s - np.nan_to_num(offset_s)
    zoned[~counted] = ~np.isnan(offset_s)
    return Stamps(seconds, zoned)


def split_stamps(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Split each stamp into its date and its time of day, which may be empty."""
    cells = pa.array(text)
    if pc.all(pc.match_substring_regex(cells, r"^[\d/.-]{6,} \d\d?:")).as_py():  # spares the slow patterns
        halves = pc.split_pattern(cells, " ", max_splits=1)
    else:
        halves = pc.split_pattern(_with_bar_after_date(cells), "|", max_splits=2)
    date, clock = (pd.Series(pd.array(pc.list_element(halves, n), dtype="str"), text.index) for n in (0, 1))
    return date, clock


def _with_bar_after_date(cells: pa.Array) -> pa.Array:
    cut = pc.utf8_ltrim(cells, "'")
    for pattern, ordinary in _ODD_FORMS:
        if pc.any(pc.match_substring_regex(cut[:200], pattern)).as_py():
            cut = pc.replace_substring_regex(cut, pattern, ordinary, max_replacements=1)
    for pattern, mark in ((_BEFORE_CLOCK, r"|\1\2\3"), (_COMPACT, r"\1|\2"), (_CLOCK_AFTER_DATE, r"\1|\2")):
        done = pc.match_substring(cut, "|")
        if not pc.all(done).as_py():
            cut = pc.if_else(done, cut, pc.replace_substring_regex(cut, pattern, mark, max_replacements=1))
    return pa.array(pd.array(cut, dtype="str") + "|")
