"""Scoring other forecasters beside the site's stored forecasts."""

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.evaluation.source_scores import paired_errors, source_figures
from windops.evaluation.verification import Hours, Issued
from windops.forecast import VALUE_COLUMNS
from windops.jobs.inputs.external import external_mw
from windops.jobs.inputs.workspace import load_truth
from windops.site import Site
from windops.store.connection import Database
from windops.store.results.forecast_values import load_values
from windops.store.results.forecasts import headers_for_hours
from windops.store.results.source_scores import save_source_scores
from windops.times import HOUR, instants, utc


def score_sources(db: Database, site: Site, hours: pd.DatetimeIndex, clock: Clock) -> None:
    """Replace the site's `source_scores` for these consecutive hours, which start at a UTC midnight."""
    scores = source_figures(_paired(db, site, hours[0], hours[-1] + HOUR, clock.as_of), by_day=True)
    save_source_scores(db, site.id, scores, hours[0].date(), hours[-1].date(), clock)


def _paired(
    db: Database, site: Site, start: pd.Timestamp, end: pd.Timestamp, as_of: pd.Timestamp
) -> dict[str, Hours]:
    headers = headers_for_hours(db, site.id, start, end, as_of)
    moments = pd.DatetimeIndex([utc(header.known_at) for header in headers], tz="UTC")
    runs = external_mw(db, site, as_of, moments[0], moments[-1]) if headers else []
    if not runs:
        return {}
    ids = [header.id for header in headers]
    stored = load_values(db, ids, "power_mw", start, end)
    places = pd.Index(ids).get_indexer(stored["forecast_id"])
    lead_h = (stored["valid_time"] - instants(moments.floor("h"))[places]) // np.timedelta64(1, "h") + 1
    values = np.column_stack([stored[name] for name in VALUE_COLUMNS]).astype(float)
    valid_times = pd.DatetimeIndex(stored["valid_time"], tz="UTC")
    issued = Issued("power_mw", valid_times, lead_h, values, np.full(len(places), np.nan))
    return paired_errors(runs, issued, moments, places, load_truth(db, site, as_of, start, end))
