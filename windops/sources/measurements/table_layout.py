"""What each column of a table of measurements is: by the maps, the format and the names."""

import re
from collections import defaultdict

from windops.records import MEASURED, Sensor
from windops.sources.measurements.columns import MAPPED, Meaning, guess_meaning, sensor_in_name
from windops.sources.measurements.formats import Format
from windops.sources.measurements.maps import VARIABLES, mapped_meaning
from windops.sources.measurements.turbine_columns import guess_meanings
from windops.sources.parsing.names import key, listed
from windops.sources.parsing.rows import RowReader
from windops.sources.parsing.units import QUANTITIES, is_unit
from windops.sources.tables.kinds import FileKind
from windops.sources.tables.options import split_target
from windops.sources.tables.reader import Table
from windops.sources.tables.shapes import VALUES

MEASUREMENTS = FileKind(
    labels={
        "turbine": "turbine turbineid turbinename windturbine windturbinename wtg wtgid turbid turbina"
        " aerogerador aerogenerador aeg turbineno turbinenumber turbinecode wtgno wtgname idturbina"
        " idaerogerador nomeaerogerador idaerogenerador wec",
        "height": "height heightm altura alturam",
        "plant": "site siteid plant plantid plantname farm windfarm usina parque central planta zoneid"
        " pricearea idons nomusina ceg idsubsistema idsubsistena nomsubsistema",
        # These name turbines only where their cells look like it.
        "asset": "unit unitid unidade unidad asset assetid assetname device deviceid devicename machine"
        " maquina equipment equipamento equipo instanceid ativo activo",
    },
    values=lambda names, units: {(it.sensor, it.variable) for it in guess_meanings(names, units).values()},
    targets=MEASURED,
    accepts="|".join(VARIABLES),
)


def find_meanings(rows: RowReader, found: Format) -> dict[str, Meaning]:
    """The meaning of each column that is read. A map outranks the format, and that outranks the names."""
    table, said = rows.table, {}
    for name, target in rows.mapped.items():
        if target.meaning in VARIABLES:
            meaning, guess = mapped_meaning(name, target, table.units.get(name, "")), guess_meaning(name)
            # The pattern in `WTG*=power_mw:kW` is not meant for `WTG01 wind speed`.
            if (
                name in rows.by_pattern
                and guess
                and QUANTITIES[guess.variable] != QUANTITIES[meaning.variable]
            ):
                rows.recalled.pop(name, None)
            else:
                said[name] = meaning
    roles = [name for name, target in rows.mapped.items() if target.meaning not in VARIABLES]
    names = [name for name in table.names if name not in roles and not MEASUREMENTS.says_where(name)]
    if found.targets is None:
        guessed = guess_meanings(names, table.units)
    else:
        known = {name: split_target(found.targets[name]) for name in names if name in found.targets}
        guessed = {
            name: mapped_meaning(name, target)._replace(rank=MAPPED - 1) for name, target in known.items()
        }
    for name in said.keys() & guessed.keys():  # the other columns may show which turbine a mapped one is of
        if rows.mapped[name].place is None:
            said[name] = said[name]._replace(sensor=guessed[name].sensor)
    meanings = {
        name: meaning._replace(unit=rows.unit_in_cells(name, meaning.variable, meaning.unit))
        for name, meaning in (guessed | said).items()
    }
    if not meanings:
        likely = [name for name in table.names if sensor_in_name(name).turbine or key(name) in VALUES.split()]
        pattern = re.sub("[0-9]+", "*", likely[0]) if likely else "COLUMN"
        raise rows.fault(
            "There is no column of measurements, such as power_mw or wind_speed_ms, among "
            f"{listed(table.names)}. Say what one is, and its unit, as in --map '{pattern}=power_mw:kW'."
        )
    meanings = _one_column_each(table, meanings)
    for name, meaning in meanings.items():
        if meaning.unit is None and QUANTITIES[meaning.variable] == "power":
            pattern = re.sub(r"\d+", "*", name) if meaning.sensor.turbine else name
            raise rows.fault(
                f"The column {name!r} gives no unit. Add it, as in --map '{pattern}=power_mw:kW'."
            )
    return meanings


def turbine_column(rows: RowReader) -> str | None:
    """The column that names each row's turbine: by its name, or an asset's that has several numbered ones."""
    for name in rows.labelled("asset") if not rows.labelled("turbine") else ():
        seen: set[str] = set()
        for cells, _ in rows.table.chunks():
            seen |= set(cells[name].unique()) - {""}
            if len(seen) > 1:
                break
        if len(seen) > 1 and all(re.search(r"\d", cell) and not is_unit(cell) for cell in seen):
            return name
    return next(iter(rows.labelled("turbine")), None)


def _one_column_each(table: Table, meanings: dict[str, Meaning]) -> dict[str, Meaning]:
    """Of columns that claim one variable of one sensor, keep the surest, or make each its own sensor."""
    rivals: dict[tuple[Sensor, str], list[str]] = defaultdict(list)
    for name, meaning in meanings.items():
        rivals[meaning.sensor, meaning.variable].append(name)
    kept = {}
    for (sensor, variable), names in rivals.items():
        rank = max(meanings[name].rank for name in names)
        best = [name for name in names if meanings[name].rank == rank]
        if len(best) == 1 or (len({meanings[name].unit for name in best}) == len(best) and rank != MAPPED):
            kept[best[0]] = meanings[best[0]]
        elif QUANTITIES[variable] != "power":
            kept |= {name: meanings[name]._replace(sensor=sensor._replace(name=name)) for name in best}
        elif rank == MAPPED:
            kept |= {name: meanings[name]._replace(sensor=Sensor(name)) for name in best}
        else:
            problem = f"Both {best[0]!r} and {best[1]!r} are {variable}. Drop one: --map '{best[1]}=ignore'."
            raise table.source.fault(problem, table.header_line)
    return {name: kept[name] for name in table.names if name in kept}
