"""`--map 'COLUMN=variable[:unit][@place]'`: what a user says that a column is."""

import re
from collections.abc import Iterable, Mapping

from windops.errors import BadInput
from windops.records import MEASURED, Sensor
from windops.sources.measurements.columns import MAPPED, Meaning, sensor_in_name, unit_in_name
from windops.sources.measurements.roles import TIME_ROLES
from windops.sources.parsing.names import key, listed
from windops.sources.parsing.units import QUANTITIES, find_unit, units_of
from windops.sources.tables.reader import Table

ROLES = (*TIME_ROLES, "period", "turbine", "height", "plant", "ignore")
VARIABLES = {name: name for name in MEASURED} | {name.rpartition("_")[0]: name for name in MEASURED}


def split_maps(maps: Iterable[str]) -> dict[str, str]:
    """From a column, or a pattern with `*`, to what it is said to be."""
    pairs = {}
    for text in maps:
        column, _, target = text.rpartition("=")
        if not column.strip() or not target.strip():
            raise BadInput(f"Write --map {text!r} as 'COLUMN=variable[:unit]'.")
        pairs[column.strip()] = target.strip()
    return pairs


def matching(pattern: str, names: list[str]) -> list[str]:
    if pattern in names:
        return [pattern]
    loose = ".*".join(key(part) for part in pattern.split("*"))
    return [name for name in names if re.fullmatch(loose, key(name))]


def mapped_columns(table: Table, maps: Mapping[str, str]) -> dict[str, str]:
    """The target of each column named. A map that fits no column is a typing mistake, so it is a fault."""
    targets: dict[str, str] = {}
    for pattern, target in maps.items():
        if not (names := matching(pattern, table.names)):
            problem = f"There is no column {pattern!r}. Give --map one of: {listed(table.names, 30)}."
            raise table.source.fault(problem, table.header_line)
        targets |= dict.fromkeys(names, target)
    return targets


def read_target(column: str, target: str, unit_under: str = "") -> Meaning | str:
    """A meaning, or one of `ROLES`. The place is a height, `80m` or `80m/north`, or else a turbine.

    A target with no unit takes the one in or under the column's name, and else windops's own.
    """
    if target.lower() in ROLES:
        return target.lower()
    rest, has_place, place = target.partition("@")
    name, _, unit_text = (part.strip() for part in rest.partition(":"))
    variable = VARIABLES.get(name.lower())
    if variable is None:
        choices = ", ".join((*MEASURED, *ROLES))
        raise BadInput(f"--map '{column}={target}' names no variable. Use one of: {choices}.")
    unit = find_unit(variable, unit_text or unit_under)
    if not unit_text:
        own = units_of(variable)[0] if QUANTITIES[variable] == "power" else None  # others go by their size
        unit = unit or unit_in_name(column, variable) or own
    elif unit is None:
        choices = ", ".join(unit.name for unit in units_of(variable))
        raise BadInput(f"--map '{column}={target}' names no unit of {variable}. Use one of: {choices}.")
    height = re.fullmatch(r"(\d+(?:\.\d+)?) ?m(?:/(.*))?", place.strip())
    sensor = Sensor("", float(height[1]), height[2] or "") if height else Sensor(place.strip())
    return Meaning(variable, unit, sensor if has_place else sensor_in_name(column), MAPPED)
