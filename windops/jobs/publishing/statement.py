"""Gathering a month's cuts and prices for the curtailment statement."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.errors import BadInput, NotFound
from windops.jobs.inputs.site_prices import site_prices
from windops.jobs.inputs.workspace import Workspace
from windops.jobs.intake.clean import curtailed_hours
from windops.markets.calendar import CCEE, MARKETS
from windops.markets.prices import prices_by_period
from windops.reports.curtailment import Statement
from windops.reports.wording import Wording
from windops.scenarios.energy import start_of_day
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.sites import load_site, member_places

FIRST_YEAR = 1970


def gather_statement(db: Database, site: Site, month: date, wording: Wording, clock: Clock) -> Statement:
    """The month that starts on that local day, as far as it is known by the clock.

    A portfolio's has its present members, each valued in its own submarket.
    """
    if not FIRST_YEAR <= month.year <= clock.as_of.year + 1:
        raise BadInput(f"{month:%Y-%m} cannot have measurements. Write --month like 2025-10.")
    next_month = (month + timedelta(days=31)).replace(day=1)
    start, month_end = (start_of_day(day, wording.tz).ceil("h") for day in (month, next_month))
    end = min(month_end, clock.issue_time)
    if end <= start:
        raise BadInput(f"{month:%Y-%m} has not begun. Give a month that has, as --month YYYY-MM.")
    edges, space = pd.date_range(start, end, freq="h", unit="us"), Workspace(db, clock)
    warnings = [wording("unfinished", time=wording.moment(end))] if end < month_end else []
    farms = [load_site(db, member) for member in member_places(db, site.id)["id"]] or [site]
    found = {farm.id: curtailed_hours(space, farm, start, end) for farm in farms}
    metered_mwh = pd.DataFrame({farm_id: each.metered_mwh for farm_id, each in found.items()})
    if metered_mwh.isna().all(axis=None):
        raise NotFound(
            f"{site.id} has no measured power in {month:%Y-%m}."
            " Load it with `windops ingest` or `windops backfill`."
        )
    cuts = []
    for farm in farms:
        priced = farm.model_copy(update={"submarket": farm.submarket or site.submarket})
        pld, warning = _hourly_pld(db, priced, edges, clock.as_of)
        own = found[farm.id].cuts
        cuts.append(own.assign(site=farm.id, pld=pld[own["time"]].to_numpy()))
        warnings += [wording(warning, site=farm.id)] if warning and len(own) else []
    has_ons_figures = any(each.has_ons_figures for each in found.values())
    return Statement(site, month, pd.concat(cuts), metered_mwh, has_ons_figures, warnings, wording)


def _hourly_pld(
    db: Database, farm: Site, edges: pd.DatetimeIndex, as_of: pd.Timestamp
) -> tuple[pd.Series, str | None]:
    """The PLD in BRL/MWh, NaN where it is not known, and the key of a warning about the submarket."""
    try:
        rows = site_prices(db, farm, [farm], MARKETS[CCEE], edges[0], edges[-1], as_of)
    except BadInput:  # the energy is worth stating even so
        return pd.Series(np.nan, edges[:-1]), None if farm.submarket else "no_submarket"
    pld = pd.Series(prices_by_period(rows[rows["currency"] == "BRL"], edges).spot, edges[:-1])
    return pld, "assumed_submarket" if len(rows) and not farm.submarket else None
