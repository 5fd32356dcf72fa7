"""Time zones as files state them, and the way from a wall clock to UTC across clock changes."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from windops.errors import BadInput
from windops.records import Bools, Floats
from windops.sources.parsing.dates import read_offset
from windops.sources.parsing.names import plain
from windops.sources.parsing.stamps import Stamps

_PAIRS = {
    "CET/CEST|MEZ/MESZ": "Europe/Brussels",
    "EET/EEST": "Europe/Helsinki",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
    "CLT/CLST|hora (oficial )?de chile": "America/Santiago",
    "BRT|hora(rio)? (oficial )?de brasilia|brasilia time": "America/Sao_Paulo",
    "UYT|hora (oficial )?de (montevideo|uruguay)": "America/Montevideo",
}
_IANA = r"(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)(?:/[\w+-]+){1,2}"
# `time_utc_3` and `GMT minus 3` are not UTC, whatever they are.
_OFFSET = (
    r"(?i)(?:utc|gmt)(?:([-+])(\d\d?)(?::?([0-5]\d)|[.,](\d\d?))?(?: ?h(?:rs?|ours?)?)?)?"
    r"(?![a-z\d]|[ _](?:\d|minus|plus|m\d))"
)
_LABEL = re.compile(
    r"(?i)(?:(data|site|local)[ _])?(?:utc[ _]offset\w*|offset from utc|time[ _]?(?:zone|sync)(?![a-z_])"
    r"|\btz\b|fuso(?: horario)?|[zh](?:ona|uso) horari[ao]|fuseau horaire|zeitzone)"
    r"(?: \((?:h|hrs?|hours|min)\))?[\s:=]*(.*)"
)
_CLOCK = re.compile(r"(?<![-+\d:])\d\d?:\d\d")
# A title with one of these names a zone, but perhaps not that of the rows.
_OTHER_SUBJECT = re.compile(
    r"(?i)creat|generated|gerado|export|download|conver|\b(not|nao|no|add|subtract|somar|sumar|behind|ahead)\b"
)


def find_zone(name: str) -> tzinfo | None:
    """Look up an IANA zone, or a fixed offset such as `UTC-3` for a logger that never changes its clock."""
    try:
        return ZoneInfo(name.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        offset_s = read_offset(name)
        return None if offset_s is None else timezone(timedelta(seconds=offset_s))


def require_zone(name: str) -> tzinfo:
    """Like `find_zone`, but an unknown name is a fault."""
    if zone := find_zone(name):
        return zone
    raise BadInput(f"--tz {name!r} is not a time zone. Write it like America/Bahia, UTC or UTC-3.")


def zone_in_text(text: str) -> str | None:
    """The zone that a text such as `HourUTC`, `Time (GMT-03:00)` or `MTU (EET/EEST)` states beyond doubt."""
    text = plain(re.sub(r" ?([-+]) ?(?=\d)", r"\1", text.replace("−", "-")))
    named = [found for found in re.findall(_IANA, text) if find_zone(found)]
    named += [
        zone for names, zone in _PAIRS.items() if re.search(f"(?i)(?<![a-z])(?:{names})(?![a-z])", text)
    ]
    if named or not (found := re.search(_OFFSET, text)):
        return next(iter(named), None)
    sign, hours, minutes, share = found.groups("")
    minutes = f"{round(float('.' + share) * 60):02}" if share else minutes
    zone = f"UTC{sign}{hours}{f':{minutes}' if minutes.strip('0') else ''}"
    return zone if find_zone(zone) else None


def differ(stated: str | None, used: str | None) -> bool:
    """Whether two zones are both given, and keep different time in winter or in summer."""
    zones = [require_zone(name) for name in (stated, used) if name]
    return any(len({zone.utcoffset(datetime(2024, month, 1)) for zone in zones}) > 1 for month in (1, 7))


def abbreviated_zone(heading: str) -> str | None:
    """The zone of a heading such as `Start (CET)`. Exchanges mean the clock, summer time included."""
    for word in re.findall(r"(?<![A-Z])(?!GMT)[A-Z]{3,4}(?![A-Za-z\d])|(?<=_)cet\b", heading):
        if zone := next((zone for names, zone in _PAIRS.items() if names.startswith(word.upper())), None):
            return zone
    return None


def zone_after_stamp(stamp: str) -> tuple[str, str | None]:
    """The name of a zone that follows a stamp with no offset, as it is written, and that zone if certain."""
    if found := re.search(r"(?<=\d) (\(?(?:CST|IST|AST|LT|LST)\)?)$", stamp):
        return found[1], None
    if found := re.fullmatch(r"[^(]* - [^(]*(\([CEW]ET\))", stamp):  # ENTSO-E writes it in summer too
        return found[1], abbreviated_zone(found[1])
    found = re.search(r"(?<=\d) ?([(\[]?[A-Za-z]+[/ ][A-Za-z][\w/+ -]*[)\]]?)$", plain(stamp))
    has_offset = found and re.search(r":\d\d[-+]\d\d:?\d\d$", stamp[: found.start()])
    zone = zone_in_text(found[1]) if found and not has_offset else None
    return (stamp[found.start(1) :], zone) if found and zone and "/" in zone else ("", None)


def zone_in_titles(rows: list[list[str]]) -> tuple[str | None, str]:
    """The zone that the lines above a header state for the data; else None, and what they say of zones.

    A value may follow its label, or stand under it. The zone of the site need not be that of the data.
    """
    ranked, hint = [], ""
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for place, cell in enumerate(row):
            if label := _LABEL.search(plain(cell)):
                values = [label[2]] if label[2] else [*row[place + 1 : place + 2], *below[place : place + 1]]
                zone = next(filter(None, map(_labelled_zone, values)), None)
                hint = hint or f"{label[0]} {'' if label[2] else ''.join(values[:1])}".strip()
                if zone and (label[1] or "data").lower() == "data":
                    ranked.append((int(not label[1] and "seconds" not in cell), zone))
            elif not hint and (zone := zone_in_text(cell)):
                title = plain(" ".join(row))  # one time in it is the export's, and two are the rows' span
                if len(_CLOCK.findall(title)) != 1 and not _OTHER_SUBJECT.search(title):
                    ranked.append((2, zone))
    best = sorted({zone for rank, zone in ranked if rank == min(ranked)[0]})
    return (best[0], "") if len(best) == 1 else (None, hint or " and ".join(best))


def _labelled_zone(value: str) -> str | None:
    if re.fullmatch(r"[-+]?\d{1,5}([.,]\d+)?", value):
        offset = float(value.replace(",", "."))  # in hours, minutes or seconds, as its size tells
        minutes = round(offset * 60 if abs(offset) <= 14 else offset if abs(offset) <= 840 else offset / 60)
        return zone_in_text(f"UTC{'-+'[minutes >= 0]}{abs(minutes) // 60}:{abs(minutes) % 60:02}")
    # Windows writes `(UTC+01:00) Madrid` also in summer, when the clock there is at +02:00.
    if re.match(r"\(.*\) *\w", value) and not re.search(r"Coordinated|Fortaleza|Salvador|Buenos", value):
        return zone_in_text(re.sub(r".*\) *", "hora de ", value))
    return zone_in_text(f"UTC{value}" if value.startswith(("+", "-")) else value)


def day_starts(midnights: Floats, zone: tzinfo) -> Floats:
    """When the days begin in UTC, which is as the clocks jump where they skip midnight."""
    return to_utc(Stamps(midnights, np.zeros(len(midnights), bool)), zone, ends=True)[0]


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
