"""How the site's output is bid and settled."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from windops.settings.areas import SUBMARKETS, area_name
from windops.settings.base import Settings


class MarketSettings(Settings):
    """How the site's output is bid and settled."""

    price_area: str | None = Field(
        None,
        max_length=32,
        description="The bidding zone, such as DK2 or ES; needed once prices of several are loaded.",
    )
    bid_period_min: int = Field(15, description="Length of the day-ahead periods: 15, 30 or 60 minutes.")
    bid_lot_mw: float = Field(0.1, ge=0.001, description="Day-ahead volumes are whole multiples of this.")
    bid_currency: str = Field(
        "EUR", pattern="^[A-Z]{3}$", description="Currency of the day-ahead order and of the price settings."
    )
    price_floor: float | None = Field(
        None, description="The auction's lowest price; else -600, or -500 before trading day 2026-05-28."
    )
    price_cap: float = Field(4000, description="The auction's highest price.")
    min_sell_price: float = Field(0, description="The price below which not to sell.")
    bid_variable: Literal["power_mw", "delivered_mw"] = Field(
        "power_mw", description="What day-ahead bids offer; delivered_mw for an owner who bears the cuts."
    )
    bid_strategy: Literal["revenue", "median"] = Field(
        "revenue", description="revenue: the volume that the imbalance costs favour; median: always q50."
    )
    imbalance_rule: Literal["auto", "two-price", "single-price"] = Field(
        "auto", description="How imbalance is settled; auto tells it from the prices that are loaded."
    )
    surplus_cost: float | None = Field(
        None, description="Loss on each MWh produced beyond the bid; else estimated from past prices."
    )
    shortfall_cost: float | None = Field(
        None, description="Loss on each MWh sold and not produced; else estimated from past prices."
    )
    cost_window_days: int = Field(
        180, ge=7, le=1100, description="Days of past prices from which those costs are estimated."
    )
    single_price_bound: float = Field(
        0.1, ge=0, le=0.49, description="Under a single price, how far the bid's level may move from 0.5."
    )
    bid_risk: float = Field(
        0, ge=0, le=1, description="From 0, the best expected revenue, to 1, the best worst case."
    )
    submarket: str | None = Field(None, description="The CCEE and ONS submarket: SE, S, NE or N.")
    sell_confidence: float = Field(
        0.9, ge=0.5, le=0.99, description="For ccee, the probability of delivering the volume that is sold."
    )
    nordpool_portfolio: str | None = Field(
        None, max_length=200, description="The portfolio's name at Nord Pool; else the site's id."
    )
    eic_party: str | None = Field(None, description="EIC code of the party that sends schedules.")
    eic_operator: str | None = Field(None, description="EIC code of the system operator that receives them.")
    eic_area: str | None = Field(None, description="EIC code of the area; else that of price_area, if known.")

    @field_validator("bid_period_min")
    @classmethod
    def _traded_period(cls, minutes: int) -> int:
        if minutes not in (15, 30, 60):
            raise ValueError("use 15, 30 or 60")
        return minutes

    @field_validator("price_area")
    @classmethod
    def _usual_area_name(cls, name: str | None) -> str | None:
        return name and area_name(name)

    @field_validator("submarket")
    @classmethod
    def _known_submarket(cls, name: str | None) -> str | None:
        if name is not None and area_name(name) not in SUBMARKETS.values():
            raise ValueError("use SE, S, NE or N")
        return name and area_name(name)

    @field_validator("eic_party", "eic_operator", "eic_area")
    @classmethod
    def _shaped_like_eic(cls, code: str | None) -> str | None:
        if code is not None and not re.fullmatch(r"[A-Za-z0-9-]{16}", code):
            raise ValueError("an EIC code is 16 letters, digits and hyphens, such as 10YDK-2--------M")
        return code and code.upper()

    @model_validator(mode="after")
    def _prices_in_order(self) -> Self:
        if self.min_sell_price > self.price_cap:
            raise ValueError("min_sell_price is above price_cap, so nothing would ever be sold")
        if self.price_cap <= (-500 if self.price_floor is None else self.price_floor):
            raise ValueError("price_cap must be above price_floor")
        return self
