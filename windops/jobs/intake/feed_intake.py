"""Storing what feeds deliver. Each delivery goes in wholly or not at all, and a bad one stops no other."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from time import monotonic

import pandas as pd

from windops.clock import now
from windops.errors import DatabaseError, EmptyTable, WindopsError
from windops.jobs.intake.feed_fetching import Fetch, describe_bug
from windops.jobs.intake.ingest import Loaded, ingest_file, ingest_rows
from windops.jobs.intake.ingest_forecasts import ingest_forecast_file
from windops.jobs.intake.ingest_weather import ingest_weather_file
from windops.jobs.intake.outages import import_outages
from windops.jobs.intake.prices import ingest_prices
from windops.logs import logger
from windops.markets.calendar import market_named
from windops.progress import LOG_EVERY_S
from windops.records import WeatherRun
from windops.sources.feeds.deliveries import Fault, FeedError, File, Listing, Note, Rows, Runs
from windops.sources.feeds.secrets import scrub
from windops.sources.feeds.settings import TableSettings, WindowSettings
from windops.sources.measurements.split_tables import SplitTables
from windops.sources.tables.unpack import Source
from windops.store.connection import Database
from windops.store.facts.feeds import Pulled, keep_items, note_item, note_pulls
from windops.store.facts.loads import delivered_by, new_load
from windops.store.facts.prices import last_price_time
from windops.store.facts.weather import save_runs
from windops.times import iso

log = logger(__name__)

MOST_REMARKS = 3
PLURAL = re.compile("(reading|run|row|outage|file)s")


@dataclass
class Intake:
    """What one feed brought."""

    counts: Counter[str] = field(default_factory=Counter)
    newest: pd.Timestamp | None = None
    mark: pd.Timestamp | None = None  # `newest` until the first fault, which the next pull must meet again
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)
    summary: str = ""

    def add(self, counts: Mapping[str, int], times: Sequence[pd.Timestamp]) -> None:
        self.counts.update(counts)
        self.newest = max(filter(None, [self.newest, *times]), default=None)


def take_all(db: Database, fetches: Iterable[Fetch]) -> str:
    """Store all that came from a site's feeds, and only then raise if any of them failed."""
    taken = [(fetch, take(db, fetch)) for fetch in fetches]
    _note_live_pulls(db, taken)
    if any(intake.faults for _, intake in taken):
        raise FeedError(_message(taken))
    return _message(taken)


def take_idle(db: Database, by_site: Sequence[Sequence[Fetch]]) -> list[str]:
    """`take_all` for many sites whose feeds brought nothing, in one statement. Returns each one's message."""
    taken = [[(fetch, take(db, fetch)) for fetch in fetches] for fetches in by_site]
    _note_live_pulls(db, [pair for of_site in taken for pair in of_site])
    return [_message(of_site) for of_site in taken]


def take(db: Database, fetch: Fetch) -> Intake:
    """Store one feed's deliveries, and sum up what they brought."""
    intake, hidden, is_live = Intake(), fetch.settings.hidden(), fetch.request.purpose == "pull"
    said_s = monotonic()
    for delivery in fetch.deliveries:
        if isinstance(delivery, Note):
            intake.notes.append(delivery.text)
        elif isinstance(delivery, Fault):
            intake.faults.append(delivery.text)
        elif isinstance(delivery, Listing):
            if is_live:
                keep_items(db, fetch.feed.id, delivery.items)
        else:
            _try_to_store(db, fetch, delivery, intake, hidden)
        if not intake.faults or not isinstance(fetch.settings, WindowSettings):
            intake.mark = intake.newest
        if intake.newest and monotonic() - said_s > LOG_EVERY_S:
            log.info(f"{fetch.feed.site_id}: {fetch.feed.name}: reached {iso(intake.newest)}")
            said_s = monotonic()
    intake.summary = scrub(_summary(intake), hidden)
    intake.understood = [scrub(line, hidden) for line in intake.understood]
    # One stamp in the far future must not carry the mark past all that is still to come.
    intake.mark = intake.mark and min(intake.mark, fetch.request.end)
    return intake


def _note_live_pulls(db: Database, taken: Sequence[tuple[Fetch, Intake]]) -> None:
    pulls = [
        Pulled(fetch.feed.id, intake.mark, not intake.faults, intake.summary)
        for fetch, intake in taken
        if fetch.request.purpose == "pull"
    ]
    if pulls:
        note_pulls(db, pulls, now())


def _message(taken: Sequence[tuple[Fetch, Intake]]) -> str:
    failed_first = sorted(taken, key=lambda pair: not pair[1].faults)
    return " | ".join(f"{fetch.feed.name}: {intake.summary}" for fetch, intake in failed_first)


def _try_to_store(
    db: Database, fetch: Fetch, delivery: File | Rows | Runs, intake: Intake, hidden: list[str]
) -> None:
    try:
        with db.transaction(), delivered_by(fetch.feed.name):
            _store(db, fetch, delivery, intake)
            if fetch.request.purpose != "replay":
                for item, version in delivery.taken.items():
                    note_item(db, fetch.feed.id, item, version)
    except DatabaseError:
        raise
    except WindopsError as error:
        if isinstance(delivery, File) and delivery.unsettled and fetch.request.purpose != "test":
            intake.notes.append(delivery.waiting().text)
        else:
            intake.faults.append(_as_settings(str(error)))
    except Exception as error:
        intake.faults.append(describe_bug(error, hidden))
    finally:
        if isinstance(delivery, File) and not delivery.shared:
            delivery.path.unlink(missing_ok=True)


