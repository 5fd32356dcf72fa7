"""What the columns of a table of weather runs are, in Open-Meteo's names."""

import re
from typing import NamedTuple

from windops.errors import BadInput
from windops.sources.measurements.columns import guess_meaning
from windops.sources.measurements.roles import guess_role
from windops.sources.measurements.vocabulary import DIRECTION, HUMIDITY, PRESSURE, SPEED, TEMPERATURE
from windops.sources.parsing.names import key
from windops.sources.parsing.units import Unit, find_unit, units_of

_NAMES = {
    "issue_time": "issuetime issued issuedat issuedate refdatetime reftime referencetime referencedatetime"
    " run runtime rundate init inittime initializationtime initialisationtime basetime forecastreferencetime"
    " emissao emision rodada",
    "valid_time": "validtime valid validat validdate validdatetime targettime validade",
    "lead_h": "leadh lead leadtime leadhours leadtimeh horizon horizonh hors step steph forecasthour"
    " horizonte",
    "member": "member number ensemblemember ensmember realization membro miembro",
}
ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}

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


class WeatherColumn(NamedTuple):
    name: str  # such as wind_speed_100m
    variable: str  # of measurements, for its units
    unit: Unit | None
    member: int | None = None


def guess_weather_column(name: str, unit_text: str = "") -> WeatherColumn | str | None:
    """A column of values, a role, or None."""
    if role := ROLES.get(re.sub("utc|gmt", "", key(re.sub(r"[(\[].*", "", name)))):
        return role
    if guess_role(name) in ("time", "date", "hour"):
        return "time"
    member = re.search(r"(?i)[ _]member[ _]?(\d+)", name)
    name = name.replace(member[0], "") if member else name
    bare, bracket = re.fullmatch(r"(.*?) *(?:[(\[](.*)[)\]])?", name).groups()  # type: ignore[union-attr]
    if own := _OWN.fullmatch(bare.lower().replace(" ", "_")):
        column = _column(own[1], own[2], bracket or unit_text)
    elif part := _COMPONENT.fullmatch(key(bare)):
        column = _column(f"wind_{part[2]}", part[1] or part[3], bracket or unit_text)
    else:
        column = _like_a_measurement(name, unit_text)
    return column and column._replace(member=int(member[1]) if member else None)


def read_weather_target(column: str, target: str) -> WeatherColumn | str:
    """The right side of a --map."""
    name, _, unit_text = (part.strip() for part in target.partition(":"))
    if name in (*_NAMES, "ignore"):
        return name
    own = _OWN.fullmatch(name)
    if own and (found := _column(own[1], own[2], unit_text or units_of(STEMS[own[1]][0])[0].name)):
        return found
    raise BadInput(
        f"--map '{column}={target}' names no weather variable and unit. Use {', '.join(_NAMES)}, ignore, "
        "or a name like wind_speed_100m:km/h, wind_direction_100m, wind_u_100m or temperature_2m:K."
    )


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
