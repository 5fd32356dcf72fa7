"""A table of planned outages and limits, a row for each."""

import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.errors import EmptyTable
from windops.records import Floats, Plan, Restriction
from windops.site import Site
from windops.sources.measurements.maps import split_maps
from windops.sources.parsing.names import key, listed
from windops.sources.parsing.stamps import find_date_order, stamp_text
from windops.sources.parsing.units import find_unit
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.reader import open_table
from windops.sources.tables.small_tables import SmallTable, read_table
from windops.sources.tables.unpack import Source

_NAMES = {
    "start": "start starttime startdate from begin inicio datainicio datadeinicio horainicio datahorainicio"
    " horadeinicio fechainicio fechadeinicio desde",
    "end": "end endtime enddate to until finish fim termino datafim datadefim horafim datahorafim horadefim"
    " fin fechafin fechadefin horafin horadefin hasta",
    "available_mw": "available availablecapacity availability disponivel disponibilidade potenciadisponivel"
    " capacidadedisponivel disponible disponibilidad potenciadisponible capacidaddisponible",
    "unavailable_mw": "unavailable unavailablecapacity unavailability indisponivel indisponibilidade"
    " potenciaindisponivel indisponible indisponibilidad potenciaindisponible",
    "limit_mw": "limit cap exportlimit powerlimit limite limitacao restricao restriccion consigna",
    "reason": "reason cause description comment motivo razao razon causa descricao descripcion",
    "site": "site farm usina parque",
    "status": "status situacao estado",
    "known_at": "knownat declaredat",
    "cancelled_at": "cancelledat canceledat",
}
ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
AMOUNTS = ("available_mw", "unavailable_mw", "limit_mw")
NUMBERING = ("outage", "id", "no", "n", "number", "numero")
CANCELLED = ("cancel", "anulad", "withdrawn", "dismissed")


class OutageRow(NamedTuple):
    line: int
    restriction: Restriction
    known_at: pd.Timestamp | None
    cancelled: bool


def read_outages(path: Path, site: Site, plan: Plan, options: ReadOptions, origin: str) -> list[OutageRow]:
    """The site's rows. One with no amount is a full stop; a header alone says that nothing is planned."""
    maps = {key(column): target for column, target in split_maps(options.maps).items()}

    def is_header(row: list[str]) -> bool:
        return {"start", "end"} <= {_meaning(name, maps)[0] for name in row}

    try:
        table = read_table(path, options.sheet, is_header, origin)
    except EmptyTable:
        if is_header(open_table(Source(path, origin, options.sheet), is_header).names):
            return []
        raise
    columns = _columns(table, maps)
    cells = _of_site(table, columns, site, options.plant)
    if cells.empty:
        return []
    table = SmallTable(table.table, cells)
    tz = options.tz or ("UTC" if site.tz == "UTC" else None)
    start, end = _periods(table, columns, tz, options.date_order)
    capacity_mw = plan.installed_mw(pd.DatetimeIndex(start))
    available, unavailable, limit = (
        _amounts(table, columns[role][0], maps, capacity_mw, options.decimal)
        if role in columns
        else pd.Series(np.nan, cells.index)
        for role in AMOUNTS
    )
    available = available.fillna((capacity_mw - unavailable).round(9))
    available = available.mask(available.isna() & limit.isna(), 0)
    text = {role: cells[names[0]] for role, names in columns.items()}
    known_at = {}
    if "known_at" in text and (dated := text["known_at"] != "").any():
        known_at = SmallTable(table.table, cells[dated]).times(columns["known_at"], tz, options.date_order)
    rows = []
    for line in cells.index:
        reason, status, cancelled_at = (
            text[role][line] if role in text else "" for role in ("reason", "status", "cancelled_at")
        )
        left_mw, cap_mw = (None if np.isnan(each[line]) else float(each[line]) for each in (available, limit))
        restriction = Restriction(start[line], end[line], left_mw, cap_mw, reason)
        cancelled = bool(cancelled_at) or key(status).startswith(CANCELLED)
        rows.append(OutageRow(int(line), restriction, known_at.get(line), cancelled))
    # Rows of what is out add up, but a row that comes twice counts once.
    out_mw = unavailable[~cells.duplicated()].dropna()
    partial = [row for row in rows if row.line in out_mw.index]
    sums = _overlaps([row for row in partial if not row.cancelled], out_mw, plan)
    if any(row.cancelled for row in partial):
        sums += [row._replace(cancelled=True) for row in _overlaps(partial, out_mw, plan)]
    return rows + sums


