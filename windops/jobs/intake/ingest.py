"""Loading measurements: a file or a batch of rows goes in wholly or not at all."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryFile

import pandas as pd

from windops.clock import now
from windops.jobs.intake.clock_check import ClockCheck
from windops.jobs.intake.ingest_limits import store_limits
from windops.progress import progress
from windops.records import Sensor
from windops.site import Site
from windops.sources.measurements.intervals import Intervals
from windops.sources.measurements.reader import Measurements
from windops.sources.measurements.split_tables import SplitTables
from windops.sources.measurements.table_layout import MEASUREMENTS
from windops.sources.measurements.understood import describe
from windops.sources.tables.options import NO_OPTIONS, ReadOptions, split_maps
from windops.sources.tables.reader import Table, frame_table, open_table
from windops.sources.tables.remembered_options import remembered_maps
from windops.sources.tables.set_aside import SetAside
from windops.sources.tables.spool import Spool
from windops.sources.tables.unpack import Source
from windops.store.connection import Database
from windops.store.facts.changes import past_lock
from windops.store.facts.files import (
    load_remembered_options,
    note_file,
    save_remembered_options,
    save_set_aside,
)
from windops.store.facts.loads import OpenLoad, new_load
from windops.store.facts.plan import load_plan
from windops.store.facts.reading_writer import KnownAtRule, ReadingWriter, stored_steps
from windops.times import iso

NO_DELAY = pd.Timedelta(0)


@dataclass(frozen=True)
class Loaded:
    """What a load did. A reading is the values of one sensor for one interval."""

    new: int = 0
    corrected: int = 0
    unchanged: int = 0
    set_aside: int = 0
    first_time: pd.Timestamp | None = None
    last_time: pd.Timestamp | None = None
    understood: list[str] = field(default_factory=list)
    seen_before: bool = False

    def summary(self) -> str:
        aside = f"; {self.set_aside} rows set aside" if self.set_aside else ""
        if self.first_time is None or self.last_time is None:
            return f"no readings, as every value is missing{aside}"
        span = f"from {iso(self.first_time)} to {iso(self.last_time)}"
        if self.seen_before:
            return f"loaded before, so nothing changed: {self.unchanged} readings {span}"
        counts = f"{self.new} new, {self.corrected} corrected and {self.unchanged} unchanged"
        return f"{counts} readings {span}{aside}"


def ingest_file(
    db: Database,
    site: Site,
    path: Path,
    options: ReadOptions = NO_OPTIONS,
    *,
    delay: pd.Timedelta = NO_DELAY,
    live: bool = False,
    arrival: pd.Timestamp | None = None,
    origin: str | None = None,
    again: bool = False,
    split_tables: SplitTables | None = None,
) -> Loaded:
    """History is known `delay` after each interval ends; with `live`, all is known on `arrival` (now).

    `origin` names the file in messages. `again` loads a file that the site has had before, which undoes
    any correction since. With `split_tables`, a file of many plants is parsed once for all sites.
    """
    remembered = load_remembered_options(db, site.id)
    maps = remembered_maps(remembered, "readings") | split_maps(options.maps)
    source = Source(path, origin or printable(path), options.sheet)
    if split_tables:
        plants = [options.plant, *(each.get("plant") for each in remembered.values())]
        names = filter(None, [*plants, site.ons_code, site.ute_code, site.name, site.id])
        table = split_tables.open(source, maps, list(names))
    else:
        table = open_table(source, MEASUREMENTS.header_test(maps))
    return _ingest(db, site, table, options, delay, live, arrival, again)


def ingest_rows(
    db: Database,
    site: Site,
    frame: pd.DataFrame,
    options: ReadOptions = NO_OPTIONS,
    *,
    origin: str,
    delay: pd.Timedelta = NO_DELAY,
    live: bool = False,
    arrival: pd.Timestamp | None = None,
) -> Loaded:
    """Like `ingest_file`, for rows whose columns are named as a file's would be. There may be none."""
    if frame.empty:
        return Loaded()
    return _ingest(
        db, site, frame_table(Source(Path(), origin), frame), options, delay, live, arrival, again=True
    )


def is_new_file(db: Database, site_id: str, spool: Spool, set_aside: SetAside, *meaning: object) -> bool:
    """A file is known by what was read from it, so one read in another zone or unit is another file."""
    digest = spool.hash.copy()
    digest.update(repr((meaning, set_aside.rows)).encode())
    return note_file(db, site_id, digest.digest())


