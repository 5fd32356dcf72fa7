"""A day-ahead bid as the body of a curve order for Nord Pool's Auction API."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise

import pandas as pd

from windops.errors import BadInput
from windops.markets.bid import Bid
from windops.site import Site
from windops.times import HOUR

TICK = 0.01
PERIOD_CODES = {1: "H", 2: "HH", 4: "QH"}  # by periods in an hour


@dataclass(frozen=True)
class Auction:
    """An auction as the exchange lists it: its id, each contract's by delivery start and end, and limits."""

    id: str
    contracts: Mapping[tuple[pd.Timestamp, pd.Timestamp], str]
    price_limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # floor and cap by currency


def auction_for(auctions: Sequence[Auction], edges: pd.DatetimeIndex, day: date) -> Auction:
    """The one auction that has a contract for each period between `edges`."""
    fitting = [auction for auction in auctions if set(pairwise(edges)) <= set(auction.contracts)]
    if not fitting:
        raise BadInput(
            f"No auction in the file has contracts for the {len(edges) - 1} periods of {day}. "
            "Check --day, and the length of the periods (--period)."
        )
    if len(fitting) > 1:
        names = " and ".join(auction.id for auction in fitting)
        raise BadInput(f"The auctions {names} all cover {day}. Keep only yours in the file.")
    return fitting[0]


def with_price_limits(site: Site, auction: Auction) -> Site:
    """The site with the auction's own floor and cap, between which a curve must run to be accepted."""
    if not auction.price_limits:
        return site
    if site.bid_currency not in auction.price_limits:
        raise BadInput(
            f"The auction {auction.id} trades in {' and '.join(auction.price_limits)}, "
            f"not {site.bid_currency}. Set bid_currency to match."
        )
    floor, cap = auction.price_limits[site.bid_currency]
    if site.min_sell_price > cap:
        raise BadInput(f"min_sell_price is above the auction's highest price, {cap:g}. Lower it.")
    return site.model_copy(update={"price_floor": floor, "price_cap": cap})


def curve_order(bid: Bid, site: Site, auctions: Sequence[Auction] | None = None) -> tuple[str, list[str]]:
    """The order as JSON, and warnings about whatever in it had to be made up."""
    periods, warnings = list(pairwise(bid.edges)), []
    if auctions is None:
        auctions = [_made_up_auction(bid)]
        warnings.append(
            "The auction and contract ids only follow Nord Pool's pattern. Give its own with --auction."
        )
    if site.price_area is None:
        warnings.append(f"areaCode is empty. Set it with `windops site set {site.id} price_area=ZONE`.")
    auction = auction_for(auctions, bid.edges, bid.day)
    limits = bid.inputs["price_floor"], bid.inputs["price_cap"]
    curves = [
        {"contractId": auction.contracts[period], "curvePoints": _points(volume_mw, price, *limits)}
        for period, volume_mw, price in zip(
            periods, bid.periods["volume_mw"], bid.periods["price"], strict=True
        )
    ]
    order = {
        "auctionId": auction.id,
        "portfolio": site.nordpool_portfolio or site.id,
        "areaCode": site.price_area or "",
        "comment": None,
        "curves": curves,
    }
    return json.dumps(order, indent=1) + "\n", warnings


def _points(volume_mw: float, price: float, floor: float, cap: float) -> list[dict[str, float]]:
    """A curve from floor to cap, with no price twice. Selling is negative, and starts at `price`."""
    sale_mw = -volume_mw or 0.0
    volumes = {floor: 0.0, max(round(price - TICK, 2), floor): 0.0, price: sale_mw, cap: sale_mw}
    return [{"price": float(at), "volume": volume} for at, volume in volumes.items()]


def _made_up_auction(bid: Bid) -> Auction:
    """Ids by Nord Pool's pattern: the trading day for the auction, delivery day and number for a contract."""
    edges = bid.edges
    prefix = f"CWE_{PERIOD_CODES[HOUR // (edges[1] - edges[0])]}_DA_1"
    contracts = {
        period: f"{prefix}-{bid.day:%Y%m%d}-{number:02d}" for number, period in enumerate(pairwise(edges), 1)
    }
    return Auction(f"{prefix}-{bid.day - timedelta(days=1):%Y%m%d}", contracts)
