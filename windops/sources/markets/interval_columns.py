"""Which columns of a table of prices or contracts hold its times."""

import re
from dataclasses import replace
from pathlib import Path

from windops.sources.parsing.names import key, listed
from windops.sources.parsing.zones import zone_in_name
from windops.sources.tables.headers import Row, is_value
from windops.sources.tables.small_tables import SmallTable, read_table

_ZONE = "(utc|gmt|cetcest|cet|local)?"
_OF = "(delivery|interval|period|valid|contract|supply|datum)?"
_DE = "((d[aeo]l?)?(suprimento|fornecimento|vigencia|contrato))?"
START = re.compile(
    f"({_OF}(start|from|begin|von)(time|date)?|time(stamp)?|datetime|validtime|hour(?=utc)|mtu|datahora|fechahora"
    f"|(imbalance)?settlementperiod(?=utc|cet)|(data|fecha)?(de)?(inicio|inicial|desde){_DE}|dininstante){_ZONE}"
)
END = re.compile(
    f"({_OF}(end|to|until|bis)(time|date)?|(data|fecha)?(de)?(fi[mn]|final|termino|hasta|ate){_DE}){_ZONE}"
)
DATE = re.compile(f"((delivery|settlement)?(date|day)|data|dia|fecha|datum){_ZONE}")
MONTH = re.compile("month|mes|mesano|mesreferencia")
YEAR = re.compile("year|ano")
CLOCK = re.compile(f"(time|hour|hora){_ZONE}")
PERIOD = re.compile("(settlement|delivery)?period|periodo|hourending")
_PATTERNS = (START, END, DATE, MONTH, YEAR, CLOCK, PERIOD)


def read_timed_table(path: Path, sheet: str | None) -> SmallTable:
    """Without totals and notes. The header may hold dates or numbers, or leave the times unnamed."""
    table = read_table(path, sheet)
    if not table.table.header_line:
        table = read_table(path, sheet, _is_odd_header)
    # A name typed in two ways would be two contracts, which add up.
    cells = table.cells.apply(
        lambda column: column.str.normalize("NFKC").str.replace(r"\s+", " ", regex=True)
    )
    if len(figures := cells.index[cells.apply(lambda column: column.str.contains(r"\d")).any(axis=1)]):
        # Words above the first figure are units, and those below the last are notes.
        units = table.table.units or ({} if figures[0] == cells.index[0] else cells.iloc[0].to_dict())
        table, cells = (
            replace(table, table=replace(table.table, units=units)),
            cells.loc[figures[0] : figures[-1]],
        )
    totals = cells.iloc[:, 0].str.fullmatch(r"(?i)(total|sum|soma|suma|average|mean|m[eé]dia):?")
    return replace(table, cells=cells[~totals])


def other_columns(table: SmallTable) -> list[str]:
    """Those that are not times."""
    return [name for name in table.cells if not any(pattern.fullmatch(key(name)) for pattern in _PATTERNS)]


def find_column(table: SmallTable, pattern: re.Pattern[str]) -> str | None:
    """One in UTC is preferred, since it has no hour that comes twice."""
    names = [name for name in table.cells if pattern.fullmatch(key(name))]
    return max(names, key=lambda name: zone_in_name(name) == "UTC", default=None)


def start_columns(table: SmallTable) -> list[str]:
    """A time; a date and its hour or period; or a year and its month."""
    start, day, month, year, clock, period = (
        find_column(table, pattern) for pattern in (START, DATE, MONTH, YEAR, CLOCK, PERIOD)
    )
    if day and (within_day := period or clock) and start in (None, clock):
        return [day, start or within_day]
    if year and month and not (start or day) and table.cells[month].str.fullmatch(r"\d\d?|\D+").all():
        return [year, month]
    if found := start or day or month or year or clock or _unnamed_times(table):
        return [found]
    problem = f"There is no column 'time' or 'start' among {listed(table.table.names)}. Add or rename one."
    raise table.fault(table.table.header_line, problem)


def zone_of(columns: list[str], tz: str | None) -> str | None:
    """Exchanges write CET for the Central European clock, summer time included."""
    names = " ".join(columns)
    return zone_in_name(names) or tz or ("Europe/Brussels" if re.search(r"(?i)[\W_]cet\b", names) else None)


def _unnamed_times(table: SmallTable) -> str | None:
    """The first column, if it holds dates and nothing says that they end the intervals."""
    name = table.table.names[0]
    dated = table.cells[name].str.match(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}").mean() > 0.5
    return name if dated and not re.search("end|fi[mn]|until", key(name)) else None


def _is_odd_header(row: Row) -> bool:
    return len(row) > 1 and all(row[1:]) and not is_value(row[0])
