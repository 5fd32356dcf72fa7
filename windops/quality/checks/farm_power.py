"""The farm's meter and the sum of its turbines, held against the wind and against each other."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from windops.quality.arrays import lately, trailing_count, trailing_sum
from windops.quality.checks.scale import too_large, too_small
from windops.quality.flags import Flag, PowerFault
from windops.quality.learning import LEARNING_H
from windops.quality.output import IDLE_SHARE, Output
from windops.quality.sensor_series import Grid, Hourly, SensorSeries, first_valid
from windops.records import Bools, Floats, Ints

# A meter reads a few per cent under its turbines, which is the loss in cables and transformers.
WIDEST_DIFFERENCE, LEAST_DIFFERENCE_SHARE = 0.15, 0.05
WIDEST_DIFFERENCE_PARTIAL, LEAST_DIFFERENCE_SHARE_PARTIAL = 0.6, 0.15  # while some turbines are silent
OVER_CAPACITY_SHARE = 1.05
UNIT_FACTOR = 1.8
WIND_DECIDES_BEYOND = 0.35  # an error of this share of the expected output is more than a power curve's own
RECENT_H = 24


def check_farm_power(
    output: Output,
    powers: list[SensorSeries],
    grid: Grid,
    installed_mw: Floats,
    held: Bools,
    expected: Floats,
    modelled: Callable[[], Floats],
    hindsight: bool,
) -> tuple[Output, Ints]:
    """The output without the hours that cannot be true, and each hour's `PowerFault` bits.

    `expected` and `modelled` are the shares of capacity that measured and forecast wind should give. `held`
    marks limits and outages, under which low output proves nothing. The meter's flags are changed in place.
    """
    meter, summed = output.meter, output.summed
    standing = (output.turbines_mw <= 0).sum(axis=0)
    explained = held | ((standing >= output.turbines / 2) & (summed.values > 0))
    for source, of_turbines in ((meter, False), (summed, True)):
        if own := [series for series in powers if bool(series.sensor.turbine) == of_turbines]:
            share = source.values / installed_mw
            over_range = _over_range(own, grid) | ((source.flags == Flag.OUT_OF_RANGE) & (source.raw > 0))
            wrong = too_small(np.where(explained, np.nan, share), expected, modelled, hindsight) & ~explained
            source.reject(wrong | too_large(share, over_range, expected, hindsight), Flag.WRONG_SCALE)
    if len(output.turbines_mw) and np.isfinite(meter.values).any():
        _compare(output, installed_mw, expected, standing > 0, hindsight)

    wrong = _untrue(summed) & np.isfinite(output.scaled_mw)
    capped = Hourly(np.minimum(summed.values, installed_mw), summed.flags, summed.raw)
    hours, metered = first_valid([meter, capped], grid), np.isfinite(meter.values)
    too_high = np.where(metered, meter.values, summed.raw) > OVER_CAPACITY_SHARE * installed_mw
    silent = (summed.flags != Flag.GOOD.value) & np.isfinite(output.scaled_mw)
    faults = {
        PowerFault.METER_DISAGREES: _untrue(meter) & np.isfinite(summed.values),
        PowerFault.TURBINES_DISAGREE: wrong & metered,
        PowerFault.WRONG_SCALE: hours.flags == Flag.WRONG_SCALE.value,
        PowerFault.OVER_CAPACITY: too_high | (hours.flags == Flag.OUT_OF_RANGE.value),
        PowerFault.TURBINES_SILENT: silent & ~metered & ~wrong,
    }
    checked = replace(
        output,
        hours=hours,
        turbines_mw=np.where(wrong, np.nan, output.turbines_mw),
        scaled_mw=np.where(wrong, np.nan, output.scaled_mw),
    )
    return checked, np.sum([fault.value * where for fault, where in faults.items()], axis=0)


def _untrue(source: Hourly) -> Bools:
    flags = source.flags  # NumPy is several times slower with an enum, and with `isin`
    return np.asarray(
        (flags == Flag.DISAGREES.value)
        | (flags == Flag.WRONG_SCALE.value)
        | (flags == Flag.OUT_OF_RANGE.value)
    )


def _over_range(powers: list[SensorSeries], grid: Grid) -> Bools:
    """The hours in which most sensors read too high. A code for a missing value repeats, and is left out."""
    sensors = np.zeros(grid.size)
    for series in powers:
        if (high := series.flags == Flag.OUT_OF_RANGE.value).any():
            high &= (series.values > 0) & (np.diff(series.values, prepend=np.nan) != 0)
            sensors[np.unique(series.hour[high])] += 1
    reporting = (
        sum(np.bincount(series.hour, minlength=grid.size) > 0 for series in powers) if sensors.any() else 0
    )
    return np.asarray(2 * sensors > reporting)


def _compare(
    output: Output, installed_mw: Floats, expected: Floats, any_standing: Bools, hindsight: bool
) -> None:
    """Where the meter and the turbines differ by more than losses explain, reject the less likely one."""
    meter, turbines = output.meter.values / installed_mw, output.summed.values / installed_mw
    whole, difference = output.summed.flags == Flag.GOOD, np.abs(meter - turbines)
    apart = difference > np.where(whole, WIDEST_DIFFERENCE, WIDEST_DIFFERENCE_PARTIAL) * np.maximum(
        meter, turbines
    )
    clear = apart & (difference > np.where(whole, LEAST_DIFFERENCE_SHARE, LEAST_DIFFERENCE_SHARE_PARTIAL))
    if not clear.any():
        return
    lasting = trailing_count(clear, RECENT_H) >= 3
    differing = clear | (apart & lasting & (difference > IDLE_SHARE))

    # Many instruments outvote one. But turbines fall short of a sound meter when some were never loaded,
    # report zeros, or changed unit, so a higher meter is blamed only if none of those fits.
    agreed = lately(
        ~apart & whole & (turbines > 0.1) & (meter > 0), LEARNING_H if hindsight else 2 * RECENT_H
    )
    impossible = (output.meter.flags == Flag.OUT_OF_RANGE) | (meter > OVER_CAPACITY_SHARE)
    blame_meter = (
        (meter < turbines)
        | lately(impossible, 2 * RECENT_H)
        | (agreed & ~any_standing & (meter < UNIT_FACTOR * turbines))
    )
    witnessed = differing & np.isfinite(expected)
    due, meter_error, turbines_error = (
        trailing_sum(np.where(witnessed, values, 0), RECENT_H)
        for values in (expected, np.abs(meter - expected), np.abs(turbines - expected))
    )
    worse, better = np.maximum(meter_error, turbines_error), np.minimum(meter_error, turbines_error)
    decided = (worse > WIND_DECIDES_BEYOND * due) & (worse > 2 * better)
    # No unit explains a smaller step between two sources that used to agree, and the curve may be as far off.
    decided &= ~agreed | (np.maximum(meter, turbines) >= UNIT_FACTOR * np.minimum(meter, turbines))
    blame_meter = np.where(decided, meter_error > turbines_error, blame_meter)
    output.meter.reject(differing & blame_meter, Flag.DISAGREES)
    output.summed.reject(differing & ~blame_meter, Flag.DISAGREES)
