"""Making and storing a bid, with the warnings that a trader needs before sending it."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from windops.clock import Clock, now
from windops.errors import BadInput
from windops.forecast import Forecast
from windops.jobs.forecasting.scenarios import paths_of
from windops.jobs.inputs.metered import cut_hours, farms_of
from windops.jobs.inputs.site_prices import site_contracts, site_prices
from windops.jobs.intake.account import rolled_back
from windops.jobs.records import recorded
from windops.markets.bid import Bid
from windops.markets.calendar import CCEE, Market, leads_of_day, market_named
from windops.markets.ccee import ccee_position
from windops.markets.day_ahead import ceilings_mw, day_ahead_bid
from windops.markets.entsoe import schedule_document
from windops.markets.nordpool import Auction, auction_for, curve_order, with_price_limits
from windops.reports.csv_text import csv_text
from windops.site import Site, build_site
from windops.store.connection import Database
from windops.store.facts.plan import load_plan
from windops.store.facts.prices import load_prices
from windops.store.facts.sites import load_site
from windops.store.results.bids import save_bid
from windops.store.results.forecasts import load_forecast
from windops.store.results.scenarios import plans_changed
from windops.times import DAY, HOUR, iso

STALE_AFTER = 3 * HOUR
PLD_LOOKBACK = 60 * DAY
REPLACES_BID = (
    "This revision is now the one that will be settled. "
    "If it was a what-if, make the real bid again, and use --dry-run next time."
)
FORMATS = {"csv": "csv", "nordpool": "nordpool", "json": "nordpool", "entsoe": "entsoe", "xml": "entsoe"}


@dataclass(frozen=True)
class IssuedBid:
    """A bid, with its file and what the user should be told of it."""

    bid: Bid
    is_new: bool
    summary: str
    warnings: list[str]
    text: str  # the file, in the format asked for

    @property
    def table(self) -> pd.DataFrame:
        return self.bid.table()


def site_with_options(db: Database, site_id: str, options: Mapping[str, object]) -> Site:
    """The site, with its settings overridden for one bid by those `options` that are not None."""
    settings = load_site(db, site_id).model_dump(exclude_unset=True)
    return build_site(settings | {key: value for key, value in options.items() if value is not None})


def bid_by_hand(
    db: Database,
    site_id: str,
    options: Mapping[str, object],
    market_name: str,
    day: date,
    clock: Clock,
    file_format: str,
    auctions: Sequence[Auction] | None,
    dry_run: bool,
) -> IssuedBid:
    """`issue_bid` as a job with its record. A `dry_run` stores nothing, not even that."""
    with rolled_back(db) if dry_run else nullcontext(), recorded(db, "bid", site_id, clock) as record:
        site = site_with_options(db, site_id, options)
        issued = issue_bid(db, site, market_name, day, clock, file_format, auctions)
        record.message = " ".join([issued.summary, *issued.warnings])
    if dry_run:
        return replace(issued, summary=_summary(issued.bid, "not stored (dry run)"))
    is_varied = any(value is not None for value in options.values())
    is_open = clock.is_live and clock.as_of <= issued.bid.market.gate(day)
    if is_varied and is_open and issued.is_new and issued.bid.revision > 1:
        return replace(issued, warnings=[*issued.warnings, REPLACES_BID])
    return issued


def issue_bid(
    db: Database,
    site: Site,
    market_name: str,
    day: date,
    clock: Clock,
    file_format: str = "csv",
    auctions: Sequence[Auction] | None = None,
) -> IssuedBid:
    """Bid from the newest forecast known by the clock; a live clock takes the newest stored."""
    market = market_named(market_name)
    file_format = _format_for(market, file_format)
    forecast = load_forecast(db, site.id, None if clock.mode == "live" else clock.as_of, clock.is_live)
    leads_of_day(forecast, market, day)
    farms, warnings = farms_of(db, site, forecast.id), _timing_warnings(forecast, market, day, clock)
    if plans_changed(db, [farm.id for farm in farms], forecast.id, market.edges(day), clock.as_of):
        warnings.append(f"Outages or limits have changed since the forecast. Run `windops run {site.id}`.")
    if auctions and market.name != CCEE:
        site = with_price_limits(site, auction_for(auctions, market.edges(day, site.bid_period_min), day))
    make = _ccee if market.name == CCEE else _day_ahead
    bid = make(db, site, farms, forecast, market, day, clock.as_of, warnings)
    late = clock.mode == "live" and clock.as_of > market.gate(day)
    with db.transaction():  # so that a bid whose file cannot be written is not kept
        bid, known_at, is_new = save_bid(db, bid, replace(clock, mode="late") if late else clock)
        if file_format == "nordpool":
            text, notes = curve_order(bid, _with_area(site, farms), auctions)
        elif file_format == "entsoe":
            text, notes = schedule_document(bid, _with_area(site, farms), known_at)
        else:
            text, notes = csv_text(bid.table()), []
    state = f"{'stored as' if is_new else 'unchanged from'} revision {bid.revision}"
    return IssuedBid(bid, is_new, _summary(bid, state), warnings + notes, text)


def _with_area(site: Site, farms: list[Site]) -> Site:
    """The site with a `price_area`: a portfolio that names none takes its farms', if they agree."""
    areas = {farm.price_area for farm in farms} - {None}
    return site if site.price_area or len(areas) != 1 else site.model_copy(update={"price_area": areas.pop()})


