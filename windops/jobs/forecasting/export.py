"""Stored results as tables."""

import pandas as pd

from windops.clock import now
from windops.errors import NotFound
from windops.logs import logger
from windops.store.connection import Database
from windops.store.facts.changes import find_backlog
from windops.store.facts.sites import load_farm, load_site
from windops.store.results.forecasts import load_forecast

log = logger(__name__)


def export_forecast(db: Database, site_id: str, variable: str, as_of: pd.Timestamp | None) -> pd.DataFrame:
    """One variable of the newest forecast known by `as_of`, with the columns of the view `forecasts`."""
    forecast = load_forecast(db, load_site(db, site_id).id, as_of)
    if variable not in forecast.values:
        raise NotFound(
            f"{site_id}'s forecast has {', '.join(forecast.values)}, but no {variable}."
            " Wind speed is forecast only where it is measured."
        )
    return forecast.frame(variable)


def export_curtailment_risk(db: Database, site_id: str, as_of: pd.Timestamp | None) -> pd.DataFrame:
    """The rows of the view `curtailment_risk` for the newest forecast known by `as_of`."""
    return load_forecast(db, load_site(db, site_id).id, as_of).curtailment_risk()


def export_hourly(db: Database, site_id: str) -> pd.DataFrame:
    """The site's rows of the view `hourly`."""
    from windops.store.results.hourly import read_hourly

    table = read_hourly(db, load_farm(db, site_id).id)
    if find_backlog(db, site_id, "clean", now()).changed_from is not None:
        log.info(
            f"Note: {site_id} has readings that are not in this table yet. Run `windops clean {site_id}`."
        )
    return table
