"""Reading a table of contracted power or energy."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from windops.site import Site
from windops.sources.parsing.names import key, listed
from windops.sources.parsing.rows import RowReader, open_rows, site_keys
from windops.sources.parsing.spans import OPEN_END, read_spans
from windops.sources.parsing.units import Unit, find_unit
from windops.sources.parsing.words import CANCELLED, meaning_of
from windops.sources.tables.headers import Row
from windops.sources.tables.kinds import FileKind
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.unpack import Source
from windops.times import HOUR

SIDES = {
    "sale": "s|v|sell|sales?|sold|selling|vendas?|ventas?|vendid[ao]|vender|vente|verkauf",
    "purchase": "b|c|p|buy|bought|buying|purchases?d?|compras?|comprad[ao]|comprar|achat|kauf",
}
# A column of any name is one of sides if it has such a cell, or just these letters.
_BOUGHT = r"(buy|bought|buying|purchased?|compras?|comprad[ao]|achat|kauf)(?!.*(ven[dt]|sale|sell))( \w+)*"
_LETTERS = ({"v", "c"}, {"s", "b"}, {"s", "p"})
# A column `type` may hold these in place of a side.
_PRODUCT = (
    r"((ppa|cfd|swap|ccear|ccei|cceal|cer|acl|acr|bilateral|convencional|incentivada|leilao|ler|reserva|auction"
    r"|quantidade|disponibilidade|firme?|flat|fixed|fixo|base ?load|peak|forward|futures?|hedge|spot|physical"
    r"|financial|regulad[ao]|livre|long term|short term|i|a|\d+) ?)+"
)
_AMOUNT = re.compile(
    "(?:contract(?:ed)?|contrat(?:o|ad[ao])|sold|vendid[ao]|volumen?|quantity|quantidade|cantidad|montante|amount"
    "|power|potencia|energy|energia|de|in|em|en)*(?:([kmg]wh?)(?:m|med|medios?|avg)?)?"
)
_MAPPED_UNITS = {"contracted_mw": "MW", "energy_mwh": "MWh"}


def _amounts(names: Row, units: Mapping[str, str]) -> dict[str, str]:
    """The columns that are named as amounts, each with the unit that it states, if any."""
    found = {
        name: _AMOUNT.fullmatch(key(name + units.get(name, ""))) or _AMOUNT.fullmatch(key(name))
        for name in names
    }
    return {name: it[1] or "" for name, it in found.items() if it and it[0] and not CONTRACTS.role(name)}


CONTRACTS: FileKind = FileKind(
    labels={
        "contract": "contract contractid name contrato nome nombre counterparty contraparte buyer",
        "side": "side direction buysell compravenda compraventa cv bs operacao operacion posicao"
        " sentido lado",
        "type": "type tipo tipodeoperacao tipooperacao tipodeoperacion tipodecontrato natureza",
        "site": "site",
    },
    values=lambda names, units: [name for name, unit in _amounts(names, units).items() if unit],
    targets=tuple(_MAPPED_UNITS),
    strict=True,
)


def read_contracts(path: Path, options: ReadOptions, site: Site) -> tuple[pd.DataFrame, list[str]]:
    """`contract`, `start_time`, `end_time` and `contracted_mw` by line, and how the file was read.

    Energy is spread evenly over its interval, and a purchase is negative.
    """
    # Contracts are agreed in local time, but UTC may only mean that the site's zone was never set.
    rows = open_rows(
        Source(path, str(path)), CONTRACTS, options, ReadOptions(None if site.tz == "UTC" else site.tz)
    )
    cells = rows.sample
    if site_column := rows.column("site"):
        cells = cells[np.isin([*map(key, rows.names(cells, site_column))], site_keys(site, options.plant))]
    column, unit = _amount_column(rows)
    amounts = unit.convert(rows.numbers(cells, column))
    if not (given := np.isfinite(amounts)).any():
        raise rows.table.source.fault(f"It has no amounts for {site.id}. Check the export that made it.")
    if not given.all():
        rows.warn(
            f"{(~given).sum()} rows have no amount and are left out, from line {cells.index[~given][0]}"
        )
    for status in rows.unread_with(CANCELLED):
        void = np.array([bool(meaning_of(word, {"void": CANCELLED})) for word in cells[status]])
        remedy = f"Remove the row or set its amount to 0, or give --map '{status}=ignore'."
        rows.reject(cells, void & given & (amounts != 0), cells[status], "marks a void contract", remedy)
    names = rows.names(cells, rows.column("contract"))
    found = read_spans(rows, cells, names, given).assign(
        contract=names, amount=_signed(rows, cells, amounts)
    )[given]
    if unit.basis and (endless := found["end_time"] == OPEN_END).any():
        raise rows.fault("Energy cannot be spread over a time with no end. Give its end.", endless.idxmax())
    hours = (found["end_time"] - found["start_time"]) / HOUR if unit.basis else 1
    found = found.assign(contracted_mw=(found["amount"] / hours).round(9)).astype({"contract": "str"})
    found = found.drop_duplicates().sort_values(["contract", "start_time"], kind="stable")
    before = found.shift()
    if (
        overlaps := (found["contract"] == before["contract"]) & (found["start_time"] < before["end_time"])
    ).any():
        line = found.index[overlaps.argmax() - 1]
        problem = f"It overlaps line {line}. If both hold, give each its own name in a column 'contract'."
        raise rows.fault(problem, overlaps.idxmax())
    rows.use("amount", column, unit=unit.name)
    return found[["contract", "start_time", "end_time", "contracted_mw"]], rows.account()


def _amount_column(rows: RowReader) -> tuple[str, Unit]:
    """The column of amounts. It must state its unit, since MW and MWh differ by hundreds over a month."""
    said = {
        name: target.unit or _MAPPED_UNITS[target.meaning]
        for name, target in rows.mapped.items()
        if target.meaning in _MAPPED_UNITS
    }
    named = said or _amounts([name for name in rows.table.names if name not in rows.mapped], rows.table.units)
    units = {
        name: rows.unit_in_cells(name, "power_mw", find_unit("power_mw", text))
        for name, text in named.items()
    }
    found = [(name, unit) for name, unit in units.items() if unit and unit.basis != "capacity"]
    chosen = [(name, unit) for name, unit in found if not unit.basis] or found  # power before energy
    if len(chosen) != 1:
        raise rows.fault(
            "It needs exactly one column like 'contracted_mw' or 'energy_mwh', and has "
            f"{listed([name for name, _ in chosen] or rows.table.names)}. "
            "Say which: --map 'COLUMN=contracted_mw'."
        )
    return chosen[0]


def _signed(rows: RowReader, cells: pd.DataFrame, amounts: np.ndarray) -> np.ndarray:
    """Make purchases negative, by a column of sides. Where a row has no side, its sign tells."""

    types = [
        name
        for name in rows.labelled("type")
        if not all(meaning_of(word, {"product": _PRODUCT}) for word in cells[name].unique() if key(word))
    ]
    lettered = [name for name in rows.unread_with("[vs]") if set(map(key, cells[name].unique())) in _LETTERS]
    if not (columns := rows.labelled("side") or rows.unread_with(f"{_BOUGHT}|long") or lettered or types):
        return amounts
    sides = rows.words(cells, rows.use("side", columns[0]), SIDES)
    remedy = "A negative amount is a purchase: correct one of the two."
    rows.reject(cells, (sides == "sale") & (amounts < 0), cells[columns[0]], "has a negative amount", remedy)
    if (sides == "").any():
        rows.warn(f"line {cells.index[sides == ''][0]} has no side, so it is a sale unless it is negative")
    return np.where(sides == "purchase", -np.abs(amounts), amounts)
