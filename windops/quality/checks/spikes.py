"""Spikes: lone readings far from a LOESS line, which no other instrument saw. They take hindsight."""

import numpy as np

from windops.quality.checks.single_sensor import NEAR_S
from windops.quality.flags import Flag
from windops.quality.sensor_series import HOUR_S, SensorSeries
from windops.records import Floats

MAD_TO_DEVIATION = 1.4826
AROUND = 24  # readings on each side that give the usual scatter
WITNESS_SHARE = 0.25


def tricube(distance: Floats) -> Floats:
    return np.asarray(np.clip(1 - np.abs(distance) ** 3, 0, None) ** 3)


def loess(x: Floats, y: Floats, nearest: int, weights: Floats | None = None) -> Floats:
    """At each x, the line fitted to its `nearest` points by tricube-weighted least squares."""
    offsets = x[None, :] - x[:, None]
    reach = np.sort(np.abs(offsets), axis=1)[:, min(nearest, len(x)) - 1, None]
    w = tricube(offsets / reach) * (1.0 if weights is None else weights) + 1e-12
    w /= w.sum(axis=1, keepdims=True)
    centre = (w * offsets).sum(axis=1)
    centred = offsets - centre[:, None]
    slope = (w * centred) @ y / (w * centred**2).sum(axis=1)
    return np.asarray(w @ y - slope * centre)


def check_spikes(with_sizes: list[tuple[SensorSeries, Floats | float]], deviations: float) -> None:
    """Each track comes with the least size of its spikes. A gust shows on several, and is left alone."""
    if not any(
        (np.abs(np.diff(series.values[series.good])) > np.min(least)).any() for series, least in with_sizes
    ):
        return
    bumps = [_bumps(series) / least for series, least in with_sizes]
    for place, (series, _) in enumerate(with_sizes):
        # Output that drops for one reading has tripped, which is real.
        sizes = bumps[place] if series.variable == "power_mw" else np.abs(bumps[place])
        for at in np.flatnonzero(sizes > 1).tolist():
            witnessed = any(
                _bump_at(other, bumps[number], series.start_s[at]) * np.sign(bumps[place][at]) > WITNESS_SHARE
                for number, (other, _) in enumerate(with_sizes)
                if number != place
            )
            if not witnessed and _stands_out(series, at, deviations):
                series.flags[at] = Flag.SPIKE


def _bumps(series: SensorSeries) -> Floats:
    """How far each reading lies above both its neighbours, or below them. A ramp has no bump."""
    good = np.flatnonzero(series.good)
    rises = np.where(np.diff(series.start_s[good]) <= NEAR_S, np.diff(series.values[good]), 0.0)
    up, down = rises[:-1], -rises[1:]
    bumps = np.zeros(len(series.values))
    bumps[good[1:-1]] = np.where(up * down > 0, np.sign(up) * np.minimum(np.abs(up), np.abs(down)), 0.0)
    return bumps


def _bump_at(series: SensorSeries, bumps: Floats, moment_s: int) -> float:
    at = np.searchsorted(series.start_s, moment_s, side="right") - 1
    return float(bumps[at]) if at >= 0 and moment_s < series.start_s[at] + series.step_s[at] else 0.0


def _stands_out(series: SensorSeries, at: int, deviations: float) -> bool:
    """The suspect has no say in the line or the scatter, so it cannot hide itself."""
    around = np.arange(max(at - AROUND, 0), min(at + AROUND + 1, len(series.values)))
    around = around[series.flags[around] == Flag.GOOD]
    values, others = series.values[around], around != at
    hours = (series.start_s[around] - series.start_s[at]) / HOUR_S
    residuals = np.abs(values - loess(hours, values, 15 if series.step_s[at] < 1800 else 7, others * 1.0))
    return bool(residuals[~others][0] > deviations * MAD_TO_DEVIATION * np.median(residuals[others]))
