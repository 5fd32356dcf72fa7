"""Verifying portfolios. `delivered_mw` is scored against the members' meters, once a day has ended."""

from dataclasses import replace

import pandas as pd

from windops.clock import Clock
from windops.evaluation.verification import outcomes
from windops.jobs.forecasting.ramps import score_ramps
from windops.jobs.forecasting.verify import DAYS_AT_ONCE, HINDSIGHT, add_up_hours, by_day_and_band
from windops.jobs.inputs.metered import total_truth
from windops.jobs.inputs.workspace import Workspace
from windops.jobs.publishing.settlement import settle_bids
from windops.records import Plan
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.changes import find_backlog, mark_done
from windops.store.facts.plan import load_plan
from windops.store.facts.sites import members
from windops.store.results.forecasts import first_issue_time, headers_for_hours
from windops.store.results.scores import first_day_rescored, save_scores
from windops.times import DAY, HOUR

# `power_mw` is scored only in hours when no member is limited, which a portfolio seldom has.
VARIABLE = "delivered_mw"


def verify_portfolio(space: Workspace, portfolio: Site) -> str | None:
    """Score its forecasts and ramps, and settle its bids."""
    days, bids = score_ramps(space.db, portfolio, space.clock), settle_bids(space.db, portfolio, space.clock)
    hours = score_portfolio(space.db, portfolio, space.clock)
    done = f"scored {hours} forecast hours and {days} days of ramps, settled {bids} bids"
    return done if hours or days or bids else None


def score_portfolio(db: Database, portfolio: Site, clock: Clock) -> int:
    """Score each finished day that is new, or whose members' scores changed. Returns the hours scored."""
    with db.transaction(lock=f"verify:{portfolio.id}"):
        backlog = find_backlog(db, portfolio.id, "verify", clock.as_of)
        clock, last = replace(clock, as_of=backlog.as_of), backlog.last_run
        end = (clock.as_of - HINDSIGHT).floor("D")
        starts = [last - HINDSIGHT, first_day_rescored(db, portfolio.id, last)] if last else []
        start = min(filter(None, [*starts, backlog.issued_from]), default=end)
        if start >= end or (first_issue := first_issue_time(db, portfolio.id)) is None:
            return 0
        scored = sum(
            _score_days(db, portfolio, first, min(first + DAYS_AT_ONCE * DAY, end), clock)
            for first in pd.date_range(max(start, first_issue).floor("D"), end - DAY, freq=DAYS_AT_ONCE * DAY)
        )
        mark_done(db, portfolio.id, "verify", backlog)
    return scored


def _score_days(db: Database, portfolio: Site, start: pd.Timestamp, end: pd.Timestamp, clock: Clock) -> int:
    headers = headers_for_hours(db, portfolio.id, start, end, clock.as_of)
    if not headers:
        return 0
    # Forecasts from before a site joined or left are of another total.
    site_ids = headers[-1].inputs["members"].keys()
    headers = [header for header in headers if header.inputs["members"].keys() == site_ids]
    farms = [farm for farm in members(db, portfolio.id) if farm.id in site_ids]
    if len(farms) < len(site_ids):
        return 0
    hours = pd.date_range(start, end - HOUR, freq="h", unit="us")
    truth = total_truth(db, farms, clock.as_of, start, end)
    plan = Plan(sum(load_plan(db, farm, clock.as_of, end).installed_mw(hours).max() for farm in farms))
    sums = add_up_hours(db, headers, truth, plan, lambda _: {}, VARIABLE, hours)
    rows = list(by_day_and_band(VARIABLE, hours, sums, outcomes(truth, VARIABLE, hours)[1]))
    save_scores(db, portfolio.id, rows, clock)
    return sum(row["hours"] for row in rows)
