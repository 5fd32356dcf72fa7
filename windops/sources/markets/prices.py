"""Reading a file of prices, whichever of the known layouts it has."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from windops.markets.calendar import CCEE, DAY_AHEAD, Market
from windops.settings.areas import area_name
from windops.sources.markets.price_columns import PRICES
from windops.sources.markets.price_documents import COLUMNS, entsoe_prices, is_omie_file, omie_prices
from windops.sources.markets.price_tables import is_pld_file, table_prices
from windops.sources.parsing.names import listed
from windops.sources.parsing.rows import open_rows
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.reader import OLD_EXCEL, PARQUET
from windops.sources.tables.unpack import ZIP, Source, open_bytes, read_text


def read_prices(
    path: Path, market: Market, options: ReadOptions, area: str | None = None, currency: str | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Rows of `COLUMNS`, and how the file was read. `area` picks one of its areas, or names its only one."""
    source = Source(path, str(path), options.sheet)
    rows, belongs_to, understood = _by_layout(source, market, options, currency)
    if belongs_to != market.name:
        raise source.fault(
            f"These are {belongs_to} prices. Load them with `windops ingest-prices {belongs_to}`."
        )
    if rows.empty:
        raise source.fault("Every price in it is empty. Check the export that made it.")
    areas = rows["area"].map(
        {name: area_name(name) or area_name(area or "") for name in rows["area"].unique()}
    )
    if "$" in set(rows["currency"]):
        if currency in (None, "EUR", "GBP", "CHF"):
            raise source.fault("Its prices are in '$', which many currencies use. Say which with --currency.")
        rows = rows.assign(currency=rows["currency"].replace("$", currency))
    usual_currency = "BRL" if market.name == CCEE else "EUR"
    rows = rows.assign(area=areas, currency=rows["currency"].replace("", currency or usual_currency))
    if area and not (rows["area"] == area_name(area)).any():
        raise source.fault(
            f"It has prices for {listed(sorted(set(areas)))}, and none for {area}. Check --area."
        )
    rows = rows[rows["area"] == area_name(area)] if area else rows
    if currency and (other := sorted(set(rows["currency"]) - {currency})):
        raise source.fault(f"Its prices are in {listed(other)}, not {currency}. Leave out --currency.")
    return rows[COLUMNS].astype(dict.fromkeys(("start_time", "end_time"), "datetime64[us, UTC]")), understood


def _by_layout(
    source: Source, market: Market, options: ReadOptions, currency: str | None
) -> tuple[pd.DataFrame, str, list[str]]:
    """The rows, the market that their layout belongs to, and the account."""
    with open_bytes(source) as stream:
        is_text = not stream.read(8).startswith((ZIP, OLD_EXCEL, PARQUET))
    text = read_text(source.path) if is_text and not options.sheet else ""
    if text.lstrip().startswith("<"):
        return entsoe_prices(source, text), DAY_AHEAD, ["format: ENTSO-E XML"]
    if is_omie_file(text):
        return omie_prices(source, text), DAY_AHEAD, ["format: OMIE"]
    usual = ReadOptions(market.tz, date_order="dmy") if market.name == CCEE else ReadOptions()
    rows = open_rows(source, PRICES, options, usual)
    if is_pld_file(rows):
        rows.facts["format"] = "CCEE's PLD"
        if market.name != CCEE:
            return pd.DataFrame(), CCEE, []
        if "PLD_HORA" in map(str.upper, rows.table.names):  # its hours run from 0, whichever it has
            rows.options = replace(options, stamp=options.stamp or "start")
    return table_prices(rows, currency), market.name, rows.account()
