"""A table of planned outages and limits, a row for each."""

import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.records import Floats, Plan, Restriction
from windops.site import Site
from windops.sources.parsing.names import key, listed
from windops.sources.parsing.rows import RowReader, open_rows, site_keys
from windops.sources.parsing.spans import read_given_spans
from windops.sources.parsing.time_columns import TimeColumns
from windops.sources.parsing.time_reader import TimeReader, no_time_column
from windops.sources.parsing.units import find_unit, split_unit
from windops.sources.parsing.words import CANCELLED, FLAG, meaning_of
from windops.sources.tables.kinds import FileKind
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.unpack import Source

OUTAGES = FileKind(
    labels={
        "available_mw": "available availablecapacity availability disponivel disponibilidade"
        " potenciadisponivel capacidadedisponivel disponible disponibilidad potenciadisponible"
        " capacidaddisponible",
        "unavailable_mw": "unavailable unavailablecapacity unavailability indisponivel indisponibilidade"
        " potenciaindisponivel indisponible indisponibilidad potenciaindisponible",
        "limit_mw": "limit cap exportlimit powerlimit limite limitacao restricao restriccion consigna",
        "reason": "reason cause description comment motivo razao razon causa descricao descripcion",
        "site": "site farm usina parque",
        "status": "status state situacao situacion estado approval aprovacao aprobacion",
        "known_at": "knownat knownatutc declaredat declaredatutc",
        "cancelled_at": "cancelledat canceledat",
    },
    strict=True,
)
AMOUNTS = ("available_mw", "unavailable_mw", "limit_mw")
LONGEST = pd.Timedelta(days=730)
NUMBERING = ("outage", "id", "no", "n", "number", "numero")
# Work that is requested or postponed is in neither: its dates may or may not hold.
STATUSES = {
    "planned": "approved|accepted|authori[sz]ed|confirmed|planned|scheduled|active|open|ongoing|in progress"
    "|started|completed?|finished|done|closed|executed|forced|unplanned|ok|vigente"
    "|em (andamento|execucao|curso)|en (curso|ejecucion|progreso)"
    "|(apro[vb]ad|aceit|aceptad|autorizad|confirmad|planejad|planificad|programad"
    "|agendad|ac?tiv|iniciad|concluid|finalizad|encerrad|terminad|e[xj]ecutad|realizad|deferid)[ao]",
    "cancelled": CANCELLED,
}
_DOUBTFUL = "postponed|deferred|suspended|(adiad|aplazad|pospuest|postergad|suspens|suspendid)[ao]"


class OutageRow(NamedTuple):
    """One outage or limit, and the line that gives it."""

    line: int
    restriction: Restriction
    known_at: pd.Timestamp | None
    cancelled: bool


def read_outages(
    path: Path, site: Site, plan: Plan, options: ReadOptions, origin: str, may_be_empty: bool = False
) -> tuple[list[OutageRow], list[str]]:
    """The site's rows, and how the file was read. A row with no amount is a full stop."""
    rows = open_rows(Source(path, origin), OUTAGES, options, ReadOptions("UTC" if site.tz == "UTC" else None))
    rows.site_tz, cells = site.tz, rows.sample
    for event in ("start", "end"):
        if not any(named.event == event for named in rows.time_names.values()) and (
            event == "end" or cells.empty
        ):
            raise no_time_column(rows, event)
    if column := _only_column(rows, "site"):
        cells = cells[np.isin([*map(key, rows.names(cells, column))], ["", *site_keys(site, options.plant)])]
    if cells.empty and may_be_empty:
        return [], rows.account()
    rows.require_rows()
    if cells.empty:
        raise rows.table.source.fault(
            f"It has no row for {site.id}. If it calls the site otherwise, give --plant NAME."
        )
    spans = read_given_spans(rows, cells, np.arange(len(cells)), np.ones(len(cells), bool), are_outages=True)
    capacity_mw = plan.installed_mw(pd.DatetimeIndex(spans["start_time"]))
    available, unavailable, limit = (_amounts(rows, cells, role, capacity_mw) for role in AMOUNTS)
    available = available.fillna((capacity_mw - unavailable).round(9))
    if (stops := available.isna() & limit.isna()).any() and rows.facts.keys() & set(AMOUNTS):
        rows.warn(f"line {stops.idxmax()} has no amount, so it stops the whole site")
    available = available.mask(stops, 0)
    reasons = cells[column] if (column := rows.column("reason")) else pd.Series("", cells.index)
    known_at, cancelled = _known_at(rows, cells), _cancelled(rows, cells)
    if (endless := spans["end_time"] - spans["start_time"] > LONGEST).any():
        rows.warn(f"the outage on line {endless.idxmax()} lasts for years")
    _refuse_unread_sizes(rows, cells, unavailable)
    found = []
    for line, start, end in spans.itertuples():
        left_mw, cap_mw = (None if np.isnan(each[line]) else float(each[line]) for each in (available, limit))
        restriction = Restriction(start, end, left_mw, cap_mw, reasons[line])
        found.append(OutageRow(int(line), restriction, known_at.get(line), bool(cancelled[line])))
    # Rows of what is out add up, but a row that comes twice counts once.
    out_mw = unavailable[~cells.duplicated()].dropna()
    partial = [row for row in found if row.line in out_mw.index]
    sums = _overlaps([row for row in partial if not row.cancelled], out_mw, plan)
    if any(row.cancelled for row in partial):
        sums += [row._replace(cancelled=True) for row in _overlaps(partial, out_mw, plan)]
    return found + sums, rows.account()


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
            both = Restriction(start, end, max(0.0, round(float(left_mw), 9)), None, "overlapping outages")
            known = [row.known_at for row in during if row.known_at]
            found.append(
                OutageRow(during[-1].line, both, max(known) if len(known) == len(during) else None, False)
            )
    return found


