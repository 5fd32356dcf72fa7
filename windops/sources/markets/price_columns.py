"""Which columns of a table hold prices, and of what kind, area and currency."""

import re
from collections.abc import Mapping

from windops.markets.prices import KINDS
from windops.settings.areas import area_in, area_name
from windops.sources.parsing.names import listed, plain
from windops.sources.parsing.rows import RowReader
from windops.sources.tables.headers import Row
from windops.sources.tables.kinds import FileKind

# A bare `$` is the sign of many currencies, so it stands for itself.
CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "R$": "BRL", "US$": "USD", "U$S": "USD", "U$D": "USD"}
CURRENCY_SIGNS |= {"$U": "UYU", "$": "$"}
CURRENCIES = "EUR GBP BRL DKK NOK SEK CHF PLN CZK HUF RON USD UYU ARS CLP COP MXN AUD CAD NZD"
CURRENCY = "|".join(map(re.escape, (*CURRENCIES.split(), *CURRENCY_SIGNS)))

# On a column's name as lower-case words. The kinds are tried in order.
_NO_PRICE = (
    r"area|zone|currency|consumption|total|volume|status|intraday|\bid\b"
    r"|^(?!.*(price|preco|precio|pld|eur|/ ?mwh|per mwh)).*\bm ?wh?\b"
)
_KIND_PATTERNS = {
    "surplus": r"surplus|excess|\blong|positive.?imb|(^|/ )\+ ?imb",
    "shortfall": r"shortfall|deficit|\bshort|negative.?imb|(^|/ )- ?imb",
    "down": r"\bdown(ward)?\b",
    "up": r"\bup(ward)?\b",
    "imbalance": r"imbalance|system.?price",
    "spot": r"price|spot|pld|preco|precio|preis|prix|day.?ahead|(/|per) ?m ?wh|^(valor|value|eur.?m ?wh)$",
}
# Under two prices, a surplus is paid the price of regulating down, and a shortfall that of regulating up.
_REGULATION = {"down": "surplus", "up": "shortfall"}
_REMEDY = "Name yours with --map 'COLUMN=spot' (or imbalance, surplus, shortfall)."


def price_columns(rows: RowReader, currency: str | None) -> dict[str, str]:
    """The kind of each column that is read: as the maps say, else by its name."""
    if mapped := {name: target.meaning for name, target in rows.mapped.items() if target.meaning in KINDS}:
        return mapped
    names = [name for name in rows.table.names if name not in rows.mapped]
    found = _by_name(names)
    if not found and len(names) == 2:  # a series saved by pandas
        found = {"spot": [name for name in names[1:] if name.isdigit()]}
    if not any(found.values()):
        raise rows.fault(f"There is no column of prices among {listed(rows.table.names)}. {_REMEDY}")
    return {name: kind for kind, names in found.items() for name in _chosen(rows, kind, names, currency)}


def currency_in(text: str) -> str:
    """The code of the currency that a text mentions, or `$`; else empty."""
    words = [word.upper() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]{3}", text)]
    codes = [word for word in words if word in CURRENCIES.split()]
    return next(iter(codes + [code for sign, code in CURRENCY_SIGNS.items() if sign in text]), "")


def _series(names: Row, _: Mapping[str, str]) -> set[tuple[str, str]]:
    return {(kind, area_in(name)) for kind, found in _by_name(names).items() for name in found}


PRICES = FileKind(
    labels={
        "area": "area pricearea biddingzone zone submarket submercado country zona",
        "kind": "kind",
        "currency": "currency moeda moneda",
        "sequence": "sequence",
    },
    values=_series,
    targets=tuple(KINDS),
    strict=True,
)


def _by_name(names: Row) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for column in (name for name in names if not PRICES.says_where(name)):
        name = _words(column)
        kind = next((kind for kind, pattern in _KIND_PATTERNS.items() if re.search(pattern, name)), None)
        if area_in(column) == area_name(column) and "|" not in column:  # a column for each area
            kind = "spot"
        if kind and not re.search(_NO_PRICE, name):
            found.setdefault(kind, []).append(column)
    regulation = {kind: found.pop(way) for way, kind in _REGULATION.items() if way in found}
    return found if found.keys() - {"spot"} else found | regulation


def _chosen(rows: RowReader, kind: str, names: list[str], currency: str | None) -> list[str]:
    """Choose one column for each area. Where there are more, the currency and then the name decide."""
    names = [name for name in names if currency_in(name) == (currency or "EUR")] or names
    names = [name for name in names if re.search(r"spot|day.?ahead|pld|\bda\b", _words(name))] or names
    names = [name for name in names if area_in(name)] or names
    if len({area_in(name) for name in names}) < len(names):
        raise rows.fault(f"The {kind} price could be any of {listed(names)}. {_REMEDY}")
    return names


def _words(column: str) -> str:
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", plain(column)).lower()
