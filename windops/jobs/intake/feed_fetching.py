"""Asking feeds for their data. Threads do the waiting, and never use the job's database connection."""

import json
import traceback
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from time import monotonic

import pandas as pd

from windops.clock import Clock, now
from windops.errors import BadInput, WindopsError
from windops.logs import logger
from windops.site import Site
from windops.sources.feeds import kinds
from windops.sources.feeds.deliveries import Delivery, Fault, Note, Peer, Purpose, Request, Shared
from windops.sources.feeds.grib import grib_as_runs
from windops.sources.feeds.secrets import scrub
from windops.sources.feeds.settings import FeedSettings, TableSettings, WindowSettings
from windops.store.connection import Database
from windops.store.facts.feeds import Feed, stored_runs
from windops.store.operations.rate_limits import StoredRateLimiter
from windops.times import DAY, iso

log = logger(__name__)

SITES_AT_ONCE = 16
# A site that keeps its threads waiting this long gives up its place, so that a few dead servers stall nobody.
SLOW_S, MOST_SITES_AT_ONCE = 2, 64
RUNS_BEFORE_PERIOD = 3 * DAY


@dataclass(frozen=True)
class Fetch:
    """One feed's part in a pull. Going through `deliveries` raises nothing: a failure is a `Fault`."""

    feed: Feed
    settings: FeedSettings
    request: Request
    deliveries: Iterable[Delivery]

    def is_idle(self) -> bool:
        """Whether it brought nothing to store, and no fault. Only for one whose deliveries are all in."""
        return all(isinstance(delivery, Note) for delivery in self.deliveries)


@dataclass
class _Underway:
    fetch: Fetch
    wake: Event
    arrived: list[Delivery] = field(default_factory=list)
    started_s: float = field(default_factory=monotonic)
    done: bool = False

    def collect(self) -> None:
        for delivery in self.fetch.deliveries:
            self.arrived.append(delivery)
            if self.is_over():
                return
        self.done = True
        self.wake.set()

    def waited_s(self) -> float:
        return monotonic() - self.started_s

    def is_over(self) -> bool:
        return self.done or self.waited_s() > self.fetch.settings.give_up_after.total_seconds()

    def result(self) -> Fetch:
        patience_s = self.fetch.settings.give_up_after.total_seconds()
        late = f"It was not done after {patience_s:g} s. The next pull goes on, or raise give_up_after."
        ending = [] if self.done else [Fault(late)]
        return replace(self.fetch, deliveries=[*self.arrived, *ending])


def fetch_by_site(
    db: Database, sites: Sequence[Site], feeds: Sequence[Feed], clock: Clock, purpose: Purpose = "pull"
) -> Iterator[tuple[Site, list[Fetch]]]:
    """Yield each site as soon as all its feeds have answered, failed or run out of time."""
    purpose = "replay" if clock.mode == "replay" else purpose
    of_site = defaultdict(list)
    for feed in feeds:
        of_site[feed.site_id].append(feed)
    waiting, wake = deque(site for site in sites if site.id in of_site), Event()
    running: dict[str, tuple[Site, list[_Underway]]] = {}
    peers: dict[str, list[Peer]] = defaultdict(list)
    for site in waiting:
        for feed in of_site[site.id]:
            peers[_peer_key(feed)].append(Peer(site, feed.taken))
    with _sharing(db, waiting) as shared:
        while waiting or running:
            # The next site is started before one is handed over, so that servers work while it is stored.
            wake.clear()
            over = next((each for each in running.values() if all(part.is_over() for part in each[1])), None)
            if over:
                del running[over[0].id]
            while waiting and _has_room([parts for _, parts in running.values()]):
                site, moment = waiting.popleft(), now()
                end = clock.as_of if purpose == "replay" else moment
                request = Request(site, end, end, moment, purpose, shared)
                parts = [
                    _Underway(_prepare(feed, replace(request, peers=peers[_peer_key(feed)])), wake)
                    for feed in of_site[site.id]
                ]
                running[site.id] = site, parts
                for part in parts:
                    # As a daemon, one that hangs in a driver cannot keep the process from ending.
                    Thread(target=part.collect, daemon=True).start()
            if over:
                yield over[0], [part.result() for part in over[1]]
            else:
                wake.wait(0.25)