def _cancelled(rows: RowReader, cells: pd.DataFrame) -> pd.Series:
    """Which rows are called off: by a date, a status in a column of any name, or `approved` as yes or no."""
    cancelled = pd.Series(rows.names(cells, _only_column(rows, "cancelled_at")) != "", cells.index)
    statuses = rows.labelled("status") + rows.unread_with(f"{CANCELLED}|{_DOUBTFUL}")
    for name in cells:
        answer = meaning_of(name, {"yes": CANCELLED, "no": "approved|apro[vb]ad[ao]"})
        if name in statuses or (name not in rows.mapped and re.search("status|situac", key(name))):
            if key(name) not in ("estado", "state") or not cells[name].str.fullmatch("[A-Z]{2}").all():  # RN
                cancelled |= rows.words(cells, rows.use("status", name), STATUSES) == "cancelled"
        elif answer and name not in rows.mapped:
            cancelled |= rows.words(cells, rows.use("status", name), FLAG) == answer
    return cancelled


def _only_column(rows: RowReader, role: str) -> str | None:
    if len(columns := rows.labelled(role)) > 1:
        raise rows.fault(f"{listed(columns)} all mean {role}. Give --map 'COLUMN=ignore' for the others.")
    return rows.column(role)


def _known_at(rows: RowReader, cells: pd.DataFrame) -> dict[int, pd.Timestamp]:
    if not (column := _only_column(rows, "known_at")) or (dated := cells[cells[column] != ""]).empty:
        return {}
    seconds = TimeReader(rows, TimeColumns([column]), "start", rows.time_columns("end")).read(dated)[1]
    return dict(zip(dated.index, pd.to_datetime(seconds, unit="s", utc=True).as_unit("us"), strict=True))


def _amounts(rows: RowReader, cells: pd.DataFrame, role: str, capacity_mw: Floats) -> pd.Series:
    if not (columns := rows.labelled(role)) or columns[1:]:
        _only_column(rows, role)
        return pd.Series(np.nan, cells.index)
    name = columns[0]
    text = (
        (name in rows.mapped and rows.mapped[name].unit)
        or split_unit(name)[1]
        or rows.table.units.get(name, "")
    )
    unit = rows.unit_in_cells(name, "power_mw", find_unit("power_mw", text)) or find_unit(
        "power_mw", text or "MW"
    )
    if unit is None or unit.basis == "interval":
        raise rows.fault(f"{name!r} is not in a unit of power. Give it in MW, kW or %.")
    values = unit.convert(rows.numbers(cells, rows.use(role, name, unit=unit.name)))
    return pd.Series(values * (capacity_mw if unit.basis == "capacity" else 1), cells.index)


def _refuse_unread_sizes(rows: RowReader, cells: pd.DataFrame, unavailable: pd.Series) -> None:
    """Refuse a table in which one turbine's service, or a derating, would be taken for a full stop."""
    for name in (
        name for name in cells if name not in (*rows.used, *rows.mapped) and not OUTAGES.says_where(name)
    ):
        if (
            re.search("turbin|wtg|aerog", key(name))
            and (unclear := (cells[name] != "") & unavailable.isna()).any()
        ):
            raise rows.fault(
                "The row names a turbine, but would apply to the whole site. Give the turbine's power in a "
                f"column unavailable_mw, or --map '{name}=ignore' if the row is about the site.",
                unclear.idxmax(),
            )
        has_numbers = cells[name].str.fullmatch(r"(?i)[\d.,]+ ?(%|[km]w)?").any()
        if has_numbers and key(name) not in NUMBERING and not rows.facts.keys() & set(AMOUNTS):
            raise rows.fault(
                f"No column gives the power, so each row would stop the whole site; but there is {name!r}. "
                f"Add a column available_mw, or give --map '{name}=available_mw', unavailable_mw, limit_mw "
                "or ignore."
            )
