"""Prices in the exchanges' own layouts: ENTSO-E's XML and OMIE's text files."""

import re
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from windops.markets.calendar import DAY_AHEAD, MARKETS
from windops.records import Floats
from windops.sources.markets.price_tables import ONLY_SECOND_AUCTION
from windops.sources.parsing.names import key, shortened
from windops.sources.parsing.numbers import parse_numbers
from windops.sources.tables.headers import find_separator, split_line
from windops.sources.tables.unpack import Source, parse_xml
from windops.times import utc

COLUMNS = ["area", "kind", "start_time", "end_time", "price", "currency"]
IMBALANCE_KINDS = {"A04": "surplus", "A05": "shortfall"}  # excess and insufficient balance
MOST_POINTS = 2_000_000  # a few bytes of XML can ask for any number of periods


def entsoe_prices(source: Source, text: str) -> pd.DataFrame:
    """Read day-ahead prices (a publication document) or imbalance prices (a balancing document)."""
    root, passed_over = parse_xml(source, text), ""
    rows: list[tuple[Any, ...]] = []
    for series in root.iterfind("{*}TimeSeries"):
        # Intraday auctions, and a second exchange's own auction, come in the same kind of document.
        if _text(series, "contract_MarketAgreement.type") not in ("", "A01"):
            passed_over = passed_over or "It holds only intraday auctions. Download the day-ahead auction."
            continue
        if _text(series, "classificationSequence_AttributeInstanceComponent.position") not in ("", "1"):
            passed_over = ONLY_SECOND_AUCTION
            continue
        area = _text(series, "in_Domain.mRID") or _text(root, "area_Domain.mRID")
        currency, repeats = _text(series, "currency_Unit.name"), _text(series, "curveType") == "A03"
        for period in series.iterfind("{*}Period"):
            rows += [
                (area, *row, currency) for row in _period(source, period, repeats, MOST_POINTS - len(rows))
            ]
    if not rows:
        reason = root.findtext("{*}Reason/{*}text")
        said = f" It says: {shortened(reason, 200)}" if reason else ""
        raise source.fault(
            passed_over or f"It holds no day-ahead or imbalance prices. Download type A44 or A85.{said}"
        )
    table = pd.DataFrame(rows, columns=COLUMNS)
    # Where a day comes in two resolutions, the finer one is put last, and so holds.
    return table.iloc[np.argsort(table["start_time"] - table["end_time"], kind="stable")]


def _period(source: Source, period: Any, repeats: bool, room: int) -> list[tuple[Any, ...]]:
    """Read one period's points. With `repeats`, a missing position has the price of the one before."""
    try:
        start, end = (
            utc(pd.Timestamp(period.findtext(f"{{*}}timeInterval/{{*}}{edge}"))) for edge in ("start", "end")
        )
        step = pd.Timedelta(_text(period, "resolution"))
        count = int((end - start) / step)
    except (ValueError, TypeError, ZeroDivisionError):
        count = 0
    if not 0 < count <= room:
        raise source.fault(
            "The period has no usable interval and resolution. Download it again.", period.sourceline
        )
    by_kind: dict[str, dict[int, float]] = {}
    for point in period.iterfind("{*}Point"):
        spot, imbalance = _text(point, "price.amount"), _text(point, "imbalance_Price.amount")
        kind = "spot" if spot else IMBALANCE_KINDS.get(_text(point, "imbalance_Price.category"), "imbalance")
        if spot or imbalance:
            try:
                position, price = int(_text(point, "position")), float(spot or imbalance)
            except ValueError:
                position, price = 0, np.nan
            if not (1 <= position <= count and np.isfinite(price)):
                problem = f"The point needs a position from 1 to {count} and a price. Correct it."
                raise source.fault(problem, point.sourceline)
            by_kind.setdefault(kind, {})[position] = price
    edges, rows = list(pd.date_range(start, periods=count + 1, freq=step)), []
    for kind, points in by_kind.items():
        prices = pd.Series(points).reindex(range(1, count + 1))
        listed = (prices.ffill() if repeats else prices).dropna()
        rows += [(kind, edges[position - 1], edges[position], price) for position, price in listed.items()]
    return rows


