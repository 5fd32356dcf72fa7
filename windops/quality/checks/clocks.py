"""Whether two series of one site fit clearly better some hours apart, which shows a wrong zone or stamp.

Both are reduced to departures from their mean over two days and from their daily cycle, since a weather
model's cycle can itself be hours off. The shift is where their cross-correlation peaks, and resampling days
gives its error.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, combinations, pairwise, product
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from windops.quality.arrays import ratio
from windops.quality.modelled_wind import modelled_speed_ms
from windops.quality.sensor_series import HOUR_S, Grid, SensorSeries, epoch_s, hourly_sum
from windops.records import Floats, Ints, Readings, Sensor, WeatherRun
from windops.site import Site
from windops.times import DAY
from windops.wind.turbines import site_curve

WIDEST_SHIFT_H = 14
LAGS_H = np.arange(-WIDEST_SHIFT_H - 1, WIDEST_SHIFT_H + 2)
LEVEL_H, CYCLE_DAYS = 49, 31  # the spans of the running mean and of the daily cycle that are taken off
FEWEST_DAYS, RESAMPLES = 4, 200
LEAST_CORRELATION = 0.25
CLOSE_CORRELATION, CLOSE_CORRELATION_MODELLED = 0.7, 0.93  # from which two series are held to `CLOSE`
USUAL_SPEED_MS = 7.5
YEAR_DAYS = 365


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
    """Hourly power or wind speed from one kind of source."""

    name: str
    is_power: bool
    values: pd.Series  # by the start of each hour that has a value
    is_modelled: bool = False


class SiteSignals(NamedTuple):
    """A site's signals over some period."""

    measured: list[Signal]
    turbines: list[Signal]  # the power of each
    modelled: list[Signal]


class Shift(NamedTuple):
    """`signal` is stamped `lag_h` hours later than `reference` has the same weather; earlier if negative."""

    signal: str
    reference: str
    lag_h: float
    start: pd.Timestamp | None  # None where the shift holds from the first hour that they share
    end: pd.Timestamp | None  # or until the last
    correlation: float
    unshifted_correlation: float
    doubt_h: float  # how far `lag_h` may be from the clock's own error

    @property
    def hours(self) -> int:
        return round(self.lag_h)

    def describe(self) -> str:
        """The finding as a clause."""
        when = f" from about {self.start:%Y-%m-%d}" if self.start else ""
        when += f" until about {self.end:%Y-%m-%d}" if self.end else ""
        return (
            f"{self.signal} runs about {abs(self.hours)} h {'later' if self.hours > 0 else 'earlier'} than"
            f" {self.reference}{when} (correlation {self.correlation:.2f} if moved,"
            f" {self.unshifted_correlation:.2f} as it is)"
        )


class MeasuredSignals:
    """Hourly means over `grid` of the farm's power and wind, and of its turbines', gathered in batches."""

    def __init__(self, site: Site, grid: Grid, by_turbine: bool = False) -> None:
        self._grid, self._by_turbine = grid, by_turbine
        self._highest = {"power_mw": 10 * site.capacity_mw, "wind_speed_ms": site.highest_speed_ms}
        self._sums: dict[tuple[str, bool], Floats] = defaultdict(lambda: np.zeros((2, grid.size)))

    def add(self, sensor: Sensor, start_s: Ints, step_s: Ints, values: Mapping[str, Floats]) -> None:
        """Take in some readings of one sensor. Those outside the grid or out of range are left out."""
        hour = (start_s - self._grid.first_s) // HOUR_S
        for variable in filter(values.__contains__, self._highest):
            highest, own = self._highest[variable], values[variable]
            kept = (own >= -0.1 * highest) & (own <= highest) & (hour >= 0) & (hour < self._grid.size)
            if kept.any():
                timing = start_s[kept], step_s[kept], hour[kept]
                series = SensorSeries(sensor, variable, *timing, own[kept], np.zeros(0, int))
                self._sums[self._name(sensor, variable), variable == "power_mw"] += [
                    hourly_sum(series, self._grid, each) for each in (series.values, np.ones(kept.sum()))
                ]

    def add_readings(self, readings: Readings) -> Self:
        """Take in all of these readings."""
        for sensor, frame in readings.frames.items():
            values = {name: frame[name].to_numpy(float) for name in self._highest if name in frame}
            self.add(sensor, epoch_s(frame.index), frame["step_s"].to_numpy(np.int64), values)
        return self

    def signals(self, prefix: str = "") -> list[Signal]:
        """A signal for each kind of source that had readings, with `prefix` before its name."""
        return [
            Signal(prefix + name, is_power, pd.Series(ratio(*sums), self._grid.index).dropna())
            for (name, is_power), sums in sorted(self._sums.items())
        ]

    def _name(self, sensor: Sensor, variable: str) -> str:
        what = "power" if variable == "power_mw" else "wind"
        if not sensor.turbine:
            return f"metered {what}" if what == "power" else "measured wind"
        return f"{what} of turbine {sensor.turbine}" if self._by_turbine else f"{what} of the turbines"


def modelled_signals(site: Site, runs: Iterable[WeatherRun], grid: Grid) -> list[Signal]:
    """Each source's wind speed over `grid`, each hour from the newest run that has it."""
    by_source = defaultdict(list)
    for run in runs:
        by_source[run.source].append(replace(run, known_at=run.issue_time))
    return [
        Signal(
            f"the wind of the {source} runs",
            False,
            pd.Series(modelled_speed_ms(own, grid, site.hub_height_m), grid.index).dropna(),
            is_modelled=True,
        )
        for source, own in sorted(by_source.items())
    ]


