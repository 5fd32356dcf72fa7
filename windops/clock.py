"""A job's sense of time: what it may know, and whether it runs on time."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Literal

import pandas as pd

from windops.errors import BadInput
from windops.times import DAY, iso, parse_time, utc

Mode = Literal["live", "late", "replay"]


def now() -> pd.Timestamp:
    """The wall clock."""
    return pd.Timestamp.now("UTC").as_unit("us")


@dataclass(frozen=True)
class Clock:
    """A job sees only facts known by `as_of`, and stamps what it derives with `as_of` and `mode`."""

    as_of: pd.Timestamp
    mode: Mode

    @cached_property
    def issue_time(self) -> pd.Timestamp:
        return self.as_of.floor("h")

    @property
    def is_live(self) -> bool:
        """True if on time or late. Such a job prefers live rows to any that a replay made."""
        return self.mode != "replay"


def clock_at(as_of: str | datetime | None = None) -> Clock:
    """The clock of a command: live without a time, a replay with one."""
    if as_of is None:
        return Clock(now(), "live")
    moment = parse_time(as_of, "--as-of") if isinstance(as_of, str) else utc(as_of)
    # A replay may look a little ahead, but further is a mistyped date.
    if moment > now() + DAY:
        raise BadInput(f"--as-of {iso(moment)} is in the future. Leave it out to use the present time.")
    return Clock(moment, "replay")
