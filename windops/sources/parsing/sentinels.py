"""Numbers and words that loggers write where they have no reading."""

import numpy as np
import pandas as pd

from windops.records import Bools, Floats
from windops.sources.parsing.units import QUANTITIES, Unit, units_of

CODES = (99, -99, -99.9, -99.99, 99.9, 99.99, 999, 999.9, 999.99, 3333, 6999, 7999, 32767, 65535, -1000)
ALWAYS = (-999, -999.9, -999.99, -5555, -6999, -7999, -9999, -9999.9, -32767, -32768)
NINES = (9999, 9999.9, 9999.99, 99999, 999999)
# The states of historians and the errors of spreadsheets, in lower case.
STATES = (
    r"bad(?: input| data| quality)?|i/o timeout|comm fail|scan off|shutdown|pt created|calc failed"
    r"|not connect|intf shut|arc off-line|configure|no result|invalid[oa]?|falha|falla|calm[oa]?|vrb"
    r"|variable|\[-\d+\].*|#(?:div/0|value|valor|ref|num|null|nulo|¡div/0|¡valor|¡ref)!"
)
POSSIBLE = {
    "speed": (0, 90),
    "direction": (-360, 360),
    "temperature": (-90, 70),
    "pressure": (500, 1100),
    "humidity": (0, 110),
}


def possible(variable: str, capacity_mw: float) -> tuple[float, float]:
    """The lowest and the highest that a reading can be, in windops's unit."""
    return POSSIBLE.get(QUANTITIES[variable], (-0.05 * capacity_mw, 1.2 * capacity_mw))


def largest_written(variable: str, unit: Unit | None, capacity_mw: float) -> float:
    """The largest number that a column can hold. One that names no unit may be in the smallest."""
    unit = unit or min(units_of(variable), key=lambda each: (each.factor, each.offset))
    high = possible(variable, 1 if unit.basis == "capacity" else capacity_mw)[1]
    return (high - unit.offset) / unit.factor


def find_sentinels(written: Floats, values: Floats, variable: str, capacity_mw: float) -> Bools:
    """Find the codes for no reading. `written` is in the file's unit and `values` in windops's.

    A code that could be a reading is one: 999 hPa is weather, and 9999 MW a country on a fair day.
    """
    if not (np.abs(written) >= 99).any():
        return np.zeros(len(written), bool)
    is_power = QUANTITIES[variable] == "power"
    low, high = possible(variable, capacity_mw)
    nines = np.isin(written, NINES)
    code = nines | np.isin(written, CODES) | (written <= -6999) | (np.abs(np.abs(written) - 222222.5) < 1)
    found = np.isin(written, ALWAYS) | (code & ((values < low) | (values > high)))
    if is_power and nines.any():
        # 9999 kW fits in many farms. It is output only where the readings beside it come close.
        others = pd.Series(np.where(nines | found, np.nan, written))
        gap = np.fmin(np.abs(others.ffill() - written), np.abs(others.bfill() - written))
        found |= nines & np.asarray(gap > 0.25 * written)
    return np.asarray(found)
