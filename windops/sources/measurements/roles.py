"""The columns that say when and where, rather than how much."""

import re

import numpy as np
import pandas as pd

from windops.sources.parsing.names import key, plain
from windops.sources.parsing.stamps import parse_stamps
from windops.sources.parsing.units import is_unit
from windops.sources.parsing.zones import zone_in_name
from windops.sources.tables.reader import Table

_NAMES = {
    "time": "timestamp datetime dateandtime datahora dataehora fechahora fechayhora instante dininstante ts"
    " pctimestamp datatime tiempo validtime timestampstart starttime start periodstart intervalstart inicio"
    " epoch unixtime unixtimestamp from desde startdatetime datetimestart datahorainicio fechahorainicio",
    "end": "timestampend endtime timeend end periodend periodending intervalend intervalending fim fin"
    " enddatetime datetimeend datahorafim fechahorafin",
    "period": "period periodo patamar numpatamar settlementperiod tradingperiod",
    "date": "date data fecha datamedicao settlementdate deliverydate datum",
    "hour": "time hour hora horario hourending he hr horamedicao uhrzeit horainicio horainicial horafim"
    " horafin horafinal",
    "year": "year ano anio",
    "month": "month mes mo",
    "day": "day dia dy",
    "minute": "minute min minuto",
    "turbine": "turbine turbineid turbinename windturbine windturbinename wtg wtgid turbid turbina"
    " aerogerador aerogenerador aeg turbineno turbinenumber turbinecode wtgno wtgname idturbina idaerogerador"
    " nomeaerogerador idaerogenerador wec",
    "height": "height heightm altura alturam",
    "plant": "site siteid plant plantid plantname farm windfarm usina parque central planta zoneid pricearea"
    " idons nomusina ceg idsubsistema idsubsistena nomsubsistema",
}
ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
# These name turbines only where their cells look like it.
MAYBE_TURBINE = (
    *(
        "unit",
        "unitid",
        "unidade",
        "unidad",
        "asset",
        "assetid",
        "assetname",
        "device",
        "deviceid",
        "devicename",
    ),
    *("machine", "maquina", "equipment", "equipamento", "equipo", "instanceid", "ativo", "activo"),
)
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}"
_NOT_MEASURED = re.compile("creat|updat|insert|receiv|modif|export|publi|issue")
TIME_ROLES = ("time", "end", "date", "hour", "year", "month", "day", "minute")


def guess_role(name: str) -> str | None:
    """`Data (YYYY-MM-DD)` is a `date`, and `timestamp_utc` a `time`."""
    bare = key(re.sub(r"[(\[].*[)\]]", "", name))
    return ROLES.get(bare) or ROLES.get(re.sub(r"(utc|gmt)\d*|local|brt", "", bare))


def time_columns(roles: dict[str, str], sample: pd.DataFrame) -> list[str]:
    """The columns that make up a stamp, in the order that `stamp_text` takes them; none if there is none."""
    first: dict[str, str] = {}
    for name in sorted(roles, key=lambda name: not zone_in_name(name)):
        first.setdefault(roles[name], name)
    if "period" in first and sample[first["period"]].str.contains(r"\d[:h]\d").mean() > 0.5:
        first.setdefault("hour", first["period"])
    stamp, clock = first.get("time"), first.get("hour") or first.get("time")
    if stamp and _holds_dates(sample[stamp]):
        return [stamp]
    if clock and {"year", "month", "day"} <= first.keys():
        return [first["year"], first["month"], first["day"], clock, *filter(None, [first.get("minute")])]
    dated = (name for name, cells in sample.items() if cells.str.fullmatch(_DATE).mean() > 0.8)
    date = first.get("date") or first.get("day") or (next(dated, None) if clock else None)
    clock = clock or first.get("end")
    if date and clock and not has_clock(sample[date]):
        whole_hours = "minute" in first and sample[clock].str.fullmatch(r"\d\d?").mean() > 0.8
        return [date, clock, first["minute"]] if whole_hours else [date, clock]
    return [name for name in (date, clock) if name][:1]


def unnamed_time_column(sample: pd.DataFrame) -> list[str]:
    """The first column that is written like dates with times, whatever it is called."""
    dated = [name for name, cells in sample.items() if cells.str.contains(r"\d:\d\d").mean() > 0.8]
    dated.sort(key=lambda name: (bool(_NOT_MEASURED.search(key(name))), marks_end(name)))
    return [name for name in dated if _holds_dates(sample[name])][:1]


def has_clock(dates: pd.Series) -> bool:
    """Whether any is past midnight: written with a time, or as a number that holds one."""
    return bool(dates.str.contains(r"[1-9]\d?:\d\d|:[1-5]\d|^\d{5}[.,]0*[1-9]|^\d{10,}$").any())


def marks_end(name: str) -> bool:
    """`Hour ending`, `Timestamp (end of interval)` and `Hora fim` say which end of an interval they mark."""
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain(name)).lower()))
    ending = (
        guess_role(name) == "end"
        or "ending" in key(name)
        or bool(words & {"end", "he", "fim", "fin", "final"})
    )
    return ending and not words & {"start", "inicio"}


def turbine_column(table: Table, names: list[str]) -> str | None:
    """One of `MAYBE_TURBINE` that holds several numbered things."""
    for name in (name for name in names if key(name) in MAYBE_TURBINE):
        seen: set[str] = set()
        for cells in table.column(name):
            seen |= set(cells.unique()) - {""}
            if len(seen) > 1:
                break
        if len(seen) > 1 and all(re.search(r"\d", cell) and not is_unit(cell) for cell in seen):
            return name
    return None


def _holds_dates(cells: pd.Series) -> bool:
    return any(np.isfinite(parse_stamps(cells[:50], order).seconds).any() for order in ("dmy", "mdy"))