def _format_for(market: Market, name: str) -> str:
    chosen = FORMATS.get(name.lower().removesuffix("-json").removesuffix("-xml").replace("-", ""))
    if chosen is None:
        raise BadInput(f"There is no format {name!r}. Use csv, nordpool (JSON) or entsoe (XML).")
    if market.name == CCEE and chosen != "csv":
        raise BadInput(f"A ccee position is no order, so it has no {chosen} form. Use --format csv.")
    return chosen


def _timing_warnings(forecast: Forecast, market: Market, day: date, clock: Clock) -> list[str]:
    gate, warnings = market.gate(day), []
    if clock.as_of > gate:
        when = f"{gate.tz_convert(market.tz):%Y-%m-%d %H:%M} {market.tz}"
        warnings.append(f"The gate for {day} closed at {when}.")
    if (age := clock.as_of - forecast.issue_time) > STALE_AFTER:
        old = f"{age // HOUR} hours" if age < 3 * DAY else f"{age // DAY} days"
        warnings.append(f"The forecast is stale: it is {old} old. Run `windops run {forecast.site_id}`.")
    if forecast.fallback:
        warnings.append(f"The forecast is a fallback ({forecast.fallback}), and less certain than usual.")
    return [*warnings, *forecast.inputs.get("warnings", {}).values()]


def _day_ahead(
    db: Database,
    site: Site,
    farms: list[Site],
    forecast: Forecast,
    market: Market,
    day: date,
    as_of: pd.Timestamp,
    warnings: list[str],
) -> Bid:
    known_by = min(as_of, market.gate(day))
    start = known_by.floor("D") - site.cost_window_days * DAY
    prices = _prices_or_warning(db, site, farms, market, (start, known_by), known_by, warnings)
    plans = [load_plan(db, farm, as_of, forecast.issue_time) for farm in farms]
    bid = day_ahead_bid(site, forecast, market, day, plans, prices)
    if len(prices) and (currency := prices["currency"].iloc[0]) != site.bid_currency:
        warnings.append(
            f"Prices are in {currency}, but bid_currency is {site.bid_currency}. Set it to match."
        )
    one_cost = (site.surplus_cost is None) != (site.shortfall_cost is None)
    if one_cost and site.bid_strategy != "median" and bid.strategy.startswith("median"):
        warnings.append("Only one of surplus_cost and shortfall_cost is known, so the median is bid.")
    if not bid.periods["volume_mw"].any() and ceilings_mw(plans, bid.edges).max() < 10 * site.bid_lot_mw:
        warnings.append(
            f"Every period rounds to no lot of {site.bid_lot_mw:g} MW. See the setting bid_lot_mw."
        )
    return bid


