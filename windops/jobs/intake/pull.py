"""Pulling sites' feeds. The readers load slowly, so they are imported only once a feed is found."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from windops.clock import Clock
from windops.jobs.batch import QUIET_ABOVE_SITES, attempt
from windops.logs import logger
from windops.progress import track
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.feeds import load_feeds
from windops.store.operations.job_runs import Outcome

log = logger(__name__)


def pull_sites(db: Database, sites: Sequence[Site], clock: Clock) -> list[Outcome]:
    """An outcome for each site that has a feed.

    Whatever comes is known on arrival, by the wall clock. A replay's clock only ends the period asked for.
    """
    feeds = load_feeds(db, [site.id for site in sites])
    if not feeds:
        return []
    from windops.jobs.intake.feed_fetching import fetch_by_site
    from windops.jobs.intake.feed_intake import take_all

    outcomes, count = [], len({feed.site_id for feed in feeds})

    for site, fetches in track(fetch_by_site(db, sites, feeds, clock), "pull", count):
        if outcome := attempt(db, "pull", site.id, clock, partial(take_all, db, fetches)):
            outcomes.append(outcome)
            if not outcome.ok:
                log.error(f"{site.id}: pull failed: {outcome.message}")
            elif count <= QUIET_ABOVE_SITES:
                log.info(f"{site.id}: pull: {outcome.message}")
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
