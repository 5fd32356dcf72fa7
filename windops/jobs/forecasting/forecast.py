"""Issuing and storing a site's forecast."""

from dataclasses import replace

import pandas as pd

from windops.errors import UnreadableModel
from windops.forecast import Forecast
from windops.jobs.forecasting.lateness import on_time_or_late
from windops.jobs.forecasting.ramps import store_ramps
from windops.jobs.inputs.models import load_model
from windops.jobs.inputs.workspace import Workspace
from windops.logs import logger
from windops.models.history import LOOKBACK_H
from windops.models.issuing import issue_forecasts, used_trained_model
from windops.models.site_model import SiteModel
from windops.site import Site
from windops.store.results.calibration import load_memories, save_memories
from windops.store.results.forecast_values import add_hours
from windops.store.results.forecasts import save_forecast
from windops.store.results.models import champions
from windops.times import iso

log = logger(__name__)

CHAMPIONS_TRIED = 4


def forecast_site(space: Workspace, site: Site) -> str:
    forecast, is_new = issue_and_store(space, site)
    fallback = f", fallback {forecast.fallback}" if forecast.fallback else ""
    done = "issued" if is_new else "unchanged:"
    return f"{done} {iso(forecast.issue_time)} revision {forecast.revision} by {forecast.model}{fallback}"


def issue_and_store(space: Workspace, site: Site) -> tuple[Forecast, bool]:
    db, clock = space.db, space.clock
    model_id, model, lacking = _best_model(space, site)
    since = model.trained_until if model and model.learns_online else None
    history = space.history(site, since, model.lookback_h if model else LOOKBACK_H)
    plan = space.facts(site).plan(clock.issue_time)
    memories = load_memories(db, site.id, clock)
    [forecast] = issue_forecasts(model, history, plan, pd.DatetimeIndex([clock.as_of]), memories, lacking)
    if used_trained_model(forecast, model):
        forecast = replace(forecast, model_id=model_id)
    add_hours(db, clock.issue_time)  # before the transaction, which would hold its lock too long
    with db.transaction():
        forecast, is_new = save_forecast(db, forecast, on_time_or_late(db, site, clock))
        if is_new:
            save_memories(db, forecast, memories, clock.as_of)
            store_ramps(space, site, forecast, plan.installed_mw(forecast.valid_times)[0])
    return forecast, is_new


def _best_model(space: Workspace, site: Site) -> tuple[int | None, SiteModel | None, str | None]:
    """The champion, else the newest one before it that can be read; and what went wrong on the way."""
    lacking = None
    for champion in champions(space.db, site.id, space.clock, CHAMPIONS_TRIED):
        try:
            return champion.id, load_model(space.db, champion.id), lacking
        except UnreadableModel as error:
            log.warning(f"{site.id}: model version {champion.version}: {error}. Run `windops train`.")
            lacking = "unreadable-model"
    return None, None, lacking
