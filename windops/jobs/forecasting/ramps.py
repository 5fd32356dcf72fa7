"""Storing each forecast's ramps, and scoring them once their day has passed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.errors import DatabaseError
from windops.forecast import Forecast
from windops.jobs.forecasting.scenarios import site_dependence, turn_of
from windops.jobs.inputs.metered import farms_of, last_metered, metered_hours
from windops.jobs.inputs.workspace import Workspace
from windops.logs import logger, pass_over
from windops.records import Floats
from windops.scenarios.dependence import Dependence
from windops.scenarios.ramp_probability import forecast_ramps
from windops.scenarios.ramp_scores import IssuedRamps, tally_ramps
from windops.scenarios.ramps import rule_of
from windops.scenarios.storms import storm_chances
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.changes import find_backlog, mark_done
from windops.store.facts.plan import load_plan
from windops.store.facts.sites import load_site
from windops.store.results.forecasts import first_issue_time, load_forecast
from windops.store.results.ramps import (
    load_ramp_forecasts,
    load_ramps,
    save_ramp_scores,
    save_ramps,
)
from windops.store.results.scenarios import newest_forecast_id
from windops.times import DAY, HOUR, iso

log = logger(__name__)

# A ramp that starts late on one day ends on the next, so a day is scored at least this long after it.
OVERHANG = 12 * HOUR
DAYS_AT_ONCE = 30


def store_ramps(space: Workspace, site: Site, forecast: Forecast, capacity_mw: float) -> None:
    """For a site's forecast that has just been stored."""
    try:
        with space.db.transaction():
            storm_chance = storm_chances(forecast, space.own_history(site))
            dependence = site_dependence(space, site, forecast, capacity_mw)
            save_ramp_forecast(space.db, site, forecast, dependence, capacity_mw, storm_chance)
    except DatabaseError:
        raise
    except Exception as error:  # whatever is wrong with its ramps, the forecast must go out
        pass_over(log, "forecasting ramps", error)


def save_ramp_forecast(
    db: Database,
    site: Site,
    forecast: Forecast,
    dependence: Dependence,
    capacity_mw: float,
    storm_chance: Floats | None = None,
) -> None:
    last = forecast.inputs.get("last_measured", {}).get("power_share", {})
    last_mw = last["value"] * capacity_mw if last.get("time") == iso(forecast.issue_time - HOUR) else np.nan
    rule, threshold = rule_of(site), site.ramp_min_probability
    ramp_forecast = forecast_ramps(
        forecast.quantiles(), dependence.in_time, capacity_mw, rule, threshold, last_mw, storm_chance
    )
    save_ramps(db, forecast.id, dependence, rule, ramp_forecast)


def ramp_table(db: Database, site_id: str, as_of: pd.Timestamp | None) -> pd.DataFrame:
    """The newest forecast's rows of the view `ramps`."""
    site = load_site(db, site_id)
    forecast = load_forecast(db, site.id, as_of)
    table = load_ramps(db, forecast.id).assign(revision=forecast.revision)
    table.insert(0, "issue_time", forecast.issue_time)
    table.insert(0, "site", site.id)
    if table.empty:
        log.info(f"No ramp is as likely as ramp_min_probability, which is {site.ramp_min_probability:g}.")
    return table


def score_ramps(db: Database, site: Site, clock: Clock) -> int:
    """Score each finished day that is new, or that new readings or forecasts touch. Returns the days."""
    with db.transaction(lock=f"ramps:{site.id}"):
        backlog = find_backlog(db, site.id, "ramps", clock.as_of)
        clock, wait = replace(clock, as_of=backlog.as_of), OVERHANG + turn_of(site.id)
        starts = [
            backlog.last_run and backlog.last_run - wait,
            backlog.changed_from and backlog.changed_from - OVERHANG,
            backlog.issued_from,
        ]
        end = (clock.as_of - wait).floor("D")
        start = min(filter(None, starts), default=end)
        if start >= end or (first_issue := first_issue_time(db, site.id)) is None:
            return 0
        start = max(start, first_issue).floor("D")
        end = min(end, (last_metered(db, site, clock.as_of) or start - DAY).floor("D") + DAY)
        days = sum(
            _score_days(db, site, first, min(first + DAYS_AT_ONCE * DAY, end), clock)
            for first in pd.date_range(start, end - DAY, freq=DAYS_AT_ONCE * DAY)
        )
        mark_done(db, site.id, "ramps", backlog)
    return days


def _score_days(db: Database, site: Site, start: pd.Timestamp, end: pd.Timestamp, clock: Clock) -> int:
    first = start - OVERHANG
    issues = [
        IssuedRamps((issue_time - first) // HOUR - 1, rule, ramp_forecast)
        for issue_time, rule, ramp_forecast in load_ramp_forecasts(db, site.id, start, end, clock.as_of)
    ]
    if not issues:
        return 0
    farms = farms_of(db, site, newest_forecast_id(db, site.id, end))
    measured_mw = metered_hours(db, farms, clock.as_of, first, end + OVERHANG, unrestricted=True).to_numpy()
    days = pd.date_range(start, end - DAY, freq="D")
    capacities_mw = sum(load_plan(db, farm, clock.as_of, end).installed_mw(days) for farm in farms)
    scored = 0
    for day, capacity_mw in zip(days, np.atleast_1d(capacities_mw), strict=True):
        origin = (day - first) // HOUR - 1
        tallies = tally_ramps(issues, measured_mw, capacity_mw, range(origin, origin + 24))
        save_ramp_scores(db, site.id, day, tallies, clock)
        scored += bool(tallies)
    return scored
