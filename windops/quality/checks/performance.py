"""What the farm was doing in each hour, judged with hindsight against its own power curve."""

from dataclasses import dataclass

import numpy as np

from windops.quality.arrays import lately, runs, trailing_max
from windops.quality.checks.checked_hours import STORM_MARGIN_MS, CheckedHours
from windops.quality.checks.spikes import MAD_TO_DEVIATION
from windops.quality.flags import Flag
from windops.quality.learning import LEARNING_H, own_curve, training, weeks
from windops.quality.output import IDLE_SHARE
from windops.quality.sensor_series import HOUR_S, Hourly
from windops.records import Bools, Floats, PowerCurve
from windops.site import Site

STOPPED_SHARE = 0.2
LONG_STOP_H = 168
TRAINED_OF_LONG_STOP_H = 72

LOWEST_CAP_SHARE = 0.05
# How level a capped output is, as a share of capacity. Without wind to go by it must be flatter.
LEVEL_SHARE, LEVEL_SHARE_ALONE = 0.015, 0.004
HEADROOM_SHARE = 0.1
DEVIATIONS = 4.0


@dataclass(frozen=True)
class Performance:
    power: Hourly  # flagged with the farm's states too
    dead: Bools  # deep in a stop of a week or more
    too_slow: Bools  # the measured wind cannot have made this power


def assess(site: Site, found: CheckedHours, curve: PowerCurve) -> Performance:
    source, restricted = found.output.hours, found.restricted
    power = Hourly(source.values.copy(), source.flags.copy(), source.raw)
    share = np.where(power.flags == Flag.STUCK, power.raw, power.values) / found.installed_mw
    held, stopped = restricted.limited | restricted.out, found.stopped >= STOPPED_SHARE
    free = np.where(held | stopped, np.nan, share)

    hours = max(2, round(site.curtailed_after.total_seconds() / HOUR_S))
    under_best = (free > LOWEST_CAP_SHARE) & (free < _best_share(found, share) - HEADROOM_SHARE)
    level = _level(np.where(under_best, free, np.nan), hours, LEVEL_SHARE)
    trained = np.where(level | (power.flags == Flag.STUCK), np.nan, free)
    expected, scatter = _expected(found, trained, curve)
    shortfall = expected - share

    capped = _capped(level, shortfall, scatter, power.flags == Flag.STUCK, hours)
    blind = under_best & np.isnan(found.hub_speed_ms) & (power.flags != Flag.STUCK)
    capped |= _level(np.where(blind, free, np.nan), 2 * hours, LEVEL_SHARE_ALONE * np.minimum(2 * free, 1))
    power.values[capped] = power.raw[capped]

    far = np.maximum(site.below_curve_share, DEVIATIONS * scatter)
    dead = _deep_in_long_stops(np.where(held, np.nan, share))
    whole = (power.flags == Flag.GOOD) | capped
    for flag, where in (
        (Flag.BELOW_CURVE, shortfall > far),
        (Flag.BLADE_ICING, (shortfall > far) & found.icy),
        (Flag.STOPPED, stopped | dead),
        (Flag.CURTAILED, capped),
        (Flag.OUTAGE, restricted.out),
        (Flag.CURTAILED, restricted.limited),
    ):
        power.flags[where & whole] = flag
    return Performance(power, dead, (-shortfall > 2 * far) & np.isfinite(power.values))


def _best_share(found: CheckedHours, share: Floats) -> Floats:
    """The most made in the weeks around. Output that is level there is at rated, whatever the capacity."""
    best = found.grid.blank()
    for week in weeks(found.grid, np.isfinite(share)):
        best[week] = np.nanmax(share[max(week.start - LEARNING_H, 0) : week.stop])
    return best


def _level(share: Floats, hours: int, within: Floats | float) -> Bools:
    """The hours of every stretch of that length in which output varies by no more than `within`."""
    spread = trailing_max(share, hours) + trailing_max(-share, hours)
    ends = (spread <= within) & ~lately(np.isnan(share), hours)
    ends[: hours - 1] = False
    return lately(ends[::-1], hours)[::-1]


def _expected(found: CheckedHours, trained: Floats, curve: PowerCurve) -> tuple[Floats, Floats]:
    """The share that the measured wind usually gives, and the scatter about it; NaN until it is learnt."""
    speed_ms = np.where(found.hub_speed_ms < curve.cut_out_ms - STORM_MARGIN_MS, found.hub_speed_ms, np.nan)
    expected, scatter, paired = found.grid.blank(), found.grid.blank(), np.isfinite(speed_ms + trained)
    for week in weeks(found.grid, np.isfinite(speed_ms + found.output.hours.raw)):
        if hours := training(week, paired):
            own = own_curve(speed_ms[hours], trained[hours], curve)
            fitted = own(speed_ms[hours])
            # Calms fit any curve, and would make the scatter look small.
            errors = np.abs(fitted - trained[hours])[paired[hours] & (fitted > LOWEST_CAP_SHARE)]
            if len(errors):
                expected[week], scatter[week] = own(speed_ms[week]), MAD_TO_DEVIATION * np.median(errors)
    return expected, scatter


def _capped(level: Bools, shortfall: Floats, scatter: Floats, stuck: Bools, hours: int) -> Bools:
    """Level stretches in which the wind offered clearly more. Only a frozen meter ever shows much more."""
    capped = np.zeros(len(level), bool)
    for start, end in runs(level):
        short, noise = shortfall[start:end], scatter[start:end]
        offered_more = (short > np.maximum(HEADROOM_SHARE, 2 * noise)).sum() >= max(hours - 1, len(short) / 3)
        frozen = (stuck[start:end] & (-short > np.maximum(HEADROOM_SHARE, 3 * noise))).any()
        capped[start:end] = offered_more and not frozen
    return capped


def _deep_in_long_stops(share: Floats) -> Bools:
    """No calm lasts a week. The first days of such a stop are a risk like any other; the rest are not."""
    dead, idle = np.zeros(len(share), bool), share <= IDLE_SHARE
    for start, end in runs(~(share > IDLE_SHARE)):
        if end - start >= LONG_STOP_H and idle[start:end].sum() >= LONG_STOP_H:
            dead[start + int(idle[start:end].argmax()) + TRAINED_OF_LONG_STOP_H : end] = True
    return dead
