"""What a scheduler calls. Ids and times go in and out as text, and each call opens its own connection.

Every call may be repeated. It raises `SitesFailed` when another try would not help, and `DatabaseError` when
one might. Jobs that load slowly are imported by the call that needs them, as each task is a new process.
"""

import os
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial
from math import ceil
from random import shuffle
from typing import Literal, TypedDict

import pandas as pd

from windops.clock import Clock, clock_at, now
from windops.errors import DatabaseError, WindopsError
from windops.jobs.batch import Step, run_steps, tune_memory
from windops.jobs.forecasting.portfolio import choose_portfolios
from windops.jobs.forecasting.prefetch import prefetch_chronos
from windops.jobs.inputs.workspace import Workspace, by_neighbourhood
from windops.jobs.intake.pull import pull_sites
from windops.jobs.monitoring.alerts import watch
from windops.jobs.run import PORTFOLIO_STEPS, STEPS
from windops.jobs.upkeep.nightly import run_upkeep
from windops.site import Site
from windops.store.facts.sites import choose_sites
from windops.store.operations.job_runs import Outcome, sites_done
from windops.store.schema import open_database
from windops.times import HOUR, parse_time

# A task takes seconds to start, so it is given at least 25 sites; and at most 250, so that many workers can
# share a large fleet.
BATCHES, FEWEST_SITES, MOST_SITES = 4, 25, 250
BACKGROUND_NICENESS = 10


class SitesFailed(WindopsError):
    """The job went through all its sites, and failed at some."""


class Moment(TypedDict):
    """A run's `as_of`, fixed once so that every task and every retry sees the same facts."""

    as_of: str
    origin: Literal["schedule", "hand", "replay"]


def replayed_time(
    run_type: str, logical_date: datetime | None, run_after: datetime, as_of: str | None
) -> str | None:
    """The past time that a run was asked to replay, if any.

    A scheduled run is always about the present, however long ago it fell due. A manual run may have no
    logical date, or the time at which a form was opened, and neither asks for the past.
    """
    if as_of:
        return as_of
    if logical_date and (
        run_type == "backfill" or (run_type == "manual" and run_after - logical_date > HOUR)
    ):
        return logical_date.isoformat()
    return None


def fix_moment(run_type: str, replayed: str | None = None) -> Moment:
    origin: Literal["schedule", "hand"] = "schedule" if run_type == "scheduled" else "hand"
    return Moment(as_of=clock_at(replayed).as_of.isoformat(), origin="replay" if replayed else origin)


def clock_of(moment: Moment, due_after: timedelta | None = None) -> Clock:
    """With `due_after`, it is late that long after the full hour, or after it was asked for by hand."""
    as_of = parse_time(moment["as_of"])
    if moment["origin"] == "replay":
        return Clock(as_of, "replay")
    start: pd.Timestamp = as_of.floor("h") if moment["origin"] == "schedule" else as_of
    return Clock(as_of, "late" if due_after and now() > start + due_after else "live")


def in_batches(site_ids: Sequence[str]) -> list[list[str]]:
    size = min(MOST_SITES, max(FEWEST_SITES, ceil(len(site_ids) / BATCHES)))
    return [list(site_ids[start : start + size]) for start in range(0, len(site_ids), size)]


def site_batches(site_ids: Sequence[str] = ()) -> list[list[str]]:
    with open_database() as db:
        return in_batches([site.id for site in by_neighbourhood(choose_sites(db, site_ids))])


def run_batch(job: str | Sequence[str], site_ids: Sequence[str], moment: Moment) -> None:
    """One of `STEPS`, or several in turn, at the sites that an earlier try has not finished."""
    tune_memory()
    clock, steps = clock_of(moment), {name: STEPS[name] for name in ([job] if isinstance(job, str) else job)}
    with open_database() as db:
        done = set[str]() if clock.mode == "replay" else set(site_ids)
        done = done.intersection(*(sites_done(db, name, site_ids, clock) for name in steps))
        sites = [site for site in choose_sites(db, site_ids) if site.id not in done]
        if "forecast" in steps:
            steps["forecast"] = partial(_on_time_or_late, STEPS["forecast"], moment)
            prefetch_chronos(db, sites, clock)
        raise_failures(run_steps(db, steps, sites, clock))


def run_portfolios(job: Literal["forecast", "verify"], site_ids: Sequence[str], moment: Moment) -> None:
    tune_memory()
    step = PORTFOLIO_STEPS[job]
    if job == "forecast":
        step = partial(_on_time_or_late, step, moment)
    with open_database() as db:
        raise_failures(run_steps(db, {job: step}, choose_portfolios(db, site_ids), clock_of(moment)))


def pull_batch(site_ids: Sequence[str]) -> None:
    tune_memory()
    with open_database() as db:
        sites = choose_sites(db, site_ids)
        shuffle(sites)  # a batch that runs out of time must not leave out the same sites every hour
        raise_failures(pull_sites(db, sites, clock_at()))


def due_batches() -> list[list[str]]:
    from windops.jobs.publishing.publish import find_due

    with open_database() as db:
        return in_batches(list(dict.fromkeys(due.site.id for due in find_due(db, (), clock_at()))))


def publish_batch(site_ids: Sequence[str]) -> None:
    """Each try looks at the present, since the newest forecast is the one to bid from."""
    from windops.jobs.publishing.publish import publish

    with open_database() as db:
        raise_failures(publish(db, site_ids, clock_at()))


def upkeep(job: str) -> None:
    with open_database() as db:
        raise_failures(run_upkeep(db, [job]))


def backfill_period(site_id: str, start: str, end: str, every: str) -> None:
    from windops.jobs.forecasting.backfill import backfill

    with open_database() as db:
        raise_failures(backfill(db, site_id, start, end, every))


def alert_and_deliver() -> None:
    with open_database() as db:
        raise_failures(watch(db))


def lower_priority() -> None:
    """Let this process have only the processor time that the hourly run leaves."""
    os.nice(max(0, BACKGROUND_NICENESS - os.nice(0)))


give_way = lower_priority  # the name in copies of the DAG file of 0.1.0


def raise_failures(outcomes: Sequence[Outcome]) -> None:
    failures = [outcome for outcome in outcomes if not outcome.ok]
    if lost := next((outcome for outcome in failures if outcome.transient), None):
        raise DatabaseError(lost.message)
    if failures:
        lines = [f"{outcome.site_id or 'all'}: {outcome.job}: {outcome.message}" for outcome in failures]
        raise SitesFailed("\n".join([f"{len(failures)} of {len(outcomes)} failed.", *lines]))


def _on_time_or_late(step: Step, moment: Moment, space: Workspace, site: Site) -> str | None:
    """Look at the wall clock at each site, since a batch can begin on time and end late."""
    space.clock = clock_of(moment, site.forecast_due_after)
    return step(space, site)
