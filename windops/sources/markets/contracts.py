"""Reading a table of contracted power or energy."""

import re
from pathlib import Path

import pandas as pd

from windops.logs import logger
from windops.sources.markets.interval_columns import other_columns, read_timed_table
from windops.sources.markets.interval_tables import OPEN_END, read_intervals, with_values
from windops.sources.parsing.names import key, listed
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.small_tables import SmallTable
from windops.times import HOUR

log = logger(__name__)

NAME_COLUMNS = ("contract", "contract_id", "name", "contrato", "counterparty", "contraparte", "buyer")
_WHAT = (
    "(contract(ed)?|contrat(o|ad[ao])|sold|vendid[ao]|volumen?|quantity|quantidade|montante|amount"
    "|power|potencia|energy|energia|de|in|em|en)*"
)
_AMOUNT = re.compile(f"{_WHAT}(?P<prefix>[kmg])w(?P<hours>h)?(m|med|medios?|avg)?")
SIDE_COLUMNS = ("side", "direction", "buy_sell", "type", "tipo", "operacao", "operacion")
PURCHASES = ("buy", "bought", "purchase", "compra")
IN_MEGA = {"k": 1e-3, "m": 1.0, "g": 1e3}


def read_contracts(path: Path, options: ReadOptions, site_id: str) -> pd.DataFrame:
    """`contract`, `start_time`, `end_time` and `contracted_mw`. Energy is spread evenly over its interval."""
    table = read_timed_table(path, options.sheet)
    column, unit = _amount_column(table)
    name_column = table.find(*NAME_COLUMNS)
    rows = read_intervals(table, options, name_column)
    amounts = table.numbers(column, options.decimal) * IN_MEGA[unit["prefix"]]
    if amounts.notna().any() and (empty := amounts.isna()).any():
        problem = f"It has no amount, so nothing is contracted, in {empty.sum()} such rows."
        log.warning(f"{table.fault(empty.idxmax(), problem)}")
    if side_column := table.find(*SIDE_COLUMNS):
        amounts = amounts.mask(table.cells[side_column].map(key).isin(PURCHASES), -amounts.abs())
    if unit["hours"] and (endless := rows["end_time"] == OPEN_END).any():
        raise table.fault(endless.idxmax(), "Energy cannot be spread over a time with no end. Give its end.")
    hours = (rows["end_time"] - rows["start_time"]) / HOUR if unit["hours"] else 1
    rows = rows.assign(contract=table.cells[name_column] if name_column else "", amount=amounts)
    rows = with_values(table, rows.assign(contracted_mw=(amounts / hours).round(9)), "amount")
    if site_column := table.find("site"):
        rows = rows[table.cells[site_column].reindex(rows.index) == site_id]
    if rows.empty:
        raise table.fault(None, f"It has no amounts for {site_id}. Check the export that made it.")
    rows = rows.drop_duplicates().sort_values(["contract", "start_time"], kind="stable")
    overlaps = (rows["contract"] == rows["contract"].shift()) & (
        rows["start_time"] < rows["end_time"].shift()
    )
    if overlaps.any():
        before = rows.index[overlaps.argmax() - 1]
        problem = f"It overlaps line {before}. If both hold, give each its own name in a column 'contract'."
        raise table.fault(overlaps.idxmax(), problem)
    return rows[["contract", "start_time", "end_time", "contracted_mw"]]


def _amount_column(table: SmallTable) -> tuple[str, re.Match[str]]:
    """Its name must say its unit, since MW and MWh differ by hundreds over a month. Power is preferred."""
    found = {
        column: unit
        for column in other_columns(table)
        if (
            unit := _AMOUNT.fullmatch(key(column))
            or _AMOUNT.fullmatch(key(column + table.table.units.get(column, "")))
        )
    }
    chosen = [column for column, unit in found.items() if not unit["hours"]] or list(found)
    if len(chosen) != 1:
        names = listed(chosen or table.table.names)
        problem = (
            f"It needs exactly one column like 'contracted_mw' or 'energy_mwh', and has {names}. Rename one."
        )
        raise table.fault(table.table.header_line, problem)
    return chosen[0], found[chosen[0]]
