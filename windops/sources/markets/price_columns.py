"""Which columns of a table hold prices, and of what kind, area and currency."""

import re
from collections.abc import Sequence

from windops.errors import BadInput
from windops.markets.prices import KINDS
from windops.settings.areas import area_in, area_name
from windops.sources.markets.interval_columns import other_columns
from windops.sources.parsing.names import listed, plain
from windops.sources.tables.small_tables import SmallTable

CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "R$": "BRL"}
CURRENCIES = ("EUR", "GBP", "BRL", "DKK", "NOK", "SEK", "CHF", "PLN", "CZK", "HUF", "RON", "USD", "UYU")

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


def price_columns(table: SmallTable, maps: Sequence[str], currency: str | None) -> dict[str, str]:
    """The kind of each column that is read: as `maps` say, else by its name."""
    if maps:
        return dict(_mapped(table, text) for text in maps)
    found = _by_name(table)
    if not found and len(table.table.names) == 2:  # a series saved by pandas
        found = {"spot": [name for name in table.table.names[1:] if name.isdigit()]}
    if not any(found.values()):
        problem = f"There is no column of prices among {listed(table.table.names)}. {_REMEDY}"
        raise table.fault(table.table.header_line, problem)
    return {name: kind for kind, names in found.items() for name in _chosen(table, kind, names, currency)}


def currency_in(text: str) -> str | None:
    words = [word.upper() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]{3}", text)]
    signs = [code for sign, code in CURRENCY_SIGNS.items() if sign in text]
    return next((code for code in (*words, *signs) if code in CURRENCIES), None)


def _mapped(table: SmallTable, text: str) -> tuple[str, str]:
    column, _, kind = text.rpartition("=")
    if kind not in KINDS or not column:
        raise BadInput(f"--map {text!r} must be COLUMN=KIND, where KIND is one of {', '.join(KINDS)}.")
    return column if column in table.cells else table.require(column), kind


def _by_name(table: SmallTable) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for column in other_columns(table):
        name = _words(column)
        kind = next((kind for kind, pattern in _KIND_PATTERNS.items() if re.search(pattern, name)), None)
        if area_in(column) == area_name(column) and "|" not in column:  # a column for each area
            kind = "spot"
        if kind and not re.search(_NO_PRICE, name):
            found.setdefault(kind, []).append(column)
    regulation = {kind: found.pop(way) for way, kind in _REGULATION.items() if way in found}
    return found if found.keys() - {"spot"} else found | regulation


def _chosen(table: SmallTable, kind: str, names: list[str], currency: str | None) -> list[str]:
    """One column for each area. Where there are more, the currency and then the name decide."""
    names = [name for name in names if currency_in(name) == (currency or "EUR")] or names
    names = [name for name in names if re.search(r"spot|day.?ahead|pld|\bda\b", _words(name))] or names
    names = [name for name in names if area_in(name)] or names
    if len({area_in(name) for name in names}) < len(names):
        problem = f"The {kind} price could be any of {listed(names)}. {_REMEDY}"
        raise table.fault(table.table.header_line, problem)
    return names


def _words(column: str) -> str:
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", plain(column)).lower()
