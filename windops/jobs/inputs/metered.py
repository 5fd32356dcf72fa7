"""What a site or a portfolio really delivered."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windops.jobs.inputs.workspace import load_truth
from windops.markets.periods import measured_shape, split_hours
from windops.quality.flags import SCORED_QUALITIES
from windops.records import Floats
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.readings import last_reading_time, load_readings
from windops.store.facts.sites import load_site, member_places
from windops.store.results.scenarios import forecast_members


def farms_of(db: Database, site: Site, forecast_id: int) -> list[Site]:
    """The farms whose output a forecast is of: a portfolio's members at the time, or the site itself."""
    return [load_site(db, member) for member in forecast_members(db, forecast_id)] or [site]


def last_metered(db: Database, site: Site, as_of: pd.Timestamp) -> pd.Timestamp | None:
    """Start of the newest reading of the site, or of any member of a portfolio."""
    site_ids = member_places(db, site.id)["id"].tolist() or [site.id]
    return max(filter(None, (last_reading_time(db, each, as_of) for each in site_ids)), default=None)


def metered_hours(
    db: Database,
    farms: Sequence[Site],
    as_of: pd.Timestamp,
    start: pd.Timestamp,
    end: pd.Timestamp,
    unrestricted: bool = False,
) -> pd.Series:
    """The farms' total power in MW for each hour of [start, end); NaN where any of them is not known.

    With `unrestricted`, an hour under a limit or a declared outage counts as not known.
    """
    hours = pd.date_range(start, end, freq="h", inclusive="left", unit="us")
    total_mw = np.zeros(len(hours))
    for farm in farms:
        truth = load_truth(db, farm, as_of, start, end)
        kept = truth[truth["power_mw_quality"].isin(SCORED_QUALITIES)] if unrestricted else truth
        total_mw += kept["power_mw"].reindex(hours).to_numpy(float)
        if np.isnan(total_mw).all():
            break
    return pd.Series(total_mw, hours)


def total_truth(
    db: Database, farms: Sequence[Site], as_of: pd.Timestamp, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """`metered_hours` with the columns that `delivered_mw` is scored by."""
    total_mw = metered_hours(db, farms, as_of, start, end)
    quality = np.where(total_mw.isna(), "missing", "good")
    return pd.DataFrame({"power_mw": total_mw, "power_mw_quality": quality, "power_share": np.nan})


def cut_hours(
    db: Database, farms: Sequence[Site], as_of: pd.Timestamp, start: pd.Timestamp, end: pd.Timestamp
) -> pd.Series:
    """For each hour of [start, end): 1 if any of the farms was curtailed, 0 if none, NaN if none is known."""
    hours = pd.date_range(start, end, freq="h", inclusive="left", unit="us")
    cut = np.full(len(hours), np.nan)
    for farm in farms:
        truth = load_truth(db, farm, as_of, start, end).dropna(subset="power_mw")
        cut = np.fmax(cut, (truth["power_mw_quality"] == "curtailed").astype(float).reindex(hours).to_numpy())
    return pd.Series(cut, hours)


def metered_periods(
    db: Database, farms: Sequence[Site], as_of: pd.Timestamp, edges: pd.DatetimeIndex
) -> Floats:
    """The same for periods of an hour or less. Where readings are too coarse, hours are split as bids are."""
    total_mw = np.zeros(len(edges) - 1)
    for farm in farms:
        hourly_mw = metered_hours(db, [farm], as_of, edges[0], edges[-1]).to_numpy()
        per_hour = len(total_mw) // len(hourly_mw)
        shape = measured_shape(load_readings(db, farm.id, as_of, edges[0], edges[-1]), edges, per_hour)
        total_mw += np.where(
            np.isnan(shape), split_hours(hourly_mw, per_hour), hourly_mw.repeat(per_hour) * shape
        )
    return total_mw
