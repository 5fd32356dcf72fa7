"""What a column measures, from its name in English, Portuguese or Spanish.

A name is understood only if every word in it is, so `Reactive power` and `Oil temperature` are left alone.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from windops.records import MEASURED, Sensor
from windops.sources.measurements.vocabulary import (
    BOOMS,
    DIRECTION,
    FILLERS,
    HEADS,
    LIMIT,
    NOT_WITH,
    ON_NACELLE,
    POWER,
    PRESSURE,
    REFERENCE,
    SPEED,
    STATISTICS,
    TEMPERATURE,
    WIND,
)
from windops.sources.parsing.names import key, plain
from windops.sources.parsing.units import QUANTITIES, Unit, find_unit, is_unit, units_of

_OWN_NAMES = {key(variable): variable for variable in MEASURED}
_KNOWN = FILLERS.union(*HEADS.values())
# A boom's side may follow the height at once, in any case: Spd80mN, SPD80MSE.
_HEIGHT = re.compile(
    r"(?<![\d.,])(\d{1,3}(?:[.,]\d+)?)"
    r"(?: ?m(?![a-z/])| ?M(?![A-Za-z/])|(?i:m(?=(?:[ns][ew]?|[abe])(?![a-z]))))"
)
_TURBINE = re.compile(
    r"(?<![a-z])(?:wtg|wt|wec|wea|turbin[ea]|aeg|ag|aero(?:gerador|generador)?|t)[ _#-]?\d+(?:-\d+)?(?!\d)",
    re.IGNORECASE,
)


class Meaning(NamedTuple):
    """What one column measures."""

    variable: str
    unit: Unit | None = None  # None where the name gives none
    sensor: Sensor = Sensor()
    rank: int = 0  # of two columns with one meaning, the higher rank is read


GUESSED_TURBINE, WITHOUT_UNIT, ENERGY, NAMED, OWN, MAPPED = range(6)


@lru_cache(maxsize=20_000)
def guess_meaning(name: str, unit_text: str = "") -> Meaning | None:
    """Read a column's name. `unit_text` is the cell under the name, in a table that has a row of units."""
    name = re.sub(r" #\d+$", "", name)
    if own := _OWN_NAMES.get(key(name)):
        return Meaning(own, units_of(own)[0], rank=OWN)
    sensor, tokens = _split(name)
    tokens += [unit_text] if unit_text and is_unit(unit_text) else []
    variable = _variable(tokens, sensor)
    if variable is None or _is_something_else(variable, tokens):
        return None
    unit = next((unit for token in reversed(tokens) if (unit := find_unit(variable, token))), None)
    if unit_text and not find_unit(variable, unit_text):
        return None
    known = (
        FILLERS
        | HEADS[variable]
        | {"p" if variable in (POWER, PRESSURE) else "", "t" * (variable == TEMPERATURE)}
    )
    if QUANTITIES[variable] == "power":
        known |= HEADS[POWER] | {"curtailment"} if variable == LIMIT else HEADS[POWER]
    elif variable == SPEED or "ambient" in tokens:
        known |= ON_NACELLE
    elif variable == DIRECTION:
        known |= {"d"}  # Campbell's WindDir_D1_WVT
    rest = [token for token in tokens if token not in known and not find_unit(variable, token)]
    if QUANTITIES[variable] == "power":
        return _power_meaning(variable, unit, sensor, rest)
    return _weather_meaning(variable, unit, sensor, rest)


def sensor_in_name(name: str) -> Sensor:
    """The turbine and the height that a name mentions."""
    meaning = guess_meaning(name)
    return meaning.sensor if meaning and meaning.rank != GUESSED_TURBINE else _split(name)[0]


def unit_in_name(name: str, variable: str) -> Unit | None:
    """The unit that ends a name, or stands in brackets, whatever the other words are."""
    written = [*re.findall(r"[(\[]([^()\[\]]+)[)\]]", name), *(t for t in _split(name)[1][-1:] if len(t) > 1)]
    return next((unit for text in written if (unit := find_unit(variable, text))), None)


