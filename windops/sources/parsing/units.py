"""Units as people write them, and their conversion to windops's."""

import re
from typing import NamedTuple

import numpy as np

from windops.records import Floats
from windops.sources.parsing.names import plain


class Unit(NamedTuple):
    """A unit. A reading times `factor`, plus `offset`, is in MW, m/s, degrees, °C, hPa or per cent."""

    name: str
    factor: float = 1.0
    offset: float = 0.0
    basis: str = ""  # "interval" for energy, "capacity" for a share of it

    def convert(self, values: Floats) -> Floats:
        if (self.factor, self.offset) == (1, 0):
            return values
        return np.round(values * self.factor + self.offset, 10)  # so that 4100 kW equals 4.1 MW exactly


# The first unit of each quantity is windops's own.
_SPELLINGS = {
    "power": {
        Unit("MW"): "mw mwmed mwmedio mwm mwavg mwh/h megawatt megawatts",
        Unit("kW", 1e-3): "kw kwmed kilowatt kilowatts",
        Unit("W", 1e-6): "w watt watts",
        Unit("GW", 1e3): "gw",
        Unit("MWh", basis="interval"): "mwh",
        Unit("kWh", 1e-3, basis="interval"): "kwh",
        Unit("Wh", 1e-6, basis="interval"): "wh",
        Unit("GWh", 1e3, basis="interval"): "gwh",
        Unit("pu", basis="capacity"): "pu share fraction",
        Unit("%", 0.01, basis="capacity"): "% pct percent",
    },
    "speed": {
        Unit("m/s"): "m/s ms mps ms-1 m/sec m/seg metres/second meters/second meter/second",
        Unit("km/h", 1 / 3.6): "km/h kmh kph kmph km/hr kmh-1",
        Unit("knots", 1852 / 3600): "knots knot kn kt kts nos nudos",
        Unit("mph", 0.44704): "mph",
        Unit("ft/s", 0.3048): "ft/s",
    },
    "direction": {
        Unit("degrees"): "° deg degree degrees graus grados gr °n degt °t",
        Unit("radians", 180 / np.pi): "rad radians",
    },
    "temperature": {
        Unit("°C"): "°c c degc celsius celcius degreesc grausc gradosc ° deg",
        Unit("K", offset=-273.15): "k kelvin °k degk",
        Unit("°F", 5 / 9, -160 / 9): "°f f degf fahrenheit",
    },
    "pressure": {
        Unit("hPa"): "hpa mbar mb millibar millibars milibar",
        Unit("Pa", 0.01): "pa",
        Unit("kPa", 10): "kpa",
        Unit("bar", 1000): "bar",
        Unit("mmHg", 1.333224): "mmhg",
        Unit("inHg", 33.86389): "inhg",
    },
    "humidity": {Unit("%"): "% pct percent %rh rh%", Unit("fraction", 100): "fraction pu"},
}
UNITS = {
    quantity: {spelling: unit for unit, spellings in units.items() for spelling in spellings.split()}
    for quantity, units in _SPELLINGS.items()
}
QUANTITIES = {
    "power_mw": "power",
    "available_mw": "power",
    "limit_mw": "power",
    "reference_mw": "power",
    "wind_speed_ms": "speed",
    "wind_direction_deg": "direction",
    "temperature_c": "temperature",
    "pressure_hpa": "pressure",
    "humidity_pct": "humidity",
}


def find_unit(variable: str, text: str) -> Unit | None:
    """The unit of a variable that a text spells, if it does."""
    return UNITS[QUANTITIES[variable]].get(_spelling(text))


def is_unit(text: str) -> bool:
    """Whether a text spells a unit of any quantity."""
    return any(_spelling(text) in units for units in UNITS.values())


def units_of(variable: str) -> list[Unit]:
    """The units of a variable, windops's own first."""
    return list(_SPELLINGS[QUANTITIES[variable]])


def split_unit(name: str) -> tuple[str, str]:
    """Split a name such as `Limite (MW)` or `available_kw` into the rest and its unit, which may be empty."""
    found = re.search(r"[(\[]([^()\[\]]*)|(?i:(?<![a-z])([kmg]wh?|pu|pct)(?![a-z]))|(%)", name)
    unit = next(filter(None, found.groups()), "") if found else ""
    return re.sub(r"[(\[].*", "", name.replace(unit, "", 1)), unit.strip()


def units_by_size(variable: str, values: Floats, spans_a_day: bool) -> list[Unit]:
    """The units that a column may be in, by the size of its values: one, unless that leaves it open.

    Air is never at 280 °C or 97,000 hPa. Lesser sizes only tell where the values last and vary.
    """
    units, positive = units_of(variable), values[values > 0]
    typical, high = np.percentile(positive, [50, 90]) if len(positive) else (np.nan, np.nan)
    varied = len(np.unique(positive)) > 5
    if variable == "temperature_c" and 180 < typical < 340:
        return [units[1]]
    if variable == "temperature_c" and varied and (typical > 45 or (typical > 25 and high > 50)):
        # Some loggers write whole tenths of a degree.
        return [units[2]] if 55 < high < 125 and (positive % 1).any() else [units[2], units[0]]
    if variable == "pressure_hpa":
        return [next((unit for unit in units if 550 < typical * unit.factor < 1100), units[0])]
    if variable == "humidity_pct" and varied and positive.max() <= 1.05:
        return [units[1]]
    if variable == "wind_speed_ms" and varied and typical > (22 if spans_a_day else 45):
        return units[1:4]
    if variable == "wind_direction_deg" and varied and spans_a_day and np.pi < positive.max() <= 2 * np.pi:
        return units[::-1]
    return units[:1]


def _spelling(text: str) -> str:
    return re.sub(r"[\s_.·^*()\[\]]", "", plain(text.replace("º", "°")).lower().replace("−", "-"))
