"""The layouts that loggers, portals and grid operators write, and what each implies."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import takewhile

from windops.sources.parsing.names import key
from windops.sources.parsing.units import find_unit
from windops.sources.tables.headers import Row, is_value, unique_names
from windops.sources.tables.reader import Table

BRASILIA, MONTEVIDEO = "America/Sao_Paulo", "America/Montevideo"


@dataclass(frozen=True)
class Format:
    """A known layout, and what it implies where the user says nothing."""

    name: str
    table: Table  # with its header where the format has it
    targets: dict[str, str] | None = None  # as for --map. Where given, no other name is guessed at
    tz: str | None = None
    stamp: str | None = None
    step_s: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    plant_columns: list[str] = field(default_factory=list)  # where each plant has a column, in MW
    reason_column: str | None = None  # why output was capped
    invalid_flags: dict[str, str] = field(default_factory=dict)  # for a column, the one that voids it with 1
    restricted_flag: str | None = None  # the column that says whether output was capped, but not at what
    reported: dict[str, str] = field(
        default_factory=dict
    )  # columns that are stored as they are, by name there


def recognise(table: Table) -> Format | None:
    """The format of a table, if it is a known one."""
    return next((found for reader in READERS if (found := reader(table))), None)


def _toa5(table: Table) -> Format | None:
    line = _line_starting(table, "toa5")
    if not line:
        return None
    # A file saved again may have lost its rows of units and processing, or gained blank ones.
    below = [(n, row) for n, row in enumerate(table.head[line : line + 12], line + 1) if any(row[1:])]
    heads = list(takewhile(lambda pair: not any(map(is_value, pair[1][:2])), below))[:3]
    if not heads:
        return None
    table = table.with_header(heads[0][0])
    rows = [row for _, row in heads[1:]] + [[], []]
    units, processing = (dict(zip(table.names, row, strict=False)) for row in rows[:2])
    # An extreme or a spread need not say so in its name. Given as its unit, that keeps it from being read.
    units |= {name: kind for name, kind in processing.items() if kind in ("Max", "Min", "Std", "TMx", "TMn")}
    return Format("Campbell TOA5", replace(table, units=units, first_line=heads[-1][0] + 1), stamp="end")


def _nrg(table: Table) -> Format | None:
    line = next((n for n, row in enumerate(table.head, 1) if "timestamp" in map(str.lower, row)), None)
    if not line or not any(re.match(r"(?i)Ch\d+_\w+_", name) for name in table.head[line - 1]):
        return None
    table, targets = table.with_header(line), {}
    by_kind = {"Anem": ["wind_speed_ms"], "Vane": ["wind_direction_deg"]}
    for name in table.names:
        if channel := re.fullmatch(r"(?i)(Ch\d+)_([a-z\d]+)_(?:([\d.]+)m)?_\w*?_Avg_(.+)", name):
            number, kind, height, unit = channel[1].title(), channel[2].title(), channel[3], channel[4]
            variables = by_kind.get(kind, ["temperature_c", "pressure_hpa", "humidity_pct"])
            variable = next((variable for variable in variables if find_unit(variable, unit)), None)
            # Beside anemometers that have a height, one without is a spare channel.
            spare = (
                not height and kind in by_kind and any(re.search(rf"(?i)_{kind}_\d", n) for n in table.names)
            )
            if variable and not spare:
                targets[name] = f"{variable}:{unit}" + (f"@{height}m/{number}" if height else "")
    return Format("NRG SymphoniePRO", table, targets, _stated(table, "time zone"))


def _windographer(table: Table) -> Format | None:
    titles = " ".join(" ".join(row) for row in table.preamble).lower()
    return Format("Windographer", table) if "windographer" in titles else None


def _greenbyte(table: Table) -> Format | None:
    if not any("exported by Greenbyte" in " ".join(row) for row in table.head[:5]):
        return None
    table = table.with_header(line) if (line := _line_starting(table, "dateandtime")) else table
    if "timestampstart" in map(key, table.names):
        raise table.source.fault("It is a Greenbyte log of events. Export the turbine data instead.")
    known = {
        "Power (kW)": "power_mw:kW",
        "Wind speed (m/s)": "wind_speed_ms",
        "Wind direction (°)": "wind_direction_deg",
        "Nacelle ambient temperature (°C)": "temperature_c",
    }
    turbine = _stated(table, "turbine")
    targets = {name: f"{target}@{turbine}" for name, target in _present(table, known).items()}
    return Format("Greenbyte", table, targets if turbine and targets else None, _stated(table, "time zone"))


def _inmet(table: Table) -> Format | None:
    known = {
        "ventovelocidadehoraria": "wind_speed_ms@10m",
        "ventodire": "wind_direction_deg@10m",
        "temperaturadoarbulboseco": "temperature_c@2m",
        "pressaoatmosfericaaoniveldaestacao": "pressure_hpa@2m",
        "umidaderelativadoar": "humidity_pct@2m",
    }
    if any(key(name) == "tempinsc" for name in table.names):  # the table of its web site
        known = dict(
            zip(("velvento", "dirvento", "tempins", "pressaoins", "umiins"), known.values(), strict=True)
        )
    targets = {name: known[start] for name in table.names for start in known if key(name).startswith(start)}
    if "wind_speed_ms@10m" not in targets.values():
        return None
    return Format("INMET", table, targets, "UTC", step_s=3600, decimal="comma", date_order="dmy")


def _sonda(table: Table) -> Format | None:
    rows = ([cell.rpartition(">")[2].strip() for cell in row[:3]] for row in table.head[:20])
    line = next(
        (n for n, row in enumerate(rows, 1) if {"acronym", "timestamp"} <= set(map(str.lower, row))), 0
    )
    if not line:
        return None
    # A label before the names may push them one cell to the right of the rows.
    names = [cell.rpartition(">")[2].strip() for cell in table.head[line - 1]]
    below = enumerate(table.head[line:], line + 1)
    first_line, first_row = next(
        ((n, row) for n, row in below if any(map(is_value, row[:3]))), (line + 2, [])
    )
    shift = int(not names[0] and not any(first_row[2:3] and [":" in first_row[2]]))
    units = table.head[line] if first_line > line + 1 and len(table.head) > line else []
    names = unique_names(names[shift:])
    solar = {name: "W/m2" for name, unit in zip(names, units[shift:], strict=False) if "W/m" in unit}
    table = replace(table, names=names, header_line=line, first_line=first_line, units=solar)
    return Format("SONDA", table, tz="UTC", step_s=600)


def _ons(table: Table) -> Format | None:
    known = {
        "val_geracao": "power_mw",
        "val_geracaoverificada": "power_mw",
        "val_gereolica": "power_mw",
        "val_geracaolimitada": "limit_mw",
        "val_disponibilidade": "available_mw",
        "val_geracaoreferencia": "reference_mw",
        "val_geracaoestimada": "reference_mw",
        "val_ventoverificado": "wind_speed_ms",
    }
    names = {key(name): name for name in table.names}
    if "dininstante" not in names or not (targets := _present(table, known)):
        return None
    reported = {
        "val_geracaonaorealizadaapurada": "reported_loss_mw",
        "num_minutos_rel": "rel_minutes",
        "num_minutos_cnf": "cnf_minutes",
        "num_minutos_ene": "ene_minutes",
        "num_minutos_restricao": "restricted_minutes",
    }
    constrained = "reference_mw" in targets.values()
    speed, flag = names.get("valventoverificado"), names.get("flgdadoventoinvalido")
    return Format(
        "ONS constrained-off" if constrained else "ONS open data",
        table,
        targets,
        BRASILIA,
        step_s=1800 if constrained else 3600,
        decimal="point",
        reason_column=names.get("codrazaorestricao"),
        invalid_flags={speed: flag} if speed and flag else {},
        restricted_flag=names.get("flggeracaorestrita"),
        reported={target: name for name, target in _present(table, reported).items()},
    )


def _adme_scada(table: Table) -> Format | None:
    first = next((n for n, row in enumerate(table.head[:10], 1) if "nseries" in map(key, row[1:2])), None)
    if not first or len(table.head) < first + 5:
        return None
    known = {
        "VELVIENTO.AV": "wind_speed_ms@",
        "DIRVIENTO.AV": "wind_direction_deg@",
        "GETOTMEDP.AV": "power_mw@",
        "CONSIGNAP.AV": "limit_mw@",
    }
    names = unique_names(["time", *table.head[first + 4][1:]])
    table = replace(table, names=names, header_line=first + 5, first_line=first + 6, units={})
    targets = {name: known[end] for name in table.names for end in known if name.upper().endswith(end)}
    return Format("ADME SCADA", table, targets, MONTEVIDEO, decimal="point")


def _adme_generation(table: Table) -> Format | None:
    titles = key(" ".join(" ".join(row) for row in table.preamble))
    if key(table.names[0]) != "fecha" or "datosgeneracion" not in titles:
        return None
    return Format("ADME generation", table, {}, MONTEVIDEO, date_order="dmy", plant_columns=table.names[1:])


def _engie(table: Table) -> Format | None:
    known = {
        "P_avg": "power_mw:kW",
        "Ws_avg": "wind_speed_ms",
        "Wa_avg": "wind_direction_deg",
        "Ot_avg": "temperature_c",
    }
    if not {"windturbinename", "datetime", "pavg"} <= set(map(key, table.names)):
        return None
    return Format("ENGIE open data", table, _present(table, known))


READERS: tuple[Callable[[Table], Format | None], ...] = (
    _toa5,
    _nrg,
    _greenbyte,
    _sonda,
    _adme_scada,
    _adme_generation,
    _windographer,
    _inmet,
    _ons,
    _engie,
)


def _line_starting(table: Table, first_key: str) -> int | None:
    return next((line for line, row in enumerate(table.head, 1) if row and key(row[0]) == first_key), None)


def _stated(table: Table, label: str) -> str | None:
    """The value of a `Label: value` line above the header."""
    rows: list[Row] = table.preamble
    found = (re.fullmatch(rf"(?i)#? *{label} *[:=] *(.+)", " ".join(row).strip()) for row in rows)
    return next((match[1] for match in found if match), None)


def _present(table: Table, known: dict[str, str]) -> dict[str, str]:
    by_key = {key(name): target for name, target in known.items()}
    return {name: by_key[key(name)] for name in table.names if key(name) in by_key}
