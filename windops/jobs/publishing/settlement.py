"""Settling bids once their day's power and prices are in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from windops.clock import Clock
from windops.errors import BadInput
from windops.jobs.batch import run_steps
from windops.jobs.inputs.metered import farms_of, metered_periods
from windops.jobs.inputs.site_prices import site_contracts, site_prices
from windops.jobs.inputs.workspace import Workspace
from windops.logs import logger
from windops.markets.bid import edges_of
from windops.markets.calendar import CCEE, MARKETS
from windops.markets.ccee import contracted_mw
from windops.markets.prices import prices_by_period
from windops.markets.settlement import Settlement, settle_ccee, settle_day_ahead
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.changes import BEGINNING
from windops.store.facts.sites import load_site
from windops.store.operations.job_runs import Outcome
from windops.store.results.bids import (
    bids_lock,
    delivered_bids,
    find_unsettled,
    has_bids,
    list_settlements,
    load_periods,
    mark_settled,
    save_settlement,
    sites_with_bids,
    withdraw_settlement,
)

log = logger(__name__)


def settle_bids(db: Database, site: Site, clock: Clock, everything: bool = False) -> int:
    """Settle the bids that something new touches, or `everything`. Returns how many settled differently."""
    if not has_bids(db, site.id):
        return 0
    changed, faults = 0, set()
    with db.transaction(lock=bids_lock(site.id)):
        unsettled = find_unsettled(db, site.id, clock.as_of)
        clock = replace(clock, as_of=unsettled.as_of)
        if (after := BEGINNING if everything else unsettled.changed_from) is None:
            return 0
        for header in delivered_bids(db, site.id, after, clock.as_of):
            try:
                if settlement := _settle(db, site, header, clock.as_of):
                    changed += save_settlement(db, header.id, settlement, clock)
                else:  # its prices or readings may have been undone
                    changed += withdraw_settlement(db, header.id, clock)
            except BadInput as error:  # one market's doubtful prices must not hold up the other's bids
                faults.add(str(error))
        if not faults:
            mark_settled(db, site.id, unsettled)
    for fault in sorted(faults):
        log.warning(f"some bids are not settled. {fault}")
    return changed


def settle(db: Database, site_ids: Sequence[str], clock: Clock) -> tuple[pd.DataFrame, list[Outcome]]:
    """Settle every delivered bid afresh. Returns these sites' rows of the view `settlements`."""
    sites = [load_site(db, site_id) for site_id in site_ids or sites_with_bids(db)]
    outcomes = run_steps(db, {"settle": _settle_everything}, sites, clock)
    return list_settlements(db, [site.id for site in sites]), outcomes


def _settle_everything(space: Workspace, site: Site) -> str:
    db, clock = space.db, space.clock
    settle_bids(db, site, clock, everything=True)
    table = list_settlements(db, [site.id])
    delivered = {
        (header.market, header.day) for header in delivered_bids(db, site.id, BEGINNING, clock.as_of)
    }
    waiting = delivered - set(zip(table["market"], table["day"], strict=True))
    parts = [_earnings(rows) for _, rows in table.groupby(["market", "currency"])]
    if assumed := int((table["imbalance_prices"] == "assumed").sum()):
        parts.append(f"the cost settings, or else 0, stand in for imbalance prices on {_days(assumed)}")
    if waiting:
        parts.append(f"metered power or prices are awaited for {_days(len(waiting))}")
    return "; ".join(parts) or "no bid's day is over yet"


def _earnings(rows: pd.DataFrame) -> str:
    market, currency = rows[["market", "currency"]].iloc[0]
    own, median, perfect = rows[["revenue", "revenue_median", "revenue_perfect"]].sum()
    earned = f"{market}: {own:,.0f} {currency} in {_days(len(rows))}"
    if market == CCEE:
        return f"{earned}, from the gap to the contracts at PLD"
    return f"{earned}, against {median:,.0f} for the median and {perfect:,.0f} with perfect foresight"


def _days(count: int) -> str:
    return f"{count} day{'' if count == 1 else 's'}"


def _settle(db: Database, site: Site, header: Any, as_of: pd.Timestamp) -> Settlement | None:
    market, farms = MARKETS[header.market], farms_of(db, site, header.forecast_id)
    day_edges = market.edges(header.day)
    rows = site_prices(db, site, farms, market, day_edges[0], day_edges[-1], as_of)
    if rows.empty:
        return None
    periods = load_periods(db, header.id)
    edges = edges_of(periods)
    prices, metered_mw = prices_by_period(rows, edges), metered_periods(db, farms, as_of, edges)
    if market.name == CCEE:
        sold_mw = contracted_mw(site_contracts(db, site, farms, edges, as_of), edges)
        return settle_ccee(periods, metered_mw, sold_mw, prices.spot)
    return settle_day_ahead(periods, metered_mw, prices, site, rows["currency"].iloc[0])