def _split(name: str) -> tuple[Sensor, list[str]]:
    text = plain(name.replace("º", "°")).replace("−", "-")
    text = re.sub(r"(?i)(?<![a-z])([km]) (wh?)(?![a-z])|(set)[ _-](point)", r"\1\2\3\4", text).replace(
        "Ø", " "
    )
    text = re.sub(r"(?i)(?<![a-z])m[ _.·]?s\^?-1|(?<![a-z0-9])m_s(?![a-z])", " m/s ", text)
    text = re.sub(r"(?i)km_h", "km/h", re.sub(r"(?i)(°|deg)[ _]([cfk])(?![a-z])", r"\1\2", text))
    text = re.sub(r"(?i)\d+[ -]?min(?![a-z])|available[ _]capacity", _joined_or_dropped, text)
    text = re.sub(r"([kMG]Wh?)(?![A-Za-z/])", lambda unit: f" {unit[1].lower()} ", text)
    height = _HEIGHT.search(text)
    text = _HEIGHT.sub(" ", text, count=1)
    turbine = _TURBINE.search(text)
    tokens = []
    for piece in re.findall(r"(?:[^\W_]|[/°%])+", _TURBINE.sub(" ", text, count=1).replace("p.u.", "pu")):
        whole = is_unit(piece) or piece.lower() in _KNOWN
        words = [piece] if whole else re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^/]", piece)
        tokens += [part for word in words for part in _run_together(word.lower()) or [word]]
    height_m = float(height[1].replace(",", ".")) if height else None
    return Sensor(turbine[0].upper() if turbine else "", height_m), [token.lower() for token in tokens]


def _run_together(word: str) -> list[str]:
    """Split `relativehumidity` into words; none unless all are known. Short words would fit by chance."""
    if word in _KNOWN or is_unit(word):
        return [word]
    for cut in range(min(len(word), 40) - 2, 2, -1):
        if word[:cut] in _KNOWN and len(word) < 40 and (rest := _run_together(word[cut:])):
            return [word[:cut], *rest]
    return []


def _is_something_else(variable: str, tokens: list[str]) -> bool:
    if variable == REFERENCE:  # a turbine's `Power reference` is its set point
        return tokens[:2] == ["power", "reference"]
    if variable in (SPEED, DIRECTION) and "turbine" in tokens and not WIND.intersection(tokens):
        return True
    return bool(NOT_WITH.get(variable, frozenset()).intersection(tokens)) and "height" not in tokens


def _joined_or_dropped(found: re.Match[str]) -> str:
    return " " if found[0][0].isdigit() else "availablecapacity"


def _variable(tokens: list[str], sensor: Sensor) -> str | None:
    for variable, words in HEADS.items():
        if words.intersection(tokens):
            return variable
    # With no word for it, only a unit that nothing else has will do: `WTG01 (kW)`, `Vento (m/s)`.
    for variable in (POWER, SPEED, PRESSURE):
        if any(
            len(token) > 1 and token not in ("pct", "percent") and find_unit(variable, token)
            for token in tokens
        ):
            return variable
    if tokens[:1] == ["t"] and (sensor.height_m or any(find_unit(TEMPERATURE, token) for token in tokens)):
        return TEMPERATURE
    return PRESSURE if tokens[:1] == ["p"] and sensor.height_m else None


def _power_meaning(variable: str, unit: Unit | None, sensor: Sensor, rest: list[str]) -> Meaning | None:
    if variable != POWER and (unit is None or unit.basis == "capacity"):
        return None  # `Availability (%)` is usually a share of time
    if not rest:
        return Meaning(
            variable, unit, sensor, WITHOUT_UNIT if unit is None else ENERGY if unit.basis else NAMED
        )
    # `Kelmarsh 1 power` may be a turbine's. It is taken for one only beside others like it.
    numbered = len(rest) < 5 and any(map(str.isdigit, rest[-2:])) and len(rest[-1].strip("0123456789")) < 2
    if variable == POWER and numbered and not sensor.turbine and not STATISTICS.intersection(rest):
        return Meaning(POWER, unit, Sensor(" ".join(rest).upper()), GUESSED_TURBINE)
    return None


def _weather_meaning(variable: str, unit: Unit | None, sensor: Sensor, rest: list[str]) -> Meaning | None:
    if len(rest) > 3 or not all(token in BOOMS or token.isdigit() for token in rest):
        return None
    if sensor.height_m is None and not {"sensor", "ch"}.intersection(rest):
        for token in rest:
            if token.isdigit() and token[0] != "0" and 10 <= int(token) <= 400:
                sensor, rest = (
                    sensor._replace(height_m=float(token)),
                    [other for other in rest if other != token],
                )
                break
    return Meaning(
        variable, unit, sensor._replace(name=" ".join(rest).upper()), NAMED if unit else WITHOUT_UNIT
    )