def _overlaps(rows: list[OutageRow], out_mw: pd.Series, plan: Plan) -> list[OutageRow]:
    """A further outage wherever several are under way, since a plan takes only the lowest of its figures."""
    starts, ends = (
        pd.DatetimeIndex([getattr(row.restriction, at) for row in rows]) for at in ("start", "end")
    )
    found = []
    for start, end in pairwise(starts.union(ends).unique().sort_values()):
        during = [rows[place] for place in np.flatnonzero((starts <= start) & (end <= ends))]
        if len(during) > 1:
            left_mw = plan.installed_mw(pd.DatetimeIndex([start]))[0] - out_mw[[r.line for r in during]].sum()
            restriction = Restriction(
                start, end, max(0.0, round(float(left_mw), 9)), None, "overlapping outages"
            )
            known = [row.known_at for row in during if row.known_at]
            found.append(
                OutageRow(
                    during[-1].line, restriction, max(known) if len(known) == len(during) else None, False
                )
            )
    return found


def _meaning(name: str, maps: dict[str, str]) -> tuple[str | None, str]:
    """A column's role and unit."""
    if key(name) in maps:
        role, _, unit_text = maps[key(name)].partition(":")
        return role.strip(), unit_text.strip()
    unit = re.search(r"(?i)(?<![a-z])(?:[kmg]w|pu|pct)(?![a-z])|%", name)
    bare = re.sub(r"[(\[].*", "", name.replace(unit[0], "") if unit else name)
    return ROLES.get(re.sub("(utc|gmt)$", "", key(bare))), unit[0] if unit else ""


def _columns(table: SmallTable, maps: dict[str, str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    names, line = table.table.names, table.table.header_line
    unknown = []
    for name in names:
        role = _meaning(name, maps)[0]
        if role is None:
            unknown.append(name)
        elif role in _NAMES:
            columns.setdefault(role, []).append(name)
        elif role != "ignore":
            raise table.fault(None, f"{role!r} is no meaning for {name!r}. Use ignore, {', '.join(_NAMES)}.")
    for role in ("start", "end"):
        if role not in columns:
            raise table.fault(
                line, f"There is no column {role} among {listed(names)}. Give --map 'COLUMN={role}'."
            )
    for role, found in columns.items():
        if role != "reason" and len(found) > (2 if role in ("start", "end") else 1):
            raise table.fault(
                line, f"{listed(found)} all mean {role}. Give --map 'COLUMN=ignore' for the others."
            )
    # Taking one turbine's service, or a derating, for a full stop would zero the forecast.
    for name in filter(lambda name: re.search("turbin|wtg|aerog", key(name)), unknown):
        said = table.cells[columns["unavailable_mw"][0]] != "" if "unavailable_mw" in columns else False
        if len(unclear := table.cells.index[(table.cells[name] != "") & ~np.asarray(said)]):
            raise table.fault(
                unclear[0],
                f"The row names a turbine, but would apply to the whole site. Give the turbine's power in a "
                f"column unavailable_mw, or --map '{name}=ignore' if the row is about the site.",
            )
    if not columns.keys() & set(AMOUNTS):
        for name in unknown:
            has_numbers = table.cells[name].str.fullmatch(r"(?i)[\d.,]+ ?(%|[km]w)?").any()
            if has_numbers and key(name) not in NUMBERING:
                raise table.fault(
                    line,
                    f"No column gives the power, so each row would stop the whole site; but there is "
                    f"{name!r}. Add a column available_mw, or give --map '{name}=available_mw', "
                    "unavailable_mw, limit_mw or ignore.",
                )
    return columns


def _of_site(table: SmallTable, columns: dict[str, list[str]], site: Site, plant: str | None) -> pd.DataFrame:
    if "site" not in columns:
        return table.cells
    names = [plant] if plant else [site.id, site.name, site.ons_code, site.ute_code]
    written = table.cells[columns["site"][0]]
    return table.cells[written.map(key).isin([key(name) for name in names if name]) | (written == "")]


def _periods(
    table: SmallTable, columns: dict[str, list[str]], tz: str | None, date_order: str | None
) -> tuple[pd.Series, pd.Series]:
    """Either end may settle the order of day and month. An end with no hour includes its day."""
    start, end = (stamp_text(table.cells, columns[role]) for role in ("start", "end"))
    date_order = date_order or find_date_order(table.table.source, [start, end])
    cells = table.cells
    if len(columns["end"]) == 1:
        is_a_day = end.str.fullmatch(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}")
        cells = cells.assign(**{columns["end"][0]: end.where(~is_a_day, end + " 24:00")})
    whole = SmallTable(table.table, cells)
    return whole.times(columns["start"], tz, date_order), whole.times(columns["end"], tz, date_order)


def _amounts(
    table: SmallTable, name: str, maps: dict[str, str], capacity_mw: Floats, decimal: str | None
) -> pd.Series:
    unit_text = _meaning(name, maps)[1] or table.table.units.get(name) or "MW"
    unit = find_unit("power_mw", unit_text)
    if unit is None or unit.basis == "interval":
        raise table.fault(table.table.header_line, f"{name!r} is in {unit_text!r}. Give it in MW, kW or %.")
    values = unit.convert(table.numbers(name, decimal).to_numpy())
    return pd.Series(values * (capacity_mw if unit.basis == "capacity" else 1), table.cells.index)
