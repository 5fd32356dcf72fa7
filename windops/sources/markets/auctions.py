"""Nord Pool's list of auctions, saved from `GET /auctions`, with the ids and price limits for an order."""

import json
from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import Any

from windops.errors import BadInput
from windops.markets.nordpool import Auction
from windops.times import parse_time


def read_auctions(path: Path) -> list[Auction]:
    """One auction or a list of them. Contracts may be grouped by area."""
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise BadInput(f"{path} is not JSON ({error}). Save the reply to GET /auctions as it came.") from None
    auctions = []
    for entry in content if isinstance(content, list) else [content]:
        contracts = {
            (
                parse_time(str(contract["deliveryStart"]), f"{path}: deliveryStart"),
                parse_time(str(contract["deliveryEnd"]), f"{path}: deliveryEnd"),
            ): str(contract["id"])
            for contract in _contracts(entry)
        }
        if contracts and "id" in entry:
            auctions.append(Auction(str(entry["id"]), contracts, _price_limits(entry, path)))
    if not auctions:
        raise BadInput(f"{path} lists no auction with contracts. Save the reply to GET /auctions as it came.")
    return auctions


def _price_limits(entry: dict[str, Any], path: Path) -> dict[str, tuple[float, float]]:
    """The auction's lowest and highest price in each of its currencies."""
    try:
        limits = {
            str(each["currencyCode"]).upper(): (float(each["minPrice"]), float(each["maxPrice"]))
            for each in entry.get("currencies") or ()
        }
        if all(-inf < floor < cap < inf for floor, cap in limits.values()):
            return limits
    except (KeyError, TypeError, ValueError):
        pass
    raise BadInput(
        f"{path}: each of the currencies of {entry['id']} needs a currencyCode, and a minPrice under its"
        " maxPrice. Save the reply to GET /auctions as it came."
    )


def _contracts(entry: Any) -> Iterator[dict[str, Any]]:
    inner = entry.get("contracts") if isinstance(entry, dict) else None
    for item in inner if isinstance(inner, list) else ():
        if isinstance(item, dict) and {"id", "deliveryStart", "deliveryEnd"} <= item.keys():
            yield item
        yield from _contracts(item)
