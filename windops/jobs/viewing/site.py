"""One site or portfolio in detail: a forecast beside what happened, and how far it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.demo.weather import SOURCE as SIMULATED
from windops.errors import NotFound, UnreadableModel
from windops.forecast import Forecast
from windops.jobs.forecasting.versions import explain
from windops.jobs.inputs.metered import farms_of
from windops.jobs.viewing.fleet import Fleet, Line, fleet_overview
from windops.records import HORIZON_H
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.plan import load_plan
from windops.store.facts.setting_changes import renamed_to
from windops.store.facts.sites import find_site
from windops.store.results.forecasts import find_forecast, load_forecast
from windops.store.results.models import champions
from windops.store.results.ramps import load_ramps
from windops.store.results.source_scores import pooled_source_scores
from windops.store.viewing import figures
from windops.times import DAY, HOUR

HISTORY_H = 72  # shown before the issue time
SCORED_DAYS = 30
QUALITY_DAYS = 7
DOCUMENTS = 8  # of bids, and of reports


@dataclass(frozen=True)
class ShownForecast:
    """A forecast with what surrounds it."""

    forecast: Forecast
    neighbours: figures.Neighbours
    hours: pd.DataFrame  # from `HISTORY_H` before it to its end: `figures.MEASURED` and `available_mw`
    ramps: pd.DataFrame
    outages: Sequence[Any]

    @property
    def is_simulated(self) -> bool:
        return SIMULATED in self.forecast.inputs.get("weather_runs", {})

    def cuts_by_day(self, tz: str) -> pd.DataFrame:
        """`highest_chance` of a cut in an hour, and `expected_loss_mwh`, for each local day."""
        risk = self.forecast.curtailment_risk()
        return risk.groupby(risk["valid_time"].dt.tz_convert(tz).dt.date).agg(
            highest_chance=("probability", "max"), expected_loss_mwh=("expected_loss_mw", "sum")
        )


@dataclass(frozen=True)
class SiteDetail:
    fleet: Fleet  # of the site alone, or of the portfolio and its members
    line: Line
    members: list[Line]
    shown: ShownForecast | None  # None before the first forecast
    variable: str  # the one asked for, or power if the forecast lacks that
    scored_variable: str
    accuracy: Sequence[Any]
    other_forecasters: pd.DataFrame
    quality_hours: dict[str, int]
    bids: Sequence[Any]
    reports: Sequence[Any]


def site_detail(
    db: Database, site_id: str, variable: str, issued_by: pd.Timestamp | None, as_of: pd.Timestamp
) -> SiteDetail:
    """The site as it is at `as_of`, with its newest forecast or the newest known at `issued_by`."""
    fleet = fleet_overview(db, [site_id], as_of)
    [line] = (each for each in fleet.lines if each.site.id == site_id)
    members = [each for each in fleet.lines if each is not line]
    farm_ids = [each.site.id for each in members or [line]]
    forecast = load_forecast(db, site_id, issued_by) if issued_by else find_forecast(db, site_id)
    until = pd.Timestamp(line.frozen_at or as_of).floor("h")
    days = (until - (SCORED_DAYS - 1) * DAY).date(), until.date()
    variable = variable if forecast and variable in forecast.values else "power_mw"
    scored = "power_mw" if variable == "potential_mw" else variable  # possible power is never measured
    return SiteDetail(
        fleet,
        line,
        members,
        _shown(db, line.site, forecast, as_of) if forecast else None,
        variable,
        scored,
        figures.accuracy_by_lead(db, farm_ids, scored, *days),
        pooled_source_scores(db, [site_id], *days),
        _quality_hours(db, farm_ids, until),
        figures.newest_bids(db, site_id, DOCUMENTS),
        figures.newest_reports(db, site_id, DOCUMENTS),
    )


def new_site_id(db: Database, site_id: str) -> str | None:
    """What a renamed site is called now; None if this id is in use, or never was."""
    return None if find_site(db, site_id) else renamed_to(db, site_id)


def model_in_use(db: Database, site_id: str, as_of: pd.Timestamp) -> tuple[int, int] | None:
    """The id and the version number of the site's champion."""
    return next(((found.id, found.version) for found in champions(db, site_id, Clock(as_of, "live"))), None)


def model_drivers(db: Database, site_id: str, version: int, as_of: pd.Timestamp) -> pd.DataFrame:
    """What `model explain` gives; empty for a model that has nothing to explain, or cannot be read."""
    try:
        return explain(db, site_id, version, Clock(as_of, "live"))
    except (NotFound, UnreadableModel):
        return pd.DataFrame(columns=["variable", "kind", "name", "lead_from_h", "lead_to_h", "share"])


def _shown(db: Database, site: Site, forecast: Forecast, as_of: pd.Timestamp) -> ShownForecast:
    farms = farms_of(db, site, forecast.id)
    farm_ids, start = [farm.id for farm in farms], forecast.issue_time - HISTORY_H * HOUR
    times = pd.date_range(start, periods=HISTORY_H + HORIZON_H, freq="h", unit="us")
    hours = figures.hourly_totals(db, farm_ids, times)
    available_mw, limit_mw = _restrictions_mw(db, farms, times, as_of)
    return ShownForecast(
        forecast,
        figures.neighbouring_issues(db, site.id, forecast.issue_time),
        hours.assign(available_mw=available_mw, limit_mw=np.fmin(limit_mw, hours["limit_mw"])),
        load_ramps(db, forecast.id),
        figures.standing_outages(db, farm_ids, times),
    )


def _restrictions_mw(
    db: Database, farms: Sequence[Site], times: pd.DatetimeIndex, as_of: pd.Timestamp
) -> tuple[np.ndarray, np.ndarray]:
    """The farms' available capacity and their cap in the middle of each hour; NaN where nothing lowers it."""
    plans, middles = [load_plan(db, farm, as_of, times[0]) for farm in farms], times + HOUR / 2
    installed, available, limit = (
        np.array([getattr(plan, name)(middles) for plan in plans])
        for name in ("installed_mw", "available_mw", "limit_mw")
    )
    return (
        np.where((available < installed).any(axis=0), available.sum(axis=0), np.nan),
        np.where(np.isnan(limit).all(axis=0), np.nan, np.fmin(limit, available).sum(axis=0)),
    )


def _quality_hours(db: Database, farm_ids: Sequence[str], until: pd.Timestamp) -> dict[str, int]:
    """Hours that have no row, as after the last measurement, count as missing."""
    hours = figures.quality_hours(db, farm_ids, until - QUALITY_DAYS * DAY, until)
    if absent := len(farm_ids) * QUALITY_DAYS * 24 - sum(hours.values()):
        hours["missing"] = hours.get("missing", 0) + absent
    return hours
