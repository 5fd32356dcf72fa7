"""Times and durations as users type and read them. Inside windops every time is UTC."""

import re
from datetime import UTC, datetime, time

import numpy as np
import pandas as pd

from windops.errors import BadInput

HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)
ISO_FORMAT = "%Y-%m-%dT%H:%M:%SZ"

_DURATION_PART = r"(\d+(?:\.\d+)?)\s*(min|[smhdw])\s*"
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}


def parse_time(text: str, option: str = "the time") -> pd.Timestamp:
    """Read an ISO 8601 option. Without an offset it is UTC, never the machine's local time."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise BadInput(f"{option} {text!r} is not ISO 8601. Write it like 2025-11-03T12:00Z.") from None
    return utc(moment)


def parse_time_of_day(text: str, option: str) -> time:
    """Read `18:00`."""
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text.strip())):
        raise BadInput(f"{option} {text!r} is not a time of day. Write it like 18:00.")
    return time(int(found[1]), int(found[2]))


def parse_duration(text: str, option: str = "the duration") -> pd.Timedelta:
    """Read `90min`, `6h`, `30d` or `1h30m`."""
    cleaned = text.strip().lower()
    if cleaned == "0":
        return pd.Timedelta(0)
    if not re.fullmatch(f"(?:{_DURATION_PART})+", cleaned):
        raise BadInput(f"{option} {text!r} is not a duration. Write it like 10min, 6h or 30d.")
    seconds = sum(float(size) * _SECONDS[unit] for size, unit in re.findall(_DURATION_PART, cleaned))
    if seconds > 100 * 365 * _SECONDS["d"]:
        raise BadInput(f"{option} {text!r} is over a hundred years. Give a shorter one.")
    return pd.Timedelta(seconds=round(seconds))


def utc(moment: datetime) -> pd.Timestamp:
    """The same instant in UTC, in microseconds, which is PostgreSQL's resolution."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return pd.Timestamp(aware).tz_convert("UTC").as_unit("us")


def instants(times: "pd.DatetimeIndex | pd.Series") -> np.ndarray:
    """Times as plain NumPy UTC values, for arithmetic and searching."""
    return np.asarray(times.array, "M8[us]")


def iso(moment: datetime) -> str:
    """`2025-11-03T12:00:00Z`."""
    return str(utc(moment).strftime(ISO_FORMAT))
