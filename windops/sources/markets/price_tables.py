"""Prices in a table: CCEE's PLD files, and any CSV or sheet with a time and one or more prices."""

import re
from dataclasses import replace

import pandas as pd

from windops.logs import logger
from windops.markets.calendar import CCEE, MARKETS
from windops.markets.prices import KINDS
from windops.settings.areas import area_in
from windops.sources.markets.interval_tables import read_intervals, with_values
from windops.sources.markets.price_columns import CURRENCIES, CURRENCY_SIGNS, currency_in, price_columns
from windops.sources.parsing.names import key
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.small_tables import SmallTable
from windops.times import HOUR

log = logger(__name__)

AREA_COLUMNS = ("area", "price_area", "bidding_zone", "zone", "submarket", "submercado", "country")
MISSING_CODES = (-9999, -99999, -999999, 99999, 999999)
MOST_REVISED = 0.1  # of the rows; more that disagree about one time are a second series
_CURRENCY = "|".join(map(re.escape, (*CURRENCY_SIGNS, *CURRENCIES)))


def is_pld_file(table: SmallTable) -> bool:
    return bool((table.find("MES_REFERENCIA") and table.find("PLD_HORA")) or _pld_days(table))


def pld_prices(table: SmallTable, options: ReadOptions) -> pd.DataFrame:
    """A row for each hour, or a column for each day. `HORA` runs from 0 to 23 in Brasília."""
    if columns := _pld_days(table):
        days = pd.to_datetime(columns, format="%d/%m/%Y" if "/" in columns[0] else "ISO8601", errors="coerce")
        parts = zip(columns, days, strict=True)
        return pd.concat(_pld(table, pd.Series(day, table.cells.index), name, options) for name, day in parts)
    month, day = (table.numbers(table.require(name)) for name in ("MES_REFERENCIA", "DIA"))
    dates = pd.to_datetime((month * 100 + day).map("{:.0f}".format), format="%Y%m%d", errors="coerce")
    return _pld(table, dates.where(day.isin(range(1, 32))), table.require("PLD_HORA"), options)


def _pld_days(table: SmallTable) -> list[str]:
    dates = [name for name in table.cells if re.match(r"\d\d/\d\d/\d{4}$|\d{4}-\d\d-\d\d", name)]
    return dates if table.find("HORA") and table.find("SUBMERCADO") else []


def _pld(table: SmallTable, days: pd.Series, column: str, options: ReadOptions) -> pd.DataFrame:
    hour = table.numbers(table.require("HORA"))
    if (bad := days.isna() | ~hour.isin(range(24))).any():
        problem = "It needs MES_REFERENCIA like 202509, a DIA of that month and HORA 0-23."
        raise table.fault(bad.idxmax(), problem)
    local = pd.DatetimeIndex(days + pd.to_timedelta(hour, unit="h"))
    starts = local.tz_localize(MARKETS[CCEE].tz, ambiguous=False, nonexistent="shift_forward")
    rows = {
        "area": table.cells[table.require("SUBMERCADO")],
        "kind": "spot",
        "start_time": starts.tz_convert("UTC"),
        "end_time": starts.tz_convert("UTC") + HOUR,
        "price": _prices(table, column, options),
        "currency": "BRL",
    }
    return _one_price_at_a_time(table, pd.DataFrame(rows).dropna(subset="price"))


def table_prices(table: SmallTable, options: ReadOptions, currency: str | None) -> pd.DataFrame:
    """`area` and `currency` are empty where the table does not say."""
    if sequence := table.find("sequence"):  # the second is another exchange's own auction
        table = replace(table, cells=table.cells[~table.cells[sequence].str.contains("[2-9]")])
    area_column, kind_column = table.find(*AREA_COLUMNS), table.find("kind")
    intervals = read_intervals(table, options, area_column, longest=HOUR)
    kinds = table.cells[kind_column].map(key) if kind_column else None
    if kinds is not None and (unknown := ~kinds.isin(KINDS)).any():
        raise table.fault(unknown.idxmax(), f"Its kind is none of {', '.join(KINDS)}. Correct it.")
    # ENTSO-E names the zone in a heading of its own.
    of_file = next((area_in(name) for name in table.cells if name.startswith("BZN|")), "")
    parts = []
    for column, kind in price_columns(table, options.maps, currency).items():
        rows = intervals.assign(
            area=table.cells[area_column] if area_column else area_in(column) or of_file,
            kind=kind if kinds is None else kinds,
            price=_prices(table, column, options),
            currency=_currency(table, column),
        )
        parts.append(_one_price_at_a_time(table, with_values(table, rows, "price")))
    rows = pd.concat(parts)
    named = set(rows["currency"]) - {""}  # often only one column's name has it
    return rows.assign(currency=named.pop()) if len(named) == 1 else rows


def _heading(table: SmallTable, column: str) -> str:
    return f"{column} {table.table.units.get(column, '')}"


def _prices(table: SmallTable, column: str, options: ReadOptions) -> pd.Series:
    if "kwh" in _heading(table, column).lower():
        raise table.fault(table.table.header_line, f"{column!r} is for a kWh. Give prices for a MWh.")
    bare = table.cells[column].str.replace(f" ?(?:{_CURRENCY})(?:/MWh)? ?", "", regex=True)
    bare = bare.str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True)  # as accountants write
    prices = replace(table, cells=table.cells.assign(**{column: bare})).numbers(column, options.decimal)
    if (coded := prices.isin(MISSING_CODES)).any():
        problem = f"{prices[coded].iloc[0]:.0f} is taken for a missing price, in {coded.sum()} rows."
        log.warning(f"{table.fault(coded.idxmax(), problem)}")
    return prices.mask(coded)


def _currency(table: SmallTable, column: str) -> pd.Series | str:
    if named := currency_in(_heading(table, column)):
        return named
    if own_column := table.find("currency"):
        return table.cells[own_column].str.upper().replace(CURRENCY_SIGNS)
    return currency_in(" ".join(table.cells[column][:100])) or ""


def _one_price_at_a_time(table: SmallTable, rows: pd.DataFrame) -> pd.DataFrame:
    keys = ["area", "kind", "start_time", "end_time", "currency"]
    again = rows.drop_duplicates().duplicated(keys)
    if again.mean() > MOST_REVISED:
        problem = "This time already has another price. If there are several zones, add a column 'area'."
        raise table.fault(again.idxmax(), problem)
    if again.any():
        problem = f"This time already has another price. The later line holds, in {again.sum()} such cases."
        log.warning(f"{table.fault(again.idxmax(), problem)}")
    return rows.drop_duplicates(keys, keep="last")
