"""Prices in a table: CCEE's PLD file, and any CSV or sheet with a time and one or more prices."""

import re
from collections.abc import Sequence

import pandas as pd

from windops.errors import BadInput
from windops.markets.calendar import CCEE, MARKETS
from windops.markets.prices import KINDS
from windops.sources.interval_tables import other_columns, read_intervals, with_values
from windops.sources.names import listed, plain
from windops.sources.options import ReadOptions
from windops.sources.small_tables import SmallTable
from windops.times import HOUR

CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "R$": "BRL"}
CURRENCIES = ("EUR", "GBP", "BRL", "DKK", "NOK", "SEK", "CHF", "PLN", "CZK", "HUF", "RON", "USD", "UYU")
AREA_COLUMNS = ("area", "price_area", "bidding_zone", "zone", "submarket", "submercado")

# On a column's name in lower case. The kinds are tried in order.
_NO_PRICE = r"area|zone|currency|consumption|total|volume|status|^(?!.*(price|preco|precio|pld|eur|/mwh)).*mwh?\b"
_KIND_PATTERNS = {
    "surplus": r"surplus|excess|(?<![a-z])long|positive.?imb|(^|/ )\+ ?imb",
    "shortfall": r"shortfall|deficit|(?<![a-z])short|negative.?imb|(^|/ )- ?imb",
    "imbalance": r"imbalance|system.?price",
    "spot": r"price|spot|pld|preco|precio|day.?ahead|/mwh|^(valor|value|eur.?mwh)$",
}


def is_pld_file(table: SmallTable) -> bool:
    return bool(table.find("MES_REFERENCIA") and table.find("PLD_HORA"))


def pld_prices(table: SmallTable, options: ReadOptions) -> pd.DataFrame:
    """`DIA` is the day of the month, and `HORA` runs from 0 to 23 in Brasília."""
    month, day, hour = (table.numbers(table.require(name)) for name in ("MES_REFERENCIA", "DIA", "HORA"))
    days = pd.to_datetime((month * 100 + day).map("{:.0f}".format), format="%Y%m%d", errors="coerce")
    if (bad := days.isna() | ~day.isin(range(1, 32)) | ~hour.isin(range(24))).any():
        raise table.fault(
            bad.idxmax(), "It needs MES_REFERENCIA like 202509, a DIA of that month and HORA 0-23."
        )
    local = pd.DatetimeIndex(days + pd.to_timedelta(hour, unit="h"))
    starts = local.tz_localize(MARKETS[CCEE].tz, ambiguous=False, nonexistent="shift_forward").tz_convert(
        "UTC"
    )
    rows = {
        "area": table.cells[table.require("SUBMERCADO")],
        "kind": "spot",
        "start_time": starts,
        "end_time": starts + HOUR,
        "price": table.numbers(table.require("PLD_HORA"), options.decimal),
        "currency": "BRL",
    }
    return pd.DataFrame(rows).dropna(subset="price")


def table_prices(table: SmallTable, options: ReadOptions, currency: str | None) -> pd.DataFrame:
    """`area` and `currency` are empty where the table does not say."""
    area_column, currency_column, kind_column = (
        table.find(*AREA_COLUMNS),
        table.find("currency"),
        table.find("kind"),
    )
    intervals = read_intervals(table, options, area_column, longest=HOUR)
    if kind_column and (unknown := ~table.cells[kind_column].isin(KINDS)).any():
        raise table.fault(unknown.idxmax(), f"Its kind is none of {', '.join(KINDS)}. Correct it.")
    parts = []
    for column, kind in (_mapped(table, options.maps) or _recognised(table, currency)).items():
        heading = f"{column} {table.table.units.get(column, '')}"
        if "kwh" in heading.lower():
            raise table.fault(table.table.header_line, f"{column!r} is for a kWh. Give prices for a MWh.")
        zone = re.search(r"(?:BZN|MBA|CTA|IPA)\|([\w-]+)", column)
        rows = intervals.assign(
            area=table.cells[area_column] if area_column else zone[1] if zone else "",
            kind=table.cells[kind_column] if kind_column else kind,
            price=table.numbers(column, options.decimal),
            currency=_currency_in(heading)
            or (table.cells[currency_column].str.upper() if currency_column else ""),
        )
        parts.append(with_values(table, rows, "price"))
    rows = pd.concat(parts)
    named = set(rows["currency"]) - {""}  # often only one column's name has it
    return rows.assign(currency=named.pop()) if len(named) == 1 else rows


def _mapped(table: SmallTable, maps: Sequence[str]) -> dict[str, str]:
    kinds = {}
    for text in maps:
        column, _, kind = text.rpartition("=")
        if kind not in KINDS or not column:
            raise BadInput(f"--map {text!r} must be COLUMN=KIND, where KIND is one of {', '.join(KINDS)}.")
        kinds[column if column in table.cells else table.require(column)] = kind
    return kinds


def _recognised(table: SmallTable, currency: str | None) -> dict[str, str]:
    found: dict[str, list[str]] = {}
    for column in other_columns(table):
        name = plain(column).lower()
        if re.search(_NO_PRICE, name):
            continue
        if kind := next((kind for kind, pattern in _KIND_PATTERNS.items() if re.search(pattern, name)), None):
            found.setdefault(kind, []).append(column)
    line, remedy = (
        table.table.header_line,
        "Name yours with --map 'COLUMN=spot' (or imbalance, surplus, shortfall).",
    )
    if not found:
        raise table.fault(line, f"There is no column of prices among {listed(table.table.names)}. {remedy}")
    kinds = {}
    for kind, columns in found.items():
        chosen = [column for column in columns if _currency_in(column) == (currency or "EUR")] or columns
        if len(chosen) > 1:
            raise table.fault(line, f"The {kind} price could be any of {listed(chosen)}. {remedy}")
        kinds[chosen[0]] = kind
    return kinds


def _currency_in(heading: str) -> str | None:
    words = [word.upper() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]{3}", heading)]
    signs = [code for sign, code in CURRENCY_SIGNS.items() if sign in heading]
    return next((code for code in (*words, *signs) if code in CURRENCIES), None)
