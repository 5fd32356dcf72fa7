"""Whether two series of one site fit clearly better some hours apart, which shows a wrong zone or stamp.

Both are reduced to departures from their daily mean and their daily cycle, since a weather model's cycle can
itself be hours off. The shift is where their cross-correlation peaks, and resampling days gives its error.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from windops.quality.arrays import ratio, row_mean
from windops.quality.checks.single_sensor import check_range
from windops.quality.modelled_wind import modelled_speed_ms
from windops.quality.sensor_series import Grid, hourly_means, split
from windops.records import Floats, Readings, WeatherRun
from windops.site import Site
from windops.times import DAY, HOUR
from windops.wind.turbines import site_curve

WIDEST_SHIFT_H = 14
LAGS_H = np.arange(-WIDEST_SHIFT_H - 1, WIDEST_SHIFT_H + 2)
LEVEL_H, CYCLE_DAYS = 13, 31  # the spans of the running mean and of the daily cycle that are taken off
FEWEST_DAYS, RESAMPLES = 4, 200
LEAST_CORRELATION, CLOSE_CORRELATION = 0.25, 0.7
USUAL_SPEED_MS = 7.5


class Tolerance(NamedTuple):
    """A shift must be `least_h` or more, and `errors` standard errors beyond `natural_h`."""

    least_h: float
    natural_h: float
    errors: float
    fewest_part_days: int  # of a part that is shifted against the rest


# Instruments on one site agree to minutes. A weather model may be an hour early or late for years.
CLOSE, LOOSE = Tolerance(0.7, 0.5, 3.0, 5), Tolerance(1.6, 1.0, 2.5, 28)
PART_ERRORS = 5.5  # more, since the part is the best of many that were tried


class Signal(NamedTuple):
    """Hourly power or wind speed from one kind of source, indexed by every hour of its span."""

    name: str
    is_power: bool
    values: pd.Series


class Shift(NamedTuple):
    """`signal` is stamped `hours` later than `reference` has the same weather; earlier if negative."""

    signal: str
    reference: str
    hours: int
    start: pd.Timestamp | None  # None where the shift holds from the first hour that they share
    end: pd.Timestamp | None  # or until the last
    correlation: float
    unshifted_correlation: float

    def describe(self) -> str:
        """The finding as a sentence without its full stop."""
        when = f" from about {self.start:%Y-%m-%d}" if self.start else ""
        when += f" until about {self.end:%Y-%m-%d}" if self.end else ""
        return (
            f"{self.signal} runs {abs(self.hours)} h {'later' if self.hours > 0 else 'earlier'} than"
            f" {self.reference}{when} (correlation {self.correlation:.2f} if moved,"
            f" {self.unshifted_correlation:.2f} as it is)"
        )


def measured_signals(site: Site, readings: Readings) -> list[Signal]:
    """The mean power and wind speed of the farm's own instruments, and of its turbines'."""
    (grid, by_variable), signals = split(readings), []
    for variable, highest, names in (
        ("power_mw", 10 * site.capacity_mw, ("the meter's power", "the turbines' power")),
        ("wind_speed_ms", site.highest_speed_ms, ("the measured wind", "the turbines' wind")),
    ):
        for of_turbines, name in enumerate(names):
            if own := [each for each in by_variable[variable] if bool(each.sensor.turbine) == of_turbines]:
                for series in own:
                    check_range(series, -0.1 * highest, highest)
                means = row_mean(
                    np.array([hourly_means(each, grid, site.least_hour_share).values for each in own])
                )
                signals.append(Signal(name, variable == "power_mw", pd.Series(means, grid.index)))
    return signals


def modelled_signals(
    site: Site, runs: Iterable[WeatherRun], start: pd.Timestamp, end: pd.Timestamp
) -> list[Signal]:
    """Each source's wind speed from `start` to `end`, each hour from the newest run that has it."""
    by_source: dict[str, list[WeatherRun]] = {}
    for run in runs:
        by_source.setdefault(run.source, []).append(replace(run, known_at=run.issue_time))
    grid = Grid(int(start.floor("h").timestamp()), (end - start.floor("h")) // HOUR + 1)
    return [
        Signal(
            f"the wind of the {source} runs",
            False,
            pd.Series(modelled_speed_ms(own, grid, site.hub_height_m), grid.index),
        )
        for source, own in sorted(by_source.items())
    ]


def find_shifts(site: Site, pairs: Iterable[tuple[Signal, Signal]]) -> list[Shift]:
    """The shifts between these signals and their references, the best correlated first."""
    found = (find_shift(site, signal, reference) for signal, reference in pairs)
    return sorted(filter(None, found), key=lambda shift: -shift.correlation)


def find_shift(site: Site, signal: Signal, reference: Signal) -> Shift | None:
    """The shift of all of a signal against its reference, or of a part of it, if one is clear."""
    known = signal.values.dropna().index.intersection(reference.values.dropna().index)
    if len(known) < 24 * FEWEST_DAYS:
        return None
    hours = pd.date_range(
        known[0].floor("D"), known[-1].floor("D") + DAY, freq="h", inclusive="left", unit="us"
    )
    as_power = signal.is_power or reference.is_power
    sums = _daily_sums(
        *(_departures(_comparable(site, each, hours, as_power)) for each in (signal, reference))
    )
    shared = sums[1, :, LAGS_H == 0][0] > 0
    sums, days = sums[:, shared], hours[::24][shared]
    if len(days) < FEWEST_DAYS or (found := _shifted_days(sums)) is None:
        return None
    part, fit = found
    start, end = days[part.start] if part.start else None, days[part.stop] if part.stop < len(days) else None
    return Shift(signal.name, reference.name, round(fit.lag_h), start, end, fit.correlation, fit.unshifted)


class _Fit(NamedTuple):
    lag_h: float
    error_h: float
    correlation: float
    unshifted: float

    def is_shifted(self) -> bool:
        tolerance, size_h = self.tolerance(), abs(self.lag_h)
        beyond_h = size_h - tolerance.natural_h
        clear = size_h >= tolerance.least_h and beyond_h >= tolerance.errors * self.error_h
        return clear and self.correlation >= LEAST_CORRELATION

    def tolerance(self) -> Tolerance:
        return CLOSE if self.correlation >= CLOSE_CORRELATION else LOOSE


def _shifted_days(sums: Floats) -> tuple[slice, _Fit] | None:
    """A part that is shifted while the rest is not; failing that, the whole if it is shifted."""
    days = sums.shape[1]
    for part in _candidate_parts(sums[0]):
        rest = np.delete(sums, part, axis=1)
        if min(part.stop - part.start, rest.shape[1]) < CLOSE.fewest_part_days:
            continue
        inside, outside = _fit(sums[:, part]), _fit(rest)
        step_h = abs(inside.lag_h - outside.lag_h)
        if (
            part.stop - part.start >= inside.tolerance().fewest_part_days
            and min(step_h, abs(inside.lag_h)) >= CLOSE.least_h
            and step_h >= PART_ERRORS * np.hypot(inside.error_h, outside.error_h)
            and inside.correlation >= LEAST_CORRELATION
            and not outside.is_shifted()
        ):
            return part, inside
    whole = _fit(sums)
    return (slice(0, days), whole) if whole.is_shifted() else None


def _candidate_parts(products: Floats) -> list[slice]:
    """The run of days that gains most from any one shift."""
    gains = np.vstack([np.zeros(len(LAGS_H)), np.cumsum(products - products[:, LAGS_H == 0], axis=0)])
    rises = gains - np.minimum.accumulate(gains, axis=0)
    stop, lag = np.unravel_index(rises.argmax(), rises.shape)
    return [slice(int(gains[: stop + 1, lag].argmin()), int(stop))]


def _fit(sums: Floats) -> _Fit:
    days = sums.shape[1]
    weights = np.random.default_rng(0).multinomial(days, np.full(days, 1 / days), RESAMPLES)
    products, own, other = np.vstack([np.ones(days), weights]) @ sums
    correlations = np.nan_to_num(ratio(products, np.sqrt(own * other)))
    best = correlations[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (correlations[np.arange(len(best)), best + step] for step in (-1, 0, 1))
    # The vertex of the parabola through the best three lags.
    lags_h = LAGS_H[best] + np.nan_to_num(ratio(after - before, 4 * peak - 2 * (before + after))).clip(
        -0.5, 0.5
    )
    low_h, high_h = np.quantile(lags_h[1:], [0.025, 0.975])
    error_h = max(lags_h[0] - low_h, high_h - lags_h[0]) / 2
    return _Fit(float(lags_h[0]), float(error_h), float(peak[0]), float(correlations[0, LAGS_H == 0][0]))


def _comparable(site: Site, signal: Signal, hours: pd.DatetimeIndex, as_power: bool) -> Floats:
    """A signal's values. Beside power, wind goes through the curve, at a mean that suits any height."""
    values = signal.values.reindex(hours).to_numpy(float)
    if signal.is_power or not as_power:
        return np.asarray(np.clip(values, 0, np.nanquantile(values, 0.995)))
    curve = site_curve(site)
    return curve(np.minimum(values * USUAL_SPEED_MS / max(np.nanmean(values), 0.1), curve.cut_out_ms))


def _departures(values: Floats) -> Floats:
    """Whole days of hourly values, less their running mean and the daily cycle of the weeks around."""
    departures = (values - _running_mean(values, LEVEL_H)).reshape(-1, 24)
    return np.asarray(departures - _running_mean(departures, CYCLE_DAYS)).ravel()


def _running_mean(values: Floats, length: int) -> Floats:
    known = ~np.isnan(values)
    total, count = (
        uniform_filter1d(each, length, axis=0, mode="constant")
        for each in (np.nan_to_num(values), 1.0 * known)
    )
    return ratio(total, np.where(known, count, 0))


def _daily_sums(own: Floats, other: Floats) -> Floats:
    """Σxy, Σx² and Σy² as (3, day, lag), pairing each hour with the reference's of `lag` hours before."""
    lagged = sliding_window_view(np.pad(other, LAGS_H[-1], constant_values=np.nan), len(LAGS_H))[:, ::-1]
    paired = ~np.isnan(own[:, None] + lagged)
    x, y = np.where(paired, own[:, None], 0), np.where(paired, lagged, 0)
    return np.array([each.reshape(-1, 24, len(LAGS_H)).sum(axis=1) for each in (x * y, x * x, y * y)])
