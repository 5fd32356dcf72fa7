"""Reading one date or one time of day, as people write them."""

import re
from collections.abc import Collection
from datetime import date
from functools import lru_cache
from itertools import pairwise

from windops.sources.parsing.names import plain

ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1950, 2101)
EPOCH = date(1970, 1, 1).toordinal()
SERIAL_EPOCH_DAYS = 25569  # spreadsheets count days from 1899-12-30

_MONTH_NAMES = (
    "jan ene|feb fev|mar mrz|apr abr avr|may mai|jun juin|jul juil|aug ago aou|sep set|oct out okt|nov"
    "|dec dez dic"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_ZONES_BY_HOUR = {
    -8: "pst",
    -7: "pdt mst",
    -6: "mdt",
    -5: "est cdt",
    -4: "edt clt",
    -3: "brt uyt art clst",
    -2: "brst uyst",
    0: "z utc gmt wet",
    1: "cet mez west bst",
    2: "cest mesz eet",
    3: "eest",
    10: "aest",
    11: "aedt",
}
_OFFSETS_H = {name: hours for hours, names in _ZONES_BY_HOUR.items() for name in names.split()}
_OFFSET = re.compile(r"([a-z]*) ?(?:([-+])(\d\d?)(?::?(\d\d))?)?")
_CLOCK = re.compile(
    r"(?:(\d\d?)[:h](\d\d?)?(?::(\d\d?(?:[.,]\d+)?))?|(\d\d)(\d\d)(\d\d)|(\d\d?)(\d\d)|(\d\d?))"
    r" ?(?:([ap])\.? ?m\b\.?|h(?:rs?|s)?\b)? ?(.*)"
)


def read_date(text: str, order: str) -> int | None:
    """Read a date as days since 1970. `order` matters only for numbers that do not start with the year."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", plain(text).lower())
    if re.fullmatch(r"\d{5}", text):
        return int(text) - SERIAL_EPOCH_DAYS
    numbers = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    words = [word for word in re.findall(r"[a-z]+", text) if word not in ("de", "of", "at")]
    month = len(words) == 1 and (_MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3]))
    if month and len(numbers) == 2:
        numbers.insert(1, str(month))
        order = "dmy"
    elif words or len(numbers) != 3:
        return None
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    if len(parts["y"]) not in (2, 4) or len(parts["m"] + parts["d"]) > 4:
        return None
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 70 else 1900
    try:
        return date(year, int(parts["m"]), int(parts["d"])).toordinal() - EPOCH
    except ValueError:
        return None


def read_month(text: str) -> int | None:
    """Read 2025, 2025-01, 202501, 01/2025 or jan/25 as its first day, in days since 1970."""
    text = re.sub(
        r"^((?:19|20)\d\d)(?:[-/.]?(\d\d)|[-/](\d))?$", lambda it: f"{it[2] or it[3] or 1}/{it[1]}", text
    )
    return (
        read_date(f"1/{text}", "dmy")
        if re.fullmatch(r"\d\d?[-/.](19|20)\d\d|\D{3,}\d\d(\d\d)?", text)
        else None
    )


@lru_cache(maxsize=4096)  # every chunk of a long file has the same times of day
def read_clock(text: str) -> tuple[float, int | None] | None:
    """Read a time of day up to 24:00, as seconds since midnight and any UTC offset in seconds."""
    # Of a span, take the start.
    text = re.sub(r"^([^(]*?) [-–] .*?( \([^()]*\))?$|(?<=\)) [-–] .*", r"\1\2", text.lower().strip())
    text = re.sub(r"([-+]\d\d:?\d\d) ?(\[.*\]|\(.*\)|[a-z]+)$", r"\1", text)  # a zone's name after its offset
    if not text or re.fullmatch(r"0?[.,]\d+(e-\d+)?", text):  # a spreadsheet's share of a day
        return float(text.replace(",", ".") or 0) * 86400, None
    match = _CLOCK.fullmatch(re.sub(r"^(\d\d?)[.,]0+$", r"\1", text))
    if not match:
        return None
    *parts, half, zone = match.groups()
    hour, minute, second, *_ = [float(part.replace(",", ".")) for part in parts if part] + [0, 0]
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    seconds, offset_s = hour * 3600 + minute * 60 + second, read_offset(zone)
    if minute >= 60 or second >= 61 or seconds > 86400 or (zone and offset_s is None):
        return None
    return seconds, offset_s


def read_offset(text: str) -> int | None:
    """Read seconds east of UTC from `Z`, `-03:00`, `UTC-3` or `BRT`."""
    match = _OFFSET.fullmatch(text.lower().strip("()[] ").replace("−", "-"))
    if not match or not match[0]:
        return None
    name, sign, hours, minutes = match.groups()
    if not sign:
        return _OFFSETS_H[name] * 3600 if name in _OFFSETS_H else None
    if name not in ("", "utc", "gmt") or int(hours) > 14 or int(minutes or 0) > 59:
        return None
    return (int(hours) * 3600 + int(minutes or 0) * 60) * (-1 if sign == "-" else 1)


def possible_orders(texts: Collection[str], may_be_months: bool = False) -> list[str]:
    """The orders that these dates allow, one for each different reading.

    A day over 12 settles it. So do days that follow one another: a series that runs on from 09/01 to
    10/01 is not jumping a month. But with `may_be_months`, 01/01 and 01/02 may well be two months.
    """
    readings: dict[tuple[int | None, ...], str] = {}
    for order in ORDERS:
        readings.setdefault(tuple(read_date(text, order) for text in texts), order)
    days = {order: sorted({day for day in read if day is not None}) for read, order in readings.items()}
    most = max(map(len, days.values()))
    # One mistyped date must not turn a whole file round, so counts only rule out a clear loser.
    days = {order: valid for order, valid in days.items() if len(valid) >= 0.7 * most}
    following = {order: sum(b - a == 1 for a, b in pairwise(valid)) for order, valid in days.items()}
    best = max(following, key=following.__getitem__)
    monthly = may_be_months and any(
        all(date.fromordinal(day + EPOCH).day == 1 for day in valid) for valid in days.values()
    )
    alone = sorted(following.values())[-2:] != [following[best]] * 2
    if following[best] >= max((most - 1) / 2, 1) and alone and not monthly:
        return [best]
    orders = [order for order, valid in days.items() if len(valid) == most]
    if "dmy" in orders and all("." in text for text in texts):  # nobody writes month.day.year
        return ["dmy"]
    return [order for order in orders if order != "ymd"] or orders
