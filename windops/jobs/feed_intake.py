"""Storing what feeds deliver. Each delivery goes in wholly or not at all, and a bad one stops no other."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import pandas as pd

from windops.clock import now
from windops.errors import DatabaseError, WindopsError
from windops.jobs.feed_fetching import Fetch, describe_bug
from windops.jobs.ingest import Loaded, ingest_file, ingest_rows
from windops.records import WeatherRun
from windops.sources.feeds.deliveries import Fault, FeedError, File, Listing, Note, Rows, Runs
from windops.sources.feeds.secrets import scrub
from windops.sources.feeds.settings import TableSettings
from windops.store.connection import Database
from windops.store.feeds import keep_items, note_item, note_pull
from windops.store.weather import save_runs
from windops.times import iso

MOST_REMARKS = 3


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

    def reach(self, moment: pd.Timestamp | None) -> None:
        if moment is not None:
            self.newest = max(self.newest or moment, moment)


def take_all(db: Database, fetches: Iterable[Fetch]) -> str:
    """Store all that came from a site's feeds, and only then raise if any of them failed."""
    intakes = {fetch.feed.name: take(db, fetch) for fetch in fetches}
    failed_first = sorted(intakes.items(), key=lambda pair: not pair[1].faults)
    message = " | ".join(f"{name}: {intake.summary}" for name, intake in failed_first)
    if any(intake.faults for intake in intakes.values()):
        raise FeedError(message)
    return message


def take(db: Database, fetch: Fetch) -> Intake:
    intake, hidden, is_live = Intake(), fetch.settings.hidden(), fetch.request.purpose == "pull"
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
        if not intake.faults:
            intake.mark = intake.newest
    intake.summary = scrub(_summary(intake), hidden)
    intake.understood = [scrub(line, hidden) for line in intake.understood]
    if is_live:
        # One stamp in the far future must not carry the mark past all that is still to come.
        mark = intake.mark and min(intake.mark, fetch.request.end)
        note_pull(db, fetch.feed.id, now(), mark, not intake.faults, intake.summary)
    return intake


def _try_to_store(
    db: Database, fetch: Fetch, delivery: File | Rows | Runs, intake: Intake, hidden: list[str]
) -> None:
    try:
        with db.transaction():
            if isinstance(delivery, Runs):
                _store_runs(db, fetch, delivery.runs, intake)
            else:
                _store_table(db, fetch, delivery, intake)
            if not isinstance(delivery, Rows) and delivery.version and fetch.request.purpose == "pull":
                note_item(db, fetch.feed.id, delivery.item, delivery.version)
    except DatabaseError:
        raise
    except WindopsError as error:
        if isinstance(delivery, File) and delivery.unsettled and fetch.request.purpose != "test":
            intake.notes.append(f"{delivery.origin} may still be being written, and waits for the next pull")
        else:
            intake.faults.append(str(error))
    except Exception as error:
        intake.faults.append(describe_bug(error, hidden))
    finally:
        if isinstance(delivery, File) and not delivery.shared:
            delivery.path.unlink(missing_ok=True)


def _store_table(db: Database, fetch: Fetch, table: File | Rows, intake: Intake) -> None:
    settings, site = fetch.settings, fetch.request.site
    assert isinstance(settings, TableSettings)
    options, delay = settings.read_options(), pd.Timedelta(settings.history_delay())
    live = fetch.request.purpose != "backfill"
    if isinstance(table, Rows):
        loaded = ingest_rows(db, site, table.frame, options, origin=table.origin, delay=delay, live=live)
    else:
        loaded = ingest_file(db, site, table.path, options, origin=table.origin, delay=delay, live=live)
    _count_readings(loaded, intake)


def _count_readings(loaded: Loaded, intake: Intake) -> None:
    intake.counts.update(
        {
            "new readings": loaded.new,
            "corrected readings": loaded.corrected,
            "rows set aside": loaded.set_aside,
        }
    )
    intake.reach(loaded.last_time)
    intake.understood = loaded.understood or intake.understood


def _store_runs(db: Database, fetch: Fetch, runs: list[WeatherRun], intake: Intake) -> None:
    arrival, delay = now(), fetch.settings.history_delay()
    is_history = fetch.request.purpose == "backfill"
    for run in runs:
        intake.reach(run.issue_time)
    runs = [replace(run, known_at=run.issue_time + delay if is_history else arrival) for run in runs]
    intake.counts["new or longer runs"] += save_runs(db, fetch.request.site.id, runs, arrival)


def _summary(intake: Intake) -> str:
    brought = ", ".join(f"{count} {what}" for what, count in intake.counts.items() if count)
    if brought and intake.newest:
        brought += f", the newest of {iso(intake.newest)}"
    outcome = [brought] if brought else [] if intake.faults else ["nothing new"]
    return "; ".join([*_first_few(intake.faults, "faults"), *outcome, *_first_few(intake.notes, "notes")])


def _first_few(remarks: list[str], what: str) -> list[str]:
    distinct = [remark.rstrip(".") for remark in dict.fromkeys(remarks)]
    more = len(distinct) - MOST_REMARKS
    return distinct[:MOST_REMARKS] + [f"{more} more {what}"] * (more > 0)