def _as_settings(message: str) -> str:
    """The readers name the options of `ingest` in their remedies: --tz UTC is a feed's tz=UTC."""
    value_follows = r"( (?=['A-Z\d]|[dmy]{3}\b|point|comma|start|end))?"
    options = rf"--(tz|stamp|step|map|plant|sheet|date-order|decimal|day-ahead)\b{value_follows}"
    return re.sub(options, lambda found: f"{found[1].replace('-', '_')}=", message)


def _store(db: Database, fetch: Fetch, delivery: File | Rows | Runs, intake: Intake) -> None:
    settings, site, live = fetch.settings, fetch.request.site, fetch.request.purpose != "backfill"
    if isinstance(delivery, Runs):
        arrival = now()
        runs = [replace(run, known_at=arrival) for run in delivery.runs] if live else delivery.runs
        issue_times, sources = [run.issue_time for run in runs], sorted({run.source for run in runs})
        with new_load(db, site.id, "weather", ", ".join(sources)) as load:
            intake.add({"runs": save_runs(db, site.id, runs, arrival)}, issue_times)
            load.count(sum(len(run.valid_times) for run in runs), issue_times)
        intake.understood += [_describe_run(run) for run in runs[-1:] if fetch.request.purpose == "test"]
        return
    assert isinstance(settings, TableSettings)
    shared = fetch.request.shared
    options, delay, origin = settings.read_options(), pd.Timedelta(settings.history_delay()), delivery.origin
    if isinstance(delivery, Rows):
        _count(ingest_rows(db, site, delivery.frame, options, origin=origin, delay=delay, live=live), intake)
    elif settings.holds == "outages":
        planned = import_outages(db, site, delivery.path, options, origin, (fetch.feed.id, delivery.item))
        intake.add({"outages declared": planned.declared, "outages cancelled": planned.cancelled}, [])
    elif settings.holds == "prices":
        market, arrival = market_named(settings.market or ""), now() if live else None
        store = partial(ingest_prices, db, market, [delivery.path], options, settings.area, delay=delay)
        # Prices belong to no site, so sites that share a file store it once.
        intake.understood = shared.once(
            ("prices", delivery.path, settings), lambda: store(known_at=arrival, origin=origin)
        )
        intake.add({"price files": 1}, list(filter(None, [last_price_time(db, market.name, now())])))
    elif settings.holds in ("weather", "forecasts"):
        source, path = settings.source or fetch.feed.name, delivery.path
        if settings.holds == "weather":
            read = ingest_weather_file(db, site, path, source, delay, options, live=live, origin=origin)
        else:
            file, issued = Source(path, origin), settings.day_ahead
            read = ingest_forecast_file(db, site, file, source, delay, options, issued=issued, live=live)
        intake.add({"runs": read.stored, "rows set aside": read.set_aside}, read.issue_times)
        intake.understood = read.understood
    else:
        # What a server says now holds, even if it said the same before a correction. A file that is dropped
        # a second time is more likely a mistake.
        again = isinstance(settings, WindowSettings)
        split = shared.once("split tables", lambda: SplitTables(shared.new_path)) if delivery.shared else None
        ingest = partial(ingest_file, db, site, delivery.path, options, origin=origin, delay=delay, live=live)
        try:
            _count(ingest(again=again, split_tables=split), intake)
        except EmptyTable:
            intake.notes.append(f"{origin} has no rows yet")


def _count(loaded: Loaded, intake: Intake) -> None:
    counts = {"new readings": loaded.new, "corrected readings": loaded.corrected}
    counts["rows set aside"] = 0 if loaded.seen_before else loaded.set_aside
    intake.add(counts, [loaded.last_time] if loaded.last_time else [])
    intake.understood = loaded.understood or intake.understood


def _describe_run(run: WeatherRun) -> str:
    members, last = max(map(len, run.values.values())), iso(pd.Timestamp(run.valid_times[-1]))
    ensemble = f", {members} members" if members > 1 else ""
    return f"{run.source}: the run of {iso(run.issue_time)}, to {last}{ensemble}: {', '.join(run.values)}"


def _summary(intake: Intake) -> str:
    brought = ", ".join(
        f"{count} {PLURAL.sub(lambda noun: noun[1], what) if count == 1 else what}"
        for what, count in intake.counts.items()
        if count
    )
    if brought and intake.newest:
        brought += f", the newest of {iso(intake.newest)}"
    outcome = [brought] if brought else [] if intake.faults else ["nothing new"]
    return "; ".join([*_first_few(intake.faults, "faults"), *outcome, *_first_few(intake.notes, "notes")])


def _first_few(remarks: list[str], what: str) -> list[str]:
    distinct = [remark.rstrip(".") for remark in dict.fromkeys(remarks)]
    more = len(distinct) - MOST_REMARKS
    return distinct[:MOST_REMARKS] + [f"{more} more {what}"] * (more > 0)
