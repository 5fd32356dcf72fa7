"""The prices and contracts that apply to a site or a portfolio."""

from collections.abc import Sequence

import pandas as pd

from windops.errors import BadInput
from windops.markets.calendar import CCEE, Market
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.prices import load_contracts, load_prices, price_areas


def site_prices(
    db: Database,
    site: Site,
    farms: Sequence[Site],
    market: Market,
    start: pd.Timestamp,
    end: pd.Timestamp,
    as_of: pd.Timestamp,
) -> pd.DataFrame:
    """Rows of no area, and of the site's: its setting, else its farms', else the only one loaded.

    Raises `BadInput` when the area cannot be told, or when the rows are in more than one currency.
    """
    setting = "submarket" if market.name == CCEE else "price_area"
    loaded = price_areas(db, market.name)
    own = getattr(site, setting)
    areas = [own] if own else sorted({getattr(farm, setting) for farm in farms} - {None}) or loaded
    remedy = f"Choose one with `windops site set {site.id} {setting}={(loaded or areas or [''])[0]}`."
    if len(areas) > 1:
        raise BadInput(f"{site.id} could be priced in {' or '.join(areas)}. {remedy}")
    rows = load_prices(db, market.name, ["", *areas], start, end, as_of)
    if rows.empty and loaded and areas[0] not in loaded:
        raise BadInput(f"{site.id} is in {areas[0]}, but prices are loaded only for {', '.join(loaded)}.")
    rows = rows.drop_duplicates(["kind", "start_time", "end_time"], keep="last")
    if rows["currency"].nunique() > 1:
        raise BadInput(
            f"{site.id}'s prices are in both {' and '.join(sorted(set(rows['currency'])))}. "
            "Load the wrong ones again with --currency, or each under an --area of its own."
        )
    return rows


def site_contracts(
    db: Database, site: Site, farms: Sequence[Site], edges: pd.DatetimeIndex, as_of: pd.Timestamp
) -> pd.DataFrame:
    """A portfolio answers for its farms' contracts as well as its own."""
    return load_contracts(db, [site.id, *(farm.id for farm in farms)], edges[0], edges[-1], as_of)