def printable(path: Path) -> str:
    """A file's name may hold bytes that are no text."""
    return str(path).encode(errors="replace").decode()


def first_set_aside(site_id: str, set_aside: SetAside) -> list[str]:
    lines = [f"set aside: line {row.line}: {row.reason}" for row in sorted(set_aside.rows.values())[:3]]
    query = f"SELECT * FROM set_aside WHERE site = '{site_id}'"
    return [*lines, f'to see all that was set aside: windops sql "{query}"'] if lines else []


def _ingest(
    db: Database,
    site: Site,
    table: Table,
    options: ReadOptions,
    delay: pd.Timedelta,
    live: bool,
    arrival: pd.Timestamp | None,
    again: bool,
) -> Loaded:
    with TemporaryFile() as scratch:
        read = Measurements(table, site, options, load_remembered_options(db, site.id), scratch)
        meaning = read.sensors, read.options.stamp, options.step_s
        with (
            db.transaction(lock=past_lock(site.id)),
            new_load(db, site.id, "measurements", table.source.name, None if live else delay) as load,
        ):
            known_at_rule = KnownAtRule(arrival or now(), delay, live)
            is_new = again or is_new_file(db, site.id, read.spool, read.rows.set_aside, meaning)
            writer = ReadingWriter(db, site.id, table.source.name, known_at_rule)
            loaded = _store(db, site, read, writer, load, is_new)
            if not (live and again):  # a feed's overlap with its last pull says nothing more
                writer.note_repeats()
            save_remembered_options(db, site.id, read.remembered)
            if is_new:
                save_set_aside(db, site.id, table.source.name, read.rows.set_aside.rows.values())
    return loaded


def _store(
    db: Database, site: Site, read: Measurements, writer: ReadingWriter, load: OpenLoad, is_new: bool
) -> Loaded:
    known_at_rule = writer.known_at_rule
    plan = load_plan(db, site, known_at_rule.arrival, start=known_at_rule.arrival)
    capacity_mw = max([plan.capacity_mw, *(capacity_mw for _, capacity_mw in plan.changes)])
    intervals = Intervals(read, capacity_mw, stored_steps(db, site.id))
    readings: Counter[Sensor] = Counter()
    ends_s = []
    # A live pull is left out: it comes every hour, and nobody reads its account.
    checked_hours = read.rows.hours.index if is_new and not known_at_rule.live else ()
    clock_check = ClockCheck(db, site, checked_hours, known_at_rule.arrival)
    with progress(f"Loading {read.table.source.name}", read.spool.count) as advance:
        for batch in intervals:
            ends_s += [int(batch.start_s[0]), int(batch.start_s[-1])]
            readings[batch.sensor] += len(batch.start_s)
            if is_new:
                writer.add(batch.sensor, batch.start_s, batch.step_s, batch.values)
                clock_check.add(batch)
                if batch.reasons is not None:
                    store_limits(db, site.id, batch, known_at_rule)
            else:
                writer.counts["unchanged"] += len(batch.start_s)
            advance(len(batch.start_s))
    loaded = Loaded(
        writer.counts["new"],
        writer.counts["corrected"],
        writer.counts["unchanged"],
        read.rows.set_aside.count,
        understood=describe(intervals) + first_set_aside(site.id, read.rows.set_aside),
        seen_before=not is_new,
    )
    if not ends_s:
        return loaded
    first, last = (pd.Timestamp(end(ends_s), unit="s", tz="UTC").as_unit("us") for end in (min, max))
    # The sensors of one turbine or mast share their rows, so each counts as its longest series.
    longest = {sensor.turbine: count for sensor, count in reversed(readings.most_common())}
    load.count(sum(longest.values()), [first, last])
    if loaded.corrected > max(loaded.new + loaded.unchanged, 12) and not known_at_rule.live:
        loaded.understood.append(
            "note: most readings replace stored ones; a file of one turbine among several needs --turbine"
        )
    if last > known_at_rule.arrival + pd.Timedelta(minutes=10):
        loaded.understood.append(f"note: readings run to {iso(last)}, which is in the future; check the zone")
    loaded.understood.extend(clock_check.findings(read.times, intervals.steps.most_common(1)[0][0]))
    return replace(loaded, first_time=first, last_time=last)
