"""Declaring outages and limits."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd

from windops.clock import now
from windops.errors import BadInput
from windops.records import Restriction
from windops.site import Site
from windops.store.connection import Database
from windops.store.plan import add_restrictions, load_plan
from windops.times import iso, parse_time


def parse_site_time(text: str, option: str, site: Site) -> pd.Timestamp:
    """People plan outages in local time, so at a site outside UTC a time must say which it is."""
    moment = parse_time(text, option)
    written = datetime.fromisoformat(text.strip().upper())
    if written.tzinfo is None and site.tz != "UTC":
        local = written.replace(tzinfo=ZoneInfo(site.tz)).isoformat(timespec="minutes")
        raise BadInput(f"{option} {text} has no zone. Write {local} for {site.tz}, or {iso(moment)} for UTC.")
    return moment


def declare(
    db: Database, site: Site, restrictions: Sequence[Restriction], declared_at: pd.Timestamp | None = None
) -> list[int]:
    """Store those that are new, and return their numbers.

    Without `declared_at`, one that has ended is history, known at its end, and any other is known now.
    """
    arrival = now()
    plan = load_plan(db, site, arrival, arrival)
    largest_mw = max([plan.capacity_mw, *(capacity_mw for _, capacity_mw in plan.changes)])
    for restriction in restrictions:
        check_restriction(restriction, largest_mw)
    known_at = [declared_at or min(arrival, restriction.end) for restriction in restrictions]
    return add_restrictions(db, site.id, restrictions, known_at)


def check_restriction(restriction: Restriction, capacity_mw: float) -> None:
    if restriction.end <= restriction.start:
        raise BadInput(f"The outage ends at {iso(restriction.end)}, which is not after its start.")
    for name in ("available_mw", "limit_mw"):
        value = getattr(restriction, name)
        if value is not None and not 0 <= value <= capacity_mw:
            raise BadInput(f"{name} is {value:g}, outside the site's 0-{capacity_mw:g} MW. Give it in MW.")
