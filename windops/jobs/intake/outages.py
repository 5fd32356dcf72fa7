"""Declaring outages and limits."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from windops.clock import now
from windops.errors import BadInput
from windops.jobs.intake.account import ingest_job, log_account
from windops.jobs.intake.ingest import printable
from windops.logs import logger
from windops.records import Plan, Restriction
from windops.site import Site
from windops.sources.plans.outage_files import OutageRow, read_outages
from windops.sources.tables.options import ReadOptions
from windops.store.connection import Database
from windops.store.facts.changes import past_lock
from windops.store.facts.feeds import note_outages, standing_outages
from windops.store.facts.loads import new_load
from windops.store.facts.plan import add_restrictions, cancel_restriction, load_plan
from windops.store.facts.sites import load_farm
from windops.times import iso, parse_time

log = logger(__name__)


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
    largest_mw = _largest_mw(load_plan(db, site, arrival, arrival))
    for restriction in restrictions:
        check_restriction(restriction, largest_mw)
    known_at = [declared_at or min(arrival, restriction.end) for restriction in restrictions]
    return add_restrictions(db, site.id, restrictions, known_at)


class Imported(NamedTuple):
    declared: int
    cancelled: int
    understood: list[str]


def import_outages(
    db: Database,
    site: Site,
    path: Path,
    options: ReadOptions,
    origin: str,
    feed_file: tuple[int, str] | None = None,
    declared_at: pd.Timestamp | None = None,
) -> Imported:
    """Declare a file's outages as `declare` would, and cancel those that it marks so. All or nothing.

    With `feed_file`, a feed's id and the file's name in it, all is known on arrival, and the file replaces
    what it said before.
    """
    arrival = now()
    plan = load_plan(db, site, arrival, arrival)
    rows, understood = read_outages(path, site, plan, options, origin, may_be_empty=bool(feed_file))
    for row in rows:
        try:
            check_restriction(row.restriction, _largest_mw(plan))
        except BadInput as error:
            raise BadInput(f"{origin}, line {row.line}: {error}") from None
    planned = [row for row in rows if not row.cancelled]
    wanted = [row.restriction for row in planned]
    known_at = [
        arrival if feed_file else declared_at or min(arrival, row.known_at or row.restriction.end)
        for row in planned
    ]
    with db.transaction(lock=past_lock(site.id)), new_load(db, site.id, "outages", origin) as load:
        load.count(len(rows), [row.restriction.start for row in rows])
        standing = standing_outages(db, site.id)
        over = {row.restriction for row in rows if row.cancelled}
        if feed_file:
            # A plan lets what is past drop off its top, which cancels nothing. A new end is a correction.
            starts = {each.start for each in wanted}
            earlier = standing_outages(db, site.id, feed_file)
            over |= {each for each in earlier if each.end > arrival or each.start in starts}
        over = (over - set(wanted)) & standing.keys()
        for restriction in over:
            cancel_restriction(db, site.id, standing[restriction], declared_at or arrival)
        # One that is dropped while under way did hold until now.
        served = [
            replace(each, end=arrival)
            for each in over
            if feed_file and each.start < arrival < each.end and _is_dropped(each, rows)
        ]
        add_restrictions(db, site.id, served, [arrival] * len(served))
        numbers = add_restrictions(db, site.id, wanted, known_at)
        if feed_file:
            note_outages(db, *feed_file, numbers)
    return Imported(len(numbers), len(over), understood)


def _is_dropped(restriction: Restriction, rows: Sequence[OutageRow]) -> bool:
    """Rather than marked as cancelled, or moved."""
    others = (row.restriction for row in rows)
    return not any(other.start < restriction.end and restriction.start < other.end for other in others)


def _largest_mw(plan: Plan) -> float:
    return max([plan.capacity_mw, *(capacity_mw for _, capacity_mw in plan.changes)])


def check_restriction(restriction: Restriction, capacity_mw: float) -> None:
    if restriction.end <= restriction.start:
        raise BadInput(f"The outage ends at {iso(restriction.end)}, which is not after its start.")
    for name in ("available_mw", "limit_mw"):
        value = getattr(restriction, name)
        if value is not None and not 0 <= value <= capacity_mw:
            raise BadInput(f"{name} is {value:g}, outside the site's 0-{capacity_mw:g} MW. Give it in MW.")


def add_outage(
    db: Database,
    site_id: str,
    start: str,
    end: str,
    available_mw: float | None,
    limit_mw: float | None,
    reason: str,
    declared_at: pd.Timestamp | None,
) -> list[int]:
    """Declare one outage or limit, as typed. With neither amount, the whole farm is out."""
    site = load_farm(db, site_id)
    if available_mw is None and limit_mw is None:
        available_mw = 0
    period = parse_site_time(start, "--from", site), parse_site_time(end, "--to", site)
    return declare(db, site, [Restriction(*period, available_mw, limit_mw, reason)], declared_at)


def import_outage_file(
    db: Database,
    site_id: str,
    path: Path,
    options: ReadOptions,
    declared_at: pd.Timestamp | None,
    dry_run: bool,
) -> None:
    """Import a file that a user named, which must have a row for the site, and log what was done."""
    name = printable(path)
    with ingest_job(db, site_id, dry_run) as record:
        done = import_outages(db, load_farm(db, site_id), path, options, name, declared_at=declared_at)
        record.message = f"{name}: {done.declared} declared and {done.cancelled} cancelled."
        log.info(record.message)
        log_account(done.understood)


def cancel_outage(db: Database, site_id: str, number: int, as_of: pd.Timestamp) -> None:
    cancel_restriction(db, load_farm(db, site_id).id, number, as_of)