def fetch_period(
    db: Database, site: Site, feeds: Sequence[Feed], start: pd.Timestamp, end: pd.Timestamp
) -> Iterator[Fetch]:
    """Fetched only as the deliveries are taken, so that years need no more memory than days."""
    with _sharing(db, [site]) as shared:
        for feed in feeds:
            runs = stored_runs(db, site.id, start - RUNS_BEFORE_PERIOD, end)
            yield _prepare(feed, Request(site, start, end, now(), "backfill", shared, stored_runs=runs))


def describe_bug(error: Exception, hidden: list[str]) -> str:
    """Log a fault that nothing expected. A library's own message may quote an address, key and all."""
    trace = scrub("".join(traceback.format_exception(error)), hidden)
    log.debug("The traceback:\n%s", trace)
    return f"{type(error).__name__}: {error}"


def _peer_key(feed: Feed) -> str:
    return json.dumps([feed.kind, feed.settings], sort_keys=True)


def _has_room(running: list[list[_Underway]]) -> bool:
    quick = sum(all(part.done or part.waited_s() < SLOW_S for part in parts) for parts in running)
    return quick < SITES_AT_ONCE and len(running) < MOST_SITES_AT_ONCE


@contextmanager
def _sharing(db: Database, sites: Collection[Site]) -> Iterator[Shared]:
    with TemporaryDirectory(prefix="windops-pull-", ignore_cleanup_errors=True) as folder:
        limiter = StoredRateLimiter(db.settings)
        shared = Shared(Path(folder), sites, limiter)
        try:
            yield shared
        finally:
            shared.ended.set()
            for close in (*shared.closers, limiter.close):
                close()


def _prepare(feed: Feed, request: Request) -> Fetch:
    try:
        settings = kinds.build_settings(feed.kind, feed.settings)
    except BadInput as error:
        return Fetch(feed, FeedSettings(), request, [Fault(f"{error} Add the feed again with --replace.")])
    notes = []
    # An old plan would bring back what has been cancelled since.
    if settings.holds == "outages" and request.purpose in ("replay", "backfill"):
        return Fetch(feed, settings, request, [Note("outages are only pulled live")])
    if request.purpose != "replay":
        request = replace(request, taken=feed.taken)
    if isinstance(settings, WindowSettings) and request.purpose != "backfill":
        if feed.mark is None or feed.mark > request.end:
            reached, behind = min(feed.created_at, request.end), settings.lookback
        else:
            reached, behind = feed.mark, settings.overlap
        request = replace(request, start=max(reached, request.end - settings.catch_up) - behind)
        if feed.mark and request.start > feed.mark:
            notes.append(Note(f"{iso(feed.mark)} to {iso(request.start)} is left to `windops backfill`"))
    return Fetch(feed, settings, request, _deliveries(feed, settings, request, notes))


def _deliveries(
    feed: Feed, settings: FeedSettings, request: Request, notes: list[Note]
) -> Iterator[Delivery]:
    yield from notes
    try:
        deliveries = kinds.fetch(feed.kind, settings, request)
        if isinstance(settings, TableSettings) and settings.holds == "weather":
            deliveries = grib_as_runs(
                deliveries, settings.source or feed.name, settings.history_delay(), request
            )
        yield from deliveries
    except WindopsError as error:
        yield Fault(str(error))
    except Exception as error:
        if not request.shared.ended.is_set():  # else its connection and its folder were taken from under it
            yield Fault(describe_bug(error, settings.hidden()))