def site_signals(site: Site, readings: Readings, runs: Iterable[WeatherRun], grid: Grid) -> SiteSignals:
    """All that a site's clocks are judged by, over `grid`."""
    whole, by_turbine = (
        MeasuredSignals(site, grid, each).add_readings(readings).signals("the ") for each in (False, True)
    )
    names = {signal.name for signal in whole}
    turbines = [signal for signal in by_turbine if signal.is_power and signal.name not in names]
    return SiteSignals(whole, turbines, modelled_signals(site, runs, grid))


def site_shifts(site: Site, periods: list[SiteSignals]) -> list[Shift]:
    """The shifts among a site's measurements, among its turbines, and against each weather source."""
    measured, turbines, modelled = (_joined(each) for each in zip(*periods, strict=True))
    pairs = [*combinations(measured, 2), *product(measured, modelled), *pairwise(turbines)]
    return find_shifts(site, pairs)


def find_shifts(site: Site, pairs: Iterable[tuple[Signal, Signal]]) -> list[Shift]:
    """The shifts between these signals and their references, the best correlated first."""
    found = (find_shift(site, signal, reference) for signal, reference in pairs)
    return sorted(filter(None, found), key=lambda shift: -shift.correlation)


def find_shift(site: Site, signal: Signal, reference: Signal) -> Shift | None:
    """The shift of all of a signal against its reference, or of a part of it, if one is clear."""
    known = signal.values.index.intersection(reference.values.index)
    if len(known) < 24 * FEWEST_DAYS:
        return None
    hours = pd.date_range(
        known[0].floor("D"), known[-1].floor("D") + DAY, freq="h", inclusive="left", unit="us"
    )
    as_power = signal.is_power or reference.is_power
    sums = _daily_sums(
        *(_departures(_comparable(site, each, hours, as_power)) for each in (signal, reference))
    )
    shared = sums[1, :, WIDEST_SHIFT_H + 1] > 0
    sums, days = sums[:, shared], hours[::24][shared]
    modelled = signal.is_modelled or reference.is_modelled
    close_from = CLOSE_CORRELATION_MODELLED if modelled else CLOSE_CORRELATION
    for period in _periods(len(days)):
        if found := _shifted_days(sums[:, period], close_from):
            part, fit = found
            if period.stop - period.start < len(days) and fit.tolerance is LOOSE:
                continue  # a weather model's timing wanders from year to year
            first, stop = period.start + part.start, period.start + part.stop
            start, end = days[first] if first else None, days[stop] if stop < len(days) else None
            doubt_h = fit.tolerance.natural_h + 0.25 * modelled
            correlations = fit.correlation, fit.unshifted
            return Shift(signal.name, reference.name, fit.lag_h, start, end, *correlations, doubt_h)
    return None


def _joined(periods: Iterable[list[Signal]]) -> list[Signal]:
    parts = defaultdict(list)
    for signal in chain(*periods):
        parts[signal.name].append(signal)
    return [own[0]._replace(values=pd.concat([each.values for each in own])) for own in parts.values()]


def _periods(days: int) -> Iterator[slice]:
    """All the days, then each year of them, since the other summers would hide one's daylight saving time."""
    if days >= FEWEST_DAYS:
        yield slice(0, days)
    if days > 1.25 * YEAR_DAYS:
        for start in range(0, days - YEAR_DAYS // 2, YEAR_DAYS):
            yield slice(start, min(start + YEAR_DAYS, days))


class _Fit(NamedTuple):
    lag_h: float
    error_h: float
    correlation: float
    unshifted: float
    tolerance: Tolerance

    def is_shifted(self) -> bool:
        tolerance, size_h = self.tolerance, abs(self.lag_h)
        beyond_h = size_h - tolerance.natural_h
        clear = size_h >= tolerance.least_h and beyond_h >= tolerance.errors * self.error_h
        return clear and self.correlation >= LEAST_CORRELATION


def _shifted_days(sums: Floats, close_from: float) -> tuple[slice, _Fit] | None:
    """A part that is shifted while the rest is not; failing that, the whole if it is shifted."""
    days = sums.shape[1]
    part = _likeliest_part(sums[0])
    rest = np.delete(sums, part, axis=1)
    if min(part.stop - part.start, rest.shape[1]) >= CLOSE.fewest_part_days:
        inside, outside = _fit(sums[:, part], close_from), _fit(rest, close_from)
        step_h = abs(inside.lag_h - outside.lag_h)
        # A long rest shows a weather model's own timing, and a step of one hour from that can then be told.
        least_h = CLOSE.least_h if rest.shape[1] >= days / 3 else inside.tolerance.least_h
        if (
            part.stop - part.start >= inside.tolerance.fewest_part_days
            and min(step_h, abs(inside.lag_h)) >= least_h
            and step_h >= PART_ERRORS * np.hypot(inside.error_h, outside.error_h)
            and inside.correlation >= LEAST_CORRELATION
            and not outside.is_shifted()
        ):
            return part, inside
    whole = _fit(sums, close_from)
    return (slice(0, days), whole) if whole.is_shifted() else None


def _likeliest_part(products: Floats) -> slice:
    """The run of days that gains most from any one shift."""
    gains = np.vstack([np.zeros(len(LAGS_H)), np.cumsum(products - products[:, LAGS_H == 0], axis=0)])
    rises = gains - np.minimum.accumulate(gains, axis=0)
    stop, lag = np.unravel_index(rises.argmax(), rises.shape)
    return slice(int(gains[: stop + 1, lag].argmin()), int(stop))


def _fit(sums: Floats, close_from: float) -> _Fit:
    """The lag of the highest correlation, with its error from resampling the days."""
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
    unshifted, tolerance = correlations[0, WIDEST_SHIFT_H + 1], CLOSE if peak[0] >= close_from else LOOSE
    return _Fit(float(lags_h[0]), float(error_h), float(peak[0]), float(unshifted), tolerance)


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
