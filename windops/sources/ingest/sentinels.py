"""Numbers that loggers write where they have no reading."""

import numpy as np
import pandas as pd

from windops.records import Bools, Floats
from windops.sources.units import QUANTITIES

CODES = (-99, -99.9, -99.99, 99.9, 99.99, 999, 999.9, 999.99, 3333, 6999, 7999, 32767, 65535, -1000)
ALWAYS = (-999, -999.9, -999.99, -5555, -6999, -7999, -9999, -9999.9, -32767, -32768)
NINES = (9999, 9999.9, 9999.99, 99999, 999999)
POSSIBLE = {
    "speed": (0, 90),
    "direction": (-360, 360),
    "temperature": (-90, 70),
    "pressure": (500, 1100),
    "humidity": (0, 110),
}


def find_sentinels(written: Floats, values: Floats, variable: str, capacity_mw: float) -> Bools:
    """`written` is in the file's unit and `values` in windops's.

    A code that could be a reading is one: 999 hPa is weather, and 9999 MW a country on a fair day.
    """
    if not (np.abs(written) >= 99).any():
        return np.zeros(len(written), bool)
    is_power = QUANTITIES[variable] == "power"
    low, high = (-0.05 * capacity_mw, 1.2 * capacity_mw) if is_power else POSSIBLE[QUANTITIES[variable]]
    nines = np.isin(written, NINES)
    code = nines | np.isin(written, CODES) | (written <= -6999) | (np.abs(np.abs(written) - 222222.5) < 1)
    found = np.isin(written, ALWAYS) | (code & ((values < low) | (values > high)))
    if is_power and nines.any():
        # 9999 kW fits in many farms. It is output only where the readings beside it come close.
        others = pd.Series(np.where(nines | found, np.nan, written))
        gap = np.fmin(np.abs(others.ffill() - written), np.abs(others.bfill() - written))
        found |= nines & np.asarray(gap > 0.25 * written)
    return np.asarray(found)
