"""When a site's daily bids and reports fall due, in its own time zone."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from windops.site import Site
from windops.store.operations.publications import Served
from windops.times import utc


class Deadline(NamedTuple):
    site: Site
    product: str
    at: time
    day: date  # in the site's zone

    @property
    def name(self) -> str:
        return f"{self.product}@{self.at:%H:%M}"

    @property
    def moment(self) -> pd.Timestamp:
        return _earliest_reading(self.day, self.at, self.site.tz)

    @property
    def useful_until(self) -> pd.Timestamp:
        """What missed its deadline is still made on the same day. After that the next one supersedes it."""
        midnight = _earliest_reading(self.day + timedelta(days=1), time(), self.site.tz)
        return max(midnight, self.moment + self.site.deadline_lead)

    def is_in(self, served: Served) -> bool:
        return (self.site.id, self.product, self.moment) in served


def latest_deadlines(site: Site, until: pd.Timestamp) -> list[Deadline]:
    """For each of the site's daily deadlines, the last time that it falls at or before `until`."""
    latest = []
    for product, at in site.daily_deadlines:
        today = until.tz_convert(site.tz).date()
        days = (Deadline(site, product, at, today + timedelta(days=offset)) for offset in (1, 0, -1, -2))
        latest.append(next(deadline for deadline in days if deadline.moment <= until))
    return latest


def due_deadlines(site: Site, as_of: pd.Timestamp, served: Served) -> list[Deadline]:
    """Those whose bid or report should be made now, the most urgent first."""
    opened = latest_deadlines(site, as_of + site.deadline_lead)
    due = [deadline for deadline in opened if as_of < deadline.useful_until and not deadline.is_in(served)]
    return sorted(due, key=lambda deadline: deadline.moment)


@lru_cache(1024)  # a fleet's sites share a few deadlines
def _earliest_reading(day: date, at: time, zone: str) -> pd.Timestamp:
    """A time that a clock change skips or repeats has two readings. For a deadline the earlier is safe."""
    local = datetime.combine(day, at, ZoneInfo(zone))
    return utc(min(local.replace(fold=fold).astimezone(UTC) for fold in (0, 1)))
