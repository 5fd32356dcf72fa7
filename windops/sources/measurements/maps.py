"""What a map such as `--map 'V1=wind_speed_ms:km/h@80m'` says that a column measures."""

import re

from windops.errors import BadInput
from windops.records import MEASURED, Sensor
from windops.sources.measurements.columns import MAPPED, Meaning, sensor_in_name, unit_in_name
from windops.sources.parsing.units import QUANTITIES, find_unit, units_of
from windops.sources.tables.options import Target

VARIABLES = {name: name for name in MEASURED} | {name.rpartition("_")[0]: name for name in MEASURED}


def mapped_meaning(column: str, target: Target, unit_under: str = "") -> Meaning:
    """Read a target. Its place is a height, `80m` or `80m/north`, or else a turbine.

    A target with no unit takes the one in or under the column's name, and else windops's own.
    """
    variable = VARIABLES[target.meaning]
    unit = find_unit(variable, target.unit or unit_under)
    if not target.unit:
        own = units_of(variable)[0] if QUANTITIES[variable] == "power" else None  # others go by their size
        unit = unit or unit_in_name(column, variable) or own
    elif unit is None:
        choices = ", ".join(unit.name for unit in units_of(variable))
        raise BadInput(f"The --map of {column!r} names no unit of {variable}. Use one of: {choices}.")
    if target.place is None:
        return Meaning(variable, unit, sensor_in_name(column), MAPPED)
    height = re.fullmatch(r"(\d+(?:\.\d+)?) ?m(?:/(.*))?", target.place)
    sensor = Sensor("", float(height[1]), height[2] or "") if height else Sensor(target.place)
    return Meaning(variable, unit, sensor, MAPPED)
