"""What the columns of a table of weather runs are, in Open-Meteo's names."""

import re
from typing import NamedTuple

from windops.errors import BadInput
from windops.sources.measurements.columns import guess_meaning, unit_in_name
from windops.sources.measurements.vocabulary import DIRECTION, HUMIDITY, PRESSURE, SPEED, TEMPERATURE
from windops.sources.parsing.names import key
from windops.sources.parsing.run_times import LEAD_NAMES
from windops.sources.parsing.units import Unit, find_unit, units_of
from windops.sources.tables.kinds import FileKind
from windops.sources.tables.options import Target

# The variable whose units each takes, and the height that is meant where none is named.
STEMS = {
    "wind_speed": (SPEED, 10),
    "wind_gusts": (SPEED, 10),
    "wind_u": (SPEED, 10),
    "wind_v": (SPEED, 10),
    "wind_direction": (DIRECTION, 10),
    "temperature": (TEMPERATURE, 2),
    "relative_humidity": (HUMIDITY, 2),
    "surface_pressure": (PRESSURE, None),
    "pressure_msl": (PRESSURE, None),
}
_OWN = re.compile(rf"({'|'.join(STEMS)})(?:_(\d{{1,3}})m)?")
_COMPONENT = re.compile(r"(\d{1,3})?m?(?:wind)?([uv])(?:grd|wind|component(?:ofwind)?)?(\d{1,3})?m?")

WEATHER = FileKind(
    labels={
        "lead_h": LEAD_NAMES,
        "member": "member number ensemblemember ensmember realization membro miembro",
    },
    values=lambda names, units: {guess_weather_column(name, units.get(name, "")) for name in names} - {None},
    targets=("wind_speed_100m", "wind_direction_100m", "wind_u_100m", "temperature_2m", "surface_pressure"),
    accepts=_OWN.pattern,
)


class WeatherColumn(NamedTuple):
    """What one column of values holds."""

    name: str  # such as wind_speed_100m
    variable: str  # of measurements, for its units
    unit: Unit | None
    member: int | None = None


def guess_weather_column(name: str, unit_text: str = "") -> WeatherColumn | None:
    """Read a column's name. `unit_text` is the cell under it, in a table that has a row of units."""
    member = re.search(r"(?i)[ _]member[ _]?(\d{1,9})", name)
    name = name.replace(member[0], "") if member else name
    bare, bracket = re.fullmatch(r"(?s)(.*?) *(?:[(\[](.*)[)\]])?", name).groups()  # type: ignore[union-attr]
    if own := _OWN.fullmatch(bare.lower().replace(" ", "_")):
        column = _column(own[1], own[2], bracket or unit_text)
    elif part := _COMPONENT.fullmatch(key(bare)):
        column = _column(f"wind_{part[2]}", part[1] or part[3], bracket or unit_text)
    else:
        column = _like_a_measurement(name, unit_text)
    return column and column._replace(member=int(member[1]) if member else None)


def mapped_weather_column(name: str, target: Target) -> WeatherColumn | None:
    """Read the target of a map. With no unit it takes the one that the column names, else windops's own."""
    if not (own := _OWN.fullmatch(target.meaning)):
        return None
    variable = STEMS[own[1]][0]
    if not (column := _column(own[1], own[2], target.unit)):
        choices = ", ".join(unit.name for unit in units_of(variable))
        raise BadInput(f"The --map of {name!r} names no unit of {own[1]}. Use one of: {choices}.")
    return column._replace(unit=column.unit or unit_in_name(name, variable))


def _column(stem: str, height: str | float | None, unit_text: str) -> WeatherColumn | None:
    variable, usual_height = STEMS[stem]
    unit = find_unit(variable, unit_text)
    if unit_text and unit is None:
        return None
    return WeatherColumn(f"{stem}_{int(height or usual_height)}m" if usual_height else stem, variable, unit)


def _like_a_measurement(name: str, unit_text: str) -> WeatherColumn | None:
    meaning = guess_meaning(name, unit_text)
    stem = next((stem for stem, (of, _) in STEMS.items() if meaning and of == meaning.variable), None)
    if not meaning or not stem or meaning.sensor.name or meaning.sensor.turbine:
        return None
    return _column(stem, meaning.sensor.height_m, meaning.unit.name if meaning.unit else "")
