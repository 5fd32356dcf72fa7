"""Sample paths of stored forecasts, and the daily estimate of the correlation that they keep."""

from collections.abc import Mapping, Sequence
from zlib import crc32

import numpy as np
import pandas as pd

from windops.forecast import Forecast
from windops.jobs.inputs.workspace import Workspace
from windops.models.availability import share_of_installed
from windops.models.history import LOOKBACK_H
from windops.records import HORIZON_H, Floats
from windops.scenarios.dependence import Dependence, Evidence, estimate_in_time, past_normal_scores
from windops.scenarios.energy import daily_energy, weekly_energy
from windops.scenarios.paths import draw_paths
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.plan import load_plan
from windops.store.facts.sites import load_site
from windops.store.results.forecasts import load_forecast
from windops.store.results.scenarios import (
    find_dependence,
    in_time_of,
    load_quantiles,
    past_issues,
    save_dependence,
)
from windops.times import DAY, HOUR

ESTIMATE_LASTS = DAY


def paths_of(db: Database, forecast: Forecast, variable: str = "power_mw") -> Floats:
    """Path by lead, for a stored forecast of a site or a portfolio. The same on every call."""
    return draw_paths(forecast.quantiles(variable), in_time_of(db, forecast.id))


def energy_table(
    db: Database, site_id: str, as_of: pd.Timestamp | None, by_day: bool, variable: str = "power_mw"
) -> pd.DataFrame:
    """The newest forecast's energy in MWh, for each local day or for all its 168 hours."""
    site = load_site(db, site_id)
    forecast = load_forecast(db, site.id, as_of)
    paths, times = paths_of(db, forecast, variable), forecast.valid_times
    table = daily_energy(paths, times, site.tz) if by_day else weekly_energy(paths, times)
    table.insert(0, "issue_time", forecast.issue_time)
    table.insert(0, "site", site.id)
    return table


def had_weather(fallback: str | None) -> bool:
    return "no-weather" not in (fallback or "")


def turn_of(site_id: str) -> pd.Timedelta:
    """0 to 11 hours by which a site's daily work is put off, so that a fleet's does not fall in one run."""
    return crc32(site_id.encode()) % 12 * HOUR


def renewed_at(site_id: str, as_of: pd.Timestamp) -> pd.Timestamp:
    """The last moment at which the site's estimate fell due."""
    return (as_of - turn_of(site_id)).floor(ESTIMATE_LASTS) + turn_of(site_id)


def site_dependence(space: Workspace, site: Site, forecast: Forecast, capacity_mw: float) -> Dependence:
    """Today's estimate, made now if there is none yet."""
    db, clock, with_weather = space.db, space.clock, had_weather(forecast.fallback)
    if found := find_dependence(db, site.id, with_weather, renewed_at(site.id, clock.as_of), clock.as_of):
        return found
    recent = recent_shares(space, site)
    issues = past_issues(db, site.id, with_weather, clock.issue_time - LOOKBACK_H * HOUR, clock)
    scores = past_scores(space, site.id, issues, recent, installed_mw(space, [site]))
    found = estimate_in_time(Evidence(recent, forecast.quantiles("potential_mw") / capacity_mw, scores))
    if found.basis != "default":  # so that history is used as soon as it is loaded
        save_dependence(db, site.id, with_weather, found, clock)
    return found


def recent_shares(space: Workspace, site: Site) -> Floats:
    """What the site could make in the `LOOKBACK_H` hours before the issue time, over installed capacity."""
    history, moment = space.own_history(site), pd.DatetimeIndex([space.clock.as_of])
    shares = (history.recent(name, moment, LOOKBACK_H)[0] for name in ("power_share", "available_share"))
    return share_of_installed(*shares)


def installed_mw(space: Workspace, sites: Sequence[Site]) -> Floats:
    """The sites' total capacity in each of those hours."""
    hours = pd.date_range(end=space.clock.issue_time - HOUR, periods=LOOKBACK_H, freq="h")
    plans = (load_plan(space.db, site, space.clock.as_of, space.clock.as_of) for site in sites)
    return np.asarray(np.sum([plan.installed_mw(hours) for plan in plans], axis=0))


def past_scores(
    space: Workspace, site_id: str, issues: Mapping[pd.Timestamp, int], recent: Floats, capacities_mw: Floats
) -> Floats:
    """Normal scores, issue by lead, of these stored forecasts against the `recent_shares`."""
    if not issues:
        return np.empty((0, HORIZON_H))
    times = pd.DatetimeIndex(list(issues))
    quantiles_mw = load_quantiles(space.db, list(issues.values()), "potential_mw", times)
    ages_h = ((space.clock.issue_time - times) // HOUR).to_numpy()
    installed = capacities_mw.take(LOOKBACK_H - ages_h[:, None] + np.arange(HORIZON_H), mode="clip")
    return past_normal_scores(quantiles_mw / installed[..., None], ages_h, recent)
