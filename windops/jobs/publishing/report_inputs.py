"""Gathering from the store what a report shows."""

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.demo.weather import SOURCE as SIMULATED
from windops.forecast import Forecast
from windops.jobs.forecasting.scenarios import paths_of
from windops.jobs.inputs.metered import farms_of
from windops.jobs.inputs.workspace import Workspace, load_truth
from windops.jobs.intake.clean import lost_hours
from windops.records import HORIZON_H, Plan
from windops.reports.operator import RECENT, Farm, ReportInputs, yesterday_hours
from windops.reports.other_forecasters import DAYS_SCORED
from windops.reports.reported_forecast import ReportedForecast
from windops.reports.wording import Wording
from windops.scenarios.storms import storm_chances
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.plan import load_plan
from windops.store.facts.readings import last_reading_time
from windops.store.results.forecasts import find_forecast, issued_at
from windops.store.results.ramps import load_ramps
from windops.store.results.source_scores import pooled_source_scores
from windops.times import DAY, HOUR

STALE_AFTER = 3 * HOUR
LOSSES_SPAN = 31 * DAY
ALMOST_AN_HOUR = HOUR - pd.Timedelta(microseconds=1)


def gather_reported_forecast(
    db: Database, site: Site, forecast: Forecast, wording: Wording, clock: Clock
) -> ReportedForecast:
    """A stored forecast with its paths, the plans that it knew, and the warnings that are due."""
    farms = farms_of(db, site, forecast.id)
    plans, plans_now = (
        [plan_for(db, farm, forecast, moment) for farm in farms]
        for moment in (issued_at(db, forecast), clock.as_of)
    )
    cautions = {
        "simulated": SIMULATED in forecast.inputs.get("weather_runs", {}),
        "stale": clock.as_of - forecast.issue_time > STALE_AFTER,
        "plan_changed": plans != plans_now,
    }
    return ReportedForecast(
        site, forecast, paths_of(db, forecast), plans, [key for key in cautions if cautions[key]], wording
    )


def plan_for(db: Database, farm: Site, forecast: Forecast, as_of: pd.Timestamp) -> Plan:
    """The farm's outages and limits within the forecast's hours, as known at `as_of`."""
    end = forecast.issue_time + HORIZON_H * HOUR
    return load_plan(db, farm, as_of, forecast.issue_time).during(forecast.issue_time, end)


def gather_report_inputs(db: Database, reported: ReportedForecast, clock: Clock) -> ReportInputs:
    """What the operator's report shows beside the forecast: ramps, earlier forecasts, recent data."""
    site, forecast = reported.site, reported.forecast
    # Storms are judged from the weather that the forecast saw, so that a rerun gives the same report.
    then = Workspace(db, Clock(issued_at(db, forecast), clock.mode))
    yesterday = yesterday_hours(forecast.issue_time, reported.wording.tz)
    day_before = find_forecast(db, site.id, forecast.issue_time - DAY + ALMOST_AN_HOUR)
    farms = farms_of(db, site, forecast.id)
    scored_days = [(forecast.issue_time - days * DAY).date() for days in (DAYS_SCORED, 1)]
    return ReportInputs(
        reported,
        paths_of(db, forecast, "delivered_mw"),
        [_farm(then, farm, forecast, clock.as_of) for farm in farms],
        load_ramps(db, forecast.id),
        day_before if day_before and day_before.issue_time > forecast.issue_time - 3 * DAY else None,
        find_forecast(db, site.id, yesterday[0] + ALMOST_AN_HOUR) or day_before,
        pooled_source_scores(db, [farm.id for farm in farms], *scored_days),
    )


def lost_energy(db: Database, farms: list[Site], end: pd.Timestamp, as_of: pd.Timestamp) -> pd.DataFrame:
    """MWh lost to limits in each hour of the `LOSSES_SPAN` before `end`, a column for each reason."""
    hours = pd.date_range(end - LOSSES_SPAN, end, freq="h", inclusive="left")
    total, space = pd.DataFrame(index=hours), Workspace(db, Clock(as_of, "replay"))
    for farm in farms:
        total = total.add(lost_hours(space, farm, hours[0], end).reindex(hours), fill_value=0)
    return total.fillna(0)


def _farm(then: Workspace, farm: Site, shown: Forecast, as_of: pd.Timestamp) -> Farm:
    db, end = then.db, shown.issue_time
    forecast = (
        shown
        if farm.id == shown.site_id
        else find_forecast(db, farm.id, then.clock.as_of, shown.mode != "replay")
    )
    current = forecast is not None and forecast.issue_time == end
    storms = storm_chances(forecast, then.own_history(farm)) if forecast and current else np.zeros(HORIZON_H)
    hours = pd.date_range(end - RECENT, end, freq="h", inclusive="left")
    recent = load_truth(db, farm, as_of, hours[0], end)[["power_mw", "power_mw_quality"]].reindex(hours)
    last = last_reading_time(db, farm.id, as_of, before=end)
    return Farm(farm, forecast, storms, recent.fillna({"power_mw_quality": "missing"}), last)