def _ccee(
    db: Database,
    site: Site,
    farms: list[Site],
    forecast: Forecast,
    market: Market,
    day: date,
    as_of: pd.Timestamp,
    warnings: list[str],
) -> Bid:
    edges = market.edges(day)
    prices = _prices_or_warning(
        db, site, farms, market, (edges[0] - PLD_LOOKBACK, edges[-1]), as_of, warnings
    )
    contracts = site_contracts(db, site, farms, edges, as_of)
    if contracts.empty and len(site_contracts(db, site, farms, edges, now())):
        warnings.append(
            f"The contracts for {day} were not known by {iso(as_of)}, so they are left out. "
            "Say when they were agreed with `windops ingest-contracts --as-of`."
        )
    elif contracts.empty:
        warnings.append(
            f"No contract covers {day}, so all output is exposed. See `windops ingest-contracts`."
        )
    paths_mw = paths_of(db, forecast, "delivered_mw")
    past_cuts = cut_hours(db, farms, as_of, edges[0] - PLD_LOOKBACK, edges[0]) if forecast.has_cuts else None
    bid = ccee_position(forecast, paths_mw, market, day, contracts, prices, site.sell_confidence, past_cuts)
    if bid.inputs["price_basis"] == "none":
        warnings.append("No recent PLD is known, so there is no exposure. See `windops ingest-prices ccee`.")
    return bid


def _prices_or_warning(
    db: Database,
    site: Site,
    farms: list[Site],
    market: Market,
    span: tuple[pd.Timestamp, pd.Timestamp],
    as_of: pd.Timestamp,
    warnings: list[str],
) -> pd.DataFrame:
    """The site's prices; none, with a warning, if they are ambiguous, since the bid must still go out."""
    try:
        return site_prices(db, site, farms, market, *span, as_of)
    except BadInput as error:
        warnings.append(f"No prices were used. {error}")
        return load_prices(db, market.name, [], *span, as_of)


def _summary(bid: Bid, state: str) -> str:
    head = (
        f"{bid.forecast.site_id}: {bid.market.name} {bid.day}, from the forecast of "
        f"{iso(bid.forecast.issue_time)}, {state}."
    )
    energy_mwh, facts = bid.periods["volume_mw"].mean() * ((bid.edges[-1] - bid.edges[0]) / HOUR), bid.inputs
    if bid.market.name == CCEE:
        money = (
            facts["exposure"]
            and f" Exposure at {facts['price_basis']} PLD: {_band(facts['exposure'], 'BRL')}."
        )
        loss_mwh = facts["expected_loss_mwh"]
        cuts = f", after expected cuts of {loss_mwh:,.1f} MWh" if loss_mwh else ""
        return (
            f"{head} Position against {facts['contracted_mwh']:,.1f} MWh of contracts: "
            f"{_band(facts['position_mwh'], 'MWh')}{cuts}.{money or ''} "
            f"At {100 * facts['confidence']:g} % confidence, {energy_mwh:,.1f} MWh can be sold hour by hour, "
            f"or {facts['sellable_mwh']:,.1f} MWh over the day."
        )
    offer = f"{head} {energy_mwh:,.1f} MWh in {len(bid.periods)} periods, strategy {bid.strategy}"
    low, high = (f"q{100 * extreme(facts['levels']):02.0f}" for extreme in (min, max))
    offer = f"{offer} at {low if low == high else f'{low} to {high}'}"
    if facts["surplus_cost"] is None:
        return f"{offer}; no imbalance costs were used."
    surplus, shortfall, unit = facts["surplus_cost"], facts["shortfall_cost"], f"{bid.currency}/MWh"
    basis = f"By {facts['days_of_prices']} days of prices" if facts["days_of_prices"] else "By the settings"
    if bid.strategy.startswith("bounded"):
        side = "below" if surplus >= 0 else "above"
        return (
            f"{offer}. {basis}, the imbalance price averages {abs(surplus):.2f} {unit} {side} the auction's."
        )
    return f"{offer}. {basis}, a surplus costs {surplus:.2f} and a shortfall {shortfall:.2f} {unit}."


def _band(figures: dict[str, Any], unit: str) -> str:
    return f"{figures['mean']:,.1f} {unit} (q10 {figures['q10']:,.1f}, q90 {figures['q90']:,.1f})"
