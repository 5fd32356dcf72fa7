"""From a wall clock to UTC, across clock changes."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from windops.errors import BadInput
from windops.records import Bools, Floats
from windops.sources.parsing.dates import read_offset
from windops.sources.parsing.stamps import Stamps


def find_zone(name: str) -> tzinfo | None:
    """An IANA zone, or a fixed offset such as `UTC-3` for a logger that never changes its clock."""
    try:
        return ZoneInfo(name.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        offset_s = read_offset(name)
        return None if offset_s is None else timezone(timedelta(seconds=offset_s))


def require_zone(name: str) -> tzinfo:
    if zone := find_zone(name):
        return zone
    raise BadInput(f"--tz {name!r} is not a time zone. Write it like America/Bahia, UTC or UTC-3.")


def zone_in_name(column: str) -> str | None:
    """`timestamp_utc`, `HourUTC`, `Time (GMT-03:00)` and `Period CET/CEST` say their zone."""
    if re.search(r"CET/CEST", column, re.IGNORECASE):
        return "Europe/Brussels"
    if re.search(r"(?i)hor[aá]rio de bras[ií]lia|(?<![a-z])brt(?![a-z])", column):
        return "America/Sao_Paulo"
    column = re.sub(r" ?([-+−]) ?(?=\d)", r"\1", column)
    # `time_utc_3` and `GMT minus 3` are not UTC, whatever they are.
    found = re.search(
        r"(?i)(?:utc|gmt)(?:[-+−]\d\d?(?::?\d\d)?)?(?![a-z\d]|[ _](?:\d|minus|plus|m\d))", column
    )
    return found[0].upper() if found and find_zone(found[0].upper()) else None


def to_utc(stamps: Stamps, zone: tzinfo, ends: bool = False) -> tuple[Floats, Floats]:
    """The earlier and the later meaning of each stamp, which differ only in the hour that comes twice.

    A time that the clocks skipped is NaN, though an interval may end at the moment they jump.
    """
    early, late = stamps.seconds.copy(), stamps.seconds.copy()
    local = ~stamps.zoned & ~np.isnan(stamps.seconds)
    if local.any():
        wall = stamps.seconds[local]
        summer, winter = (_localised(wall, zone, dst) for dst in (True, False))
        if ends and (skipped := np.isnan(summer)).any():
            summer[skipped] = winter[skipped] = _localised(wall[skipped] - 1, zone, True) + 1
        early[local], late[local] = np.minimum(summer, winter), np.maximum(summer, winter)
    return early, late


def second_pass(early: Floats, series: np.ndarray, content: np.ndarray, newest_first: bool) -> Bools:
    """Which rows of a repeated hour, given in the file's order, were taken after the clocks went back.

    They are those whose time has been seen or passed already. `content` tells a mere copy of a row.
    """
    rows = pd.DataFrame({"time": early, "series": series, "content": content, "night": early // 86400})
    rows = rows[::-1] if newest_first else rows
    # A repeated hour may span midnight UTC, so nights are told apart by the gaps between them.
    nights = np.unique(rows["night"])
    rows = rows.assign(
        night=np.cumsum(np.diff(nights, prepend=0) > 1)[np.searchsorted(nights, rows["night"])]
    )
    passed = rows["time"] < rows.groupby(["series", "night"])["time"].cummax()
    same_time = rows.groupby(["series", "time"])["content"]
    differs = rows["content"] != same_time.transform("first")
    later = differs.where(same_time.transform("nunique") > 1, passed | (same_time.cumcount() > 0))
    return np.asarray(later.sort_index(), dtype=bool)


def _localised(wall: Floats, zone: tzinfo, dst: bool) -> Floats:
    times = pd.DatetimeIndex(wall.astype("i8").astype("M8[s]"))
    aware = times.tz_localize(zone, ambiguous=np.full(len(times), dst), nonexistent="NaT")
    return np.where(aware.isna(), np.nan, aware.asi8)