def _text(element: Any, name: str) -> str:
    return str(element.findtext(f"{{*}}{name}") or "").strip()


def is_omie_file(text: str) -> bool:
    """Whether a text is one of OMIE's price files."""
    start = key(text[:3000])
    return "marginalpdbc" in start or ("omie" in start and "preciomarginal" in start)


def omie_prices(source: Source, text: str) -> pd.DataFrame:
    """Read the daily report, with a row for each country, or MARGINALPDBC, with a row for each period."""
    lines = text.splitlines()
    separator = ";" if text.count(";") > 20 else find_separator(lines)
    rows = {number: split_line(line, separator) for number, line in enumerate(lines, 1)}
    read = _omie_by_period if "marginalpdbc" in key(text[:3000]) else _omie_by_country
    return read(source, rows)


def _omie_by_country(source: Source, rows: dict[int, list[str]]) -> pd.DataFrame:
    parts, day = [], None
    for line, cells in rows.items():
        label = key(cells[0]) if cells else ""
        if label.startswith("omie"):
            # The cell that holds only a date is the delivery day; the other date is when it was published.
            found = next(
                filter(None, (re.fullmatch(r"(\d\d?)/(\d\d?)/(\d{4})", cell) for cell in cells)), None
            )
            day = _day(source, line, found.groups()[::-1] if found else ())
        elif label.startswith("preciomarginal") and day:
            values = cells[1 : max(place for place, cell in enumerate(cells) if cell) + 1]
            prices = _numbers(source, line, values) * (10 if "centkwh" in label else 1)
            parts.append(_omie_day(source, line, day, "PT" if "portug" in label else "ES", prices))
    if not parts:
        raise source.fault("It has no title with the delivery day above its prices. Download it again.")
    return pd.concat(parts)


def _omie_by_period(source: Source, rows: dict[int, list[str]]) -> pd.DataFrame:
    """Read rows of year, month, day, period, Portugal's price and Spain's."""
    days: dict[date, dict[int, list[str]]] = {}
    for line, cells in rows.items():
        if cells and cells[0].isdigit():
            periods = days.setdefault(_day(source, line, tuple(cells[:3])), {})
            if len(cells) < 6 or cells[3].lstrip("0") != str(len(periods) + 1):
                raise source.fault(
                    f"It should hold period {len(periods) + 1} and two prices. Correct it.", line
                )
            periods[line] = cells[4:6]
    parts = []
    for day, periods in days.items():
        prices = np.array([_numbers(source, line, cells) for line, cells in periods.items()])
        parts += [
            _omie_day(source, max(periods), day, *pair) for pair in zip(("PT", "ES"), prices.T, strict=True)
        ]
    if not parts:
        raise source.fault("It holds no prices. Download it again.")
    return pd.concat(parts)


def _omie_day(source: Source, line: int, day: date, area: str, prices: Floats) -> pd.DataFrame:
    """Place a day's prices. Periods count on through a clock change, so their number gives their length."""
    for minutes in (60, 15):
        if len(edges := MARKETS[DAY_AHEAD].edges(day, minutes)) == len(prices) + 1:
            columns = (area, "spot", edges[:-1], edges[1:], prices, "EUR")
            return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))).dropna()
    problem = (
        f"{day} has {(len(edges) - 1) // 4} hours, but there are {len(prices)} prices. Download it again."
    )
    raise source.fault(problem, line)


def _numbers(source: Source, line: int, cells: list[str]) -> Floats:
    decimal = "comma" if any(re.search(r",\d{1,3}$", cell) for cell in cells) else "point"
    values, unreadable = parse_numbers(pd.Series(cells, dtype="str"), decimal)
    if unreadable.any():
        raise source.fault(f"{shortened(cells[unreadable.argmax()])!r} is not a price. Correct it.", line)
    return values


def _day(source: Source, line: int, parts: tuple[str, ...]) -> date:
    try:
        year, month, day = map(int, parts)
        return date(year, month, day) if 1990 < year < 2200 else date(0, 0, 0)
    except ValueError:
        raise source.fault(
            "It should give the delivery day, and does not. Download it again.", line
        ) from None
