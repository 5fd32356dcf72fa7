"""Bringing the stored hourly table up to date with what has changed since it was last cleaned."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from windops.jobs.inputs.facts import WEEK
from windops.jobs.inputs.weather import runs_on_demand
from windops.jobs.inputs.workspace import Workspace
from windops.models.history import LOOKBACK_H
from windops.progress import track
from windops.quality.causal import CONTEXT_H, causal_hours
from windops.quality.checks.performance import LONG_STOP_H, TRAINED_OF_LONG_STOP_H
from windops.quality.clean import clean, hourly_table, lost_by_reason
from windops.quality.curtailment import Curtailment, curtailment
from windops.records import Plan, PowerCurve, Readings, WeatherRun
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.changes import BEGINNING, find_backlog, mark_done, note_change
from windops.store.facts.readings import last_reading_time, load_readings
from windops.store.facts.reported_cuts import load_reported_cuts
from windops.store.facts.sites import choose_sites
from windops.store.results.hourly import last_cleaned_hour, save_hourly
from windops.times import HOUR

AT_ONCE = LONGEST_GAP = 26 * WEEK
# How far back a new reading can change a verdict: it may be the one that makes a stop a long one.
HINDSIGHT = (LONG_STOP_H - TRAINED_OF_LONG_STOP_H) * HOUR


def clean_site(space: Workspace, site: Site) -> str:
    db, stored = space.db, 0
    with db.transaction(lock=f"clean:{site.id}", wait_for_disk=False):
        backlog = find_backlog(db, site.id, "clean", space.clock.as_of)
        if backlog.as_of != space.clock.as_of:
            space = Workspace(db, replace(space.clock, as_of=backlog.as_of))
        space.facts(site, backlog.change_id)  # or a change could be marked as done, and never seen
        spans = _spans(space, site, backlog.changed_from)
        for start, end in track(spans, f"clean {site.id}", len(spans)) if len(spans) > 1 else spans:
            stored += save_hourly(db, site.id, cleaned_hours(space, site, start, end), space.clock)
        mark_done(db, site.id, "clean", backlog)
    return f"stored {stored} new or changed hours" if stored else "nothing new"


def forget_progress(db: Database, site_ids: Sequence[str]) -> None:
    """Have the next `clean` go over these sites' whole history."""
    for site in choose_sites(db, site_ids):
        note_change(db, site.id, "clean", BEGINNING, BEGINNING, BEGINNING)


def cleaned_hours(space: Workspace, site: Site, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """The hours in [start, end), from the readings around them that are known by the workspace's clock."""
    facts = space.facts(site)
    first, last = facts.margins(start, end)
    weather = runs_on_demand(space.db, site.id, facts.as_of, first, last)
    hours = pd.date_range(start, end - HOUR, freq="h", unit="us")
    neighbours = _neighbours(space, site, first, last)
    return hourly_table(site, facts.assessed(start, end), facts.plan(first), weather, neighbours, hours)


def lost_hours(space: Workspace, site: Site, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """`lost_mwh` of those same hours, a column for each reason."""
    return lost_by_reason(site, *_sources(space, site, start, end)).loc[start : end - HOUR]


def curtailed_hours(space: Workspace, site: Site, start: pd.Timestamp, end: pd.Timestamp) -> Curtailment:
    """The cuts in [start, end), with windops's estimate of each loss beside the grid operator's."""
    readings, plan, curve, weather, neighbours = _sources(space, site, start, end)
    hours = pd.date_range(start, end - HOUR, freq="h", unit="us")
    hourly = clean(site, readings, plan, curve, weather, neighbours, hours, own_estimate=True)
    reported = load_reported_cuts(space.db, site.id, space.clock.as_of, start, end)
    return curtailment(site, readings, plan, hourly, reported)


def _sources(
    space: Workspace, site: Site, start: pd.Timestamp, end: pd.Timestamp
) -> tuple[Readings, Plan, PowerCurve, Iterator[WeatherRun], Iterator[pd.DataFrame]]:
    facts = space.facts(site)
    first, last = facts.margins(start, end)
    weather = runs_on_demand(space.db, site.id, facts.as_of, first, last)
    neighbours = _neighbours(space, site, first, last)
    return facts.readings(first, last), facts.plan(first), facts.curve, weather, neighbours


def _neighbours(
    space: Workspace, site: Site, first: pd.Timestamp, last: pd.Timestamp
) -> Iterator[pd.DataFrame]:
    """The neighbours' hours from `first` to `last`, each loaded only when it is asked for."""
    recent = first + CONTEXT_H * HOUR >= space.clock.issue_time - LOOKBACK_H * HOUR
    for other in space.neighbours(site):
        if recent:  # the forecasts load these too
            yield space.own_history(other).hourly
        else:
            facts = space.facts(other)
            yield causal_hours(other, facts.readings(first, last), facts.plan(first))


def measured_span(space: Workspace, site: Site) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """Start of the first hour with a reading, and end of the last such hour that is over."""
    recent, clock = space.facts(site).recent_readings, space.clock
    last = max((frame.index[-1] for frame in recent.frames.values()), default=None)
    last = last or last_reading_time(space.db, site.id, clock.as_of, clock.issue_time)
    if last is None or not recent.since:
        return None
    return min(recent.since.values()).floor("h"), last.floor("h") + HOUR


def _spans(
    space: Workspace, site: Site, changed_from: pd.Timestamp | None
) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The stretches to clean: from a little before the first hour that is new or changed."""
    if (measured := measured_span(space, site)) is None:
        return []
    first, end = measured
    last_cleaned = last_cleaned_hour(space.db, site.id)
    new_from = min(changed_from or end, first if last_cleaned is None else last_cleaned + HOUR)
    if new_from >= end:
        return []
    # Quality control learns week by week, so a week is always done from its start.
    start = max(first, (new_from - max(HINDSIGHT, site.fill_up_to)).floor(WEEK))
    return measured_parts(space, site, start, end)


def measured_parts(
    space: Workspace, site: Site, start: pd.Timestamp, end: pd.Timestamp
) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """Divide [start, end) as `in_parts` does, without the gaps of over half a year between readings.

    One row from a clock that was reset would otherwise add decades of empty hours.
    """
    db, as_of = space.db, space.clock.as_of
    parts: list[tuple[pd.Timestamp, pd.Timestamp]] = []
    searched_from = end
    while searched_from > start:  # backwards, from each four weeks that have a reading to the next
        if (newest := last_reading_time(db, site.id, as_of, searched_from)) is None:
            break
        if searched_from - newest > LONGEST_GAP:
            after = load_readings(db, site.id, as_of, searched_from, min(searched_from + 4 * WEEK, end))
            if firsts := [frame.index[0] for frame in after.frames.values()]:
                parts = in_parts(min(firsts).floor("h"), end) + parts
            end = newest.floor("h") + HOUR
        searched_from = newest.floor(4 * WEEK)
    return (in_parts(start, end) if start < end else []) + parts


def in_parts(start: pd.Timestamp, end: pd.Timestamp) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """Half a year at a time, so that memory does not grow with the history."""
    weeks = pd.date_range(start.floor(WEEK), end - HOUR, freq=AT_ONCE, unit="us")
    return [(max(week, start), min(week + AT_ONCE, end)) for week in weeks]
