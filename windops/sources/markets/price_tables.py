"""Prices in a table: CCEE's PLD files, and any CSV or sheet with a time and one or more prices."""

import numpy as np
import pandas as pd

from windops.markets.prices import KINDS
from windops.records import Floats
from windops.settings.areas import area_in
from windops.sources.markets.price_columns import CURRENCY, currency_in, price_columns
from windops.sources.parsing.names import key
from windops.sources.parsing.rows import RowReader
from windops.sources.parsing.spans import read_spans
from windops.sources.parsing.stamps import HOUR_S

MISSING_CODES = (-9999, -99999, -999999, 99999, 999999)
MOST_REVISED = 0.1  # of the rows; more that disagree about one time are a second series
ONLY_SECOND_AUCTION = (
    "It holds only sequence 2, which is another exchange's own auction. "
    "Download it again once the main auction, sequence 1, is published."
)


def is_pld_file(rows: RowReader) -> bool:
    """Whether it has one of CCEE's layouts: a row for each hour, or a column for each day."""
    names = set(map(key, rows.table.names))
    return {"mesreferencia", "pldhora"} <= names or {"hora", "submercado", "date", "value"} <= names


def table_prices(rows: RowReader, currency: str | None) -> pd.DataFrame:
    """Rows of prices. `area` and `currency` are empty where the table does not say."""
    cells = rows.sample
    if sequence := rows.column("sequence"):
        cells = cells[~cells[sequence].str.contains("[2-9]")]
        if cells.empty:
            raise rows.table.source.fault(ONLY_SECOND_AUCTION)
    columns = price_columns(rows, currency)
    prices = {column: _prices(rows, cells, column) for column in columns}
    areas, kind_column = rows.names(cells, rows.column("area")), rows.column("kind")
    kinds = rows.words(cells, kind_column, {kind: kind for kind in KINDS}) if kind_column else None
    if kind_column:
        rows.reject(cells, np.asarray(kinds == ""), cells[kind_column], "is no kind of price", "Fill it in.")
    series = areas if kinds is None else areas + kinds
    spans = read_spans(rows, cells, series, np.asarray(np.isfinite([*prices.values()]).any(axis=0)), HOUR_S)
    # ENTSO-E names the zone in a heading of its own.
    of_file = next((area_in(name) for name in cells if name.startswith("BZN|")), "")
    parts = []
    for column, kind in columns.items():
        part = spans.assign(
            area=areas if "area" in rows.facts else area_in(column) or of_file,
            kind=kind if kinds is None else kinds,
            price=prices[column],
            currency=_currency(rows, cells, column),
        )
        rows.use("price" if kind_column else kind, column)
        parts.append(_one_price_at_a_time(rows, part.dropna(subset="price")))
    found = pd.concat(parts).astype(dict.fromkeys(("area", "kind", "currency"), "str"))
    named = set(found["currency"]) - {""}  # often only one column's name has it
    return found.assign(currency=named.pop()) if len(named) == 1 else found


def _heading(rows: RowReader, column: str) -> str:
    return f"{column} {rows.table.units.get(column, '')}"


def _prices(rows: RowReader, cells: pd.DataFrame, column: str) -> Floats:
    if "kwh" in _heading(rows, column).lower():
        raise rows.fault(f"{column!r} is for a kWh. Give prices for a MWh.")
    prices = rows.numbers(cells, column, f"(?:{CURRENCY})(?: ?/ ?MWh)?")
    if (coded := np.isin(prices, MISSING_CODES)).any():
        line = cells.index[coded][0]
        rows.warn(f"line {line}: {prices[coded][0]:.0f} is taken for a missing price, in {coded.sum()} rows")
    return np.where(coded, np.nan, prices)


def _currency(rows: RowReader, cells: pd.DataFrame, column: str) -> pd.Series | str:
    """The currency of each price: by its heading, a column of currencies, its own cell or a title."""
    named = currency_in(_heading(rows, column))
    signs = cells[column].str.extract(f"({CURRENCY})")[0].fillna("")
    in_cells = signs.map({sign: currency_in(sign) for sign in signs.unique()})
    if named not in ("", "$"):
        other = ~in_cells.isin(["", "$", named]).to_numpy()
        rows.reject(cells, other, cells[column], f"is not in {named}, as {column!r} is", "Correct one.")
        return named
    if own_column := rows.column("currency"):
        return cells[own_column].map(lambda text: currency_in(text.upper()) or text.upper())
    titles = [cell for row in rows.table.preamble for cell in row]
    stated = {currency_in(cell) for cell in titles if "mwh" in cell.lower() or len(cell) < 16} - {""}
    if len(stated) == 1 and set(in_cells) <= {"", "$"}:
        return stated.pop()
    return in_cells.replace("", named)


def _one_price_at_a_time(rows: RowReader, prices: pd.DataFrame) -> pd.DataFrame:
    keys = ["area", "kind", "start_time", "end_time", "currency"]
    again = prices.drop_duplicates().duplicated(keys)
    if again.mean() > MOST_REVISED:
        problem = (
            "This time already has another price. If a column tells zones apart, give --map 'COLUMN=area'."
        )
        raise rows.fault(problem, again.idxmax())
    if again.any():
        rows.warn(
            f"line {again.idxmax()}: this time already has another price; "
            f"the later holds, in {again.sum()} cases"
        )
    return prices.drop_duplicates(keys, keep="last")
