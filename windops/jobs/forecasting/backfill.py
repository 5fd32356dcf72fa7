"""Filling in a site's past: its data through its feeds, then the forecasts that were never issued."""

from contextlib import suppress
from functools import partial

import pandas as pd

from windops.clock import Clock, clock_at, now
from windops.errors import BadInput, NotEnoughHistory
from windops.jobs.batch import attempt, log_outcome
from windops.jobs.forecasting.forecast import issue_and_store
from windops.jobs.forecasting.train import train_site
from windops.jobs.inputs.workspace import Workspace
from windops.jobs.intake.pull import backfill_site
from windops.jobs.run import STEPS
from windops.progress import track
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.sites import load_farm
from windops.store.operations.job_runs import Outcome
from windops.store.results.forecasts import headers_for_hours
from windops.store.results.models import last_full_fit
from windops.times import DAY, HOUR, iso, parse_duration, parse_time

RETRAIN = 30 * DAY


def backfill(db: Database, site_id: str, start: str, end: str, every: str) -> list[Outcome]:
    """Times and `every` are as the user typed them. Run again, it carries on where it stopped."""
    site, first, last = load_farm(db, site_id), parse_time(start, "--from"), parse_time(end, "--to")
    if last < first:
        raise BadInput(f"--to {iso(last)} is before --from {iso(first)}. Swap them.")
    if first > now():
        raise BadInput(f"--from {iso(first)} is in the future. Give a period that has passed.")
    last = min(last, now())
    moments = _moments(first, last, every)
    steps = {
        "backfill": lambda space: backfill_site(db, site, first, last),
        "clean": lambda space: STEPS["clean"](space, site),
        "replay": lambda space: _replay(db, site, moments) if len(moments) else None,
        "verify": lambda space: STEPS["verify"](space, site),
    }
    outcomes = []
    for job, step in steps.items():
        clock = clock_at()
        if outcome := attempt(db, job, site.id, clock, partial(step, Workspace(db, clock))):
            log_outcome(outcome, job)
            outcomes.append(outcome)
            if not outcome.ok:
                break  # forecasts replayed without their data would stand, and be skipped the next time
    return outcomes


def _moments(first: pd.Timestamp, last: pd.Timestamp, every: str) -> pd.DatetimeIndex:
    if every.strip().lower() == "never":
        return pd.DatetimeIndex([], tz="UTC")
    step = parse_duration(every, "--every")
    if step < HOUR or step % HOUR:
        raise BadInput("--every must be a whole number of hours, such as 1h or 6h, or `never`.")
    # The present hour belongs to the live run.
    return pd.date_range(first.ceil("h"), min(last, now().floor("h") - HOUR), freq=step)


def _replay(db: Database, site: Site, moments: pd.DatetimeIndex) -> str:
    """An hour that has a forecast keeps it: a replay with hindsight must not stand in for what was issued."""
    headers = headers_for_hours(db, site.id, moments[0], moments[-1] + HOUR, now())
    missing = moments.difference(pd.DatetimeIndex([header.issue_time for header in headers], tz="UTC"))
    next_try = moments[0]
    for moment in track(missing, "replay", len(missing)):
        space = Workspace(db, Clock(moment, "replay"))
        fitted = last_full_fit(db, site.id, space.clock)
        if moment >= next_try and (fitted is None or moment - fitted >= RETRAIN):
            next_try = moment + DAY
            with suppress(NotEnoughHistory):  # the forecast then says that it had no model
                train_site(space, site)
        issue_and_store(space, site)
    return f"replayed {len(missing)} forecasts; {len(moments) - len(missing)} were there already"
