"""Pulling sites' feeds. The readers load slowly, so they are imported only once a feed is found."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from windops.clock import Clock, now
from windops.errors import DatabaseError
from windops.jobs.batch import QUIET_ABOVE_SITES, attempt, log_outcome
from windops.jobs.records import failure
from windops.logs import logger
from windops.progress import track
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.feeds import load_feeds
from windops.store.operations.job_runs import JobRun, Outcome, record_runs

if TYPE_CHECKING:
    from windops.jobs.intake.feed_fetching import Fetch

log = logger(__name__)

IDLE_SITES_AT_ONCE = 250


def pull_sites(db: Database, sites: Sequence[Site], clock: Clock) -> list[Outcome]:
    """Fetch and store what is new, and return an outcome for each site that has a feed.

    Whatever comes is known on arrival, by the wall clock. A replay's clock only ends the period asked for.
    """
    feeds = load_feeds(db, [site.id for site in sites])
    if not feeds:
        return []
    from windops.jobs.intake.feed_fetching import fetch_by_site
    from windops.jobs.intake.feed_intake import take_all

    outcomes: list[Outcome] = []
    idle: dict[str, list[Fetch]] = {}
    count = len({feed.site_id for feed in feeds})

    def add(outcome: Outcome | None) -> None:
        assert outcome is not None
        outcomes.append(outcome)
        if not outcome.ok or count <= QUIET_ABOVE_SITES:
            log_outcome(outcome)

    for site, fetches in track(fetch_by_site(db, sites, feeds, clock), "pull", count):
        if all(fetch.is_idle() for fetch in fetches):
            idle[site.id] = fetches
        else:
            add(attempt(db, "pull", site.id, clock, partial(take_all, db, fetches)))
        if idle and (len(idle) == IDLE_SITES_AT_ONCE or len(idle) + len(outcomes) == count):
            for outcome in _record_idle(db, idle, clock):
                add(outcome)
            idle = {}
    if count > QUIET_ABOVE_SITES:
        failed = sum(not outcome.ok for outcome in outcomes)
        log.info(f"pull: {count - failed} sites done, {failed} failed")
    return sorted(outcomes, key=lambda outcome: outcome.site_id or "")


def backfill_site(db: Database, site: Site, start: pd.Timestamp, end: pd.Timestamp) -> str:
    """Fetch a past period as history: known at the end of its interval, or its issue time, plus the delay."""
    feeds = load_feeds(db, [site.id])
    if not feeds:
        return "the site has no feed, so nothing was fetched"
    from windops.jobs.intake.feed_fetching import fetch_period
    from windops.jobs.intake.feed_intake import take_all

    return take_all(db, fetch_period(db, site, feeds, start, end))


def _record_idle(db: Database, idle: Mapping[str, Sequence["Fetch"]], clock: Clock) -> list[Outcome]:
    """Record the pulls of sites that had nothing new, in two statements for all."""
    from windops.jobs.intake.feed_intake import take_idle

    try:
        messages = dict(zip(idle, take_idle(db, list(idle.values())), strict=True))
        outcomes = [Outcome(site_id, "pull", True, message) for site_id, message in messages.items()]
        record_runs(db, [JobRun(outcome, clock, now()) for outcome in outcomes])
    except DatabaseError as error:
        return [failure("pull", site_id, error) for site_id in idle]
    return outcomes
