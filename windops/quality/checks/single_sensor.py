"""Checks of one sensor's raw readings: range, stuck values and rate of change.

Without hindsight a reading is judged by earlier ones alone, and by none more than about a day older.
"""

from datetime import timedelta

import numpy as np

from windops.quality.arrays import row_median, shifted, trailing_max
from windops.quality.flags import Flag
from windops.quality.sensor_series import HOUR_S, SensorSeries
from windops.records import Bools, Floats
from windops.settings.quality import LONGEST_RUN

FEWEST_REPEATS = 6
NEAR_S = 2 * HOUR_S  # readings further apart say nothing of each other
COARSE_PATIENCE = 4


def check_range(series: SensorSeries, lowest: Floats | float, highest: Floats | float) -> None:
    series.flag((series.values < lowest) | (series.values > highest), Flag.OUT_OF_RANGE)


def repeats(series: SensorSeries, duration: timedelta, coarse: Floats | float, hindsight: bool) -> Bools:
    """Readings in a run of equal values that spans `duration`: all of it, or with no hindsight its rest.

    A sensor that has lately moved only in steps of `coarse` or more repeats itself by rounding, and is
    given longer.
    """
    apart = FEWEST_REPEATS - 1
    if not (series.values[apart:] == series.values[:-apart]).any():
        return np.zeros(len(series.values), bool)
    changes = np.abs(np.diff(series.values, prepend=np.nan))
    changes[np.diff(series.start_s, prepend=series.start_s[0]) > NEAR_S] = np.nan
    begins = changes != 0
    run, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    count = np.arange(len(run)) - firsts[run] + 1
    span_s = series.start_s - series.start_s[firsts[run]]
    stuck = (span_s >= duration.total_seconds()) & (count >= FEWEST_REPEATS)
    if not stuck.any():
        return np.asarray(stuck)

    finest = np.full(series.hour[-1] + 1, np.inf)
    np.minimum.at(finest, series.hour[changes > 0], changes[changes > 0])
    finest = -trailing_max(-finest, 24)[series.hour]
    patient = (span_s >= COARSE_PATIENCE * duration.total_seconds()) & (
        count >= COARSE_PATIENCE * FEWEST_REPEATS
    )
    stuck &= (finest < coarse) | patient | (span_s >= LONGEST_RUN.total_seconds())
    return np.isin(run, run[stuck]) if hindsight else np.asarray(stuck)


def check_jumps(series: SensorSeries, fastest: float, hindsight: bool) -> None:
    """Flag readings that leap away from those before. Hindsight clears a leap that lasts: it is a ramp."""
    plausible = np.flatnonzero(series.flags != Flag.OUT_OF_RANGE)
    values, start_s = series.values[plausible], series.start_s[plausible].astype(float)
    if not (np.abs(np.diff(values)) > fastest).any():
        return

    def near(by: int) -> Floats:
        return np.where(
            np.abs(start_s - shifted(start_s, by)) <= abs(by) * HOUR_S, shifted(values, by), np.nan
        )

    def away_from(*places: int) -> Floats:
        return np.abs(values - row_median(np.array([near(by) for by in places])))

    # The median keeps the return from a leap from being taken for another.
    leaps = (away_from(1) > fastest) & (away_from(1, 2, 3, 4, 5) > 0.75 * fastest)
    if hindsight:
        for _ in range(2):
            leaps |= (shifted(leaps.astype(float), 1) == 1) & (away_from(1) < fastest / 2)
        leaps &= ~(away_from(-1, -2, -3, -4, -5) <= fastest / 2)
    series.flags[plausible[leaps & (series.flags[plausible] == Flag.GOOD)]] = Flag.JUMP
