"""Filling each gap of an hourly series by the method that is expected to err least in it.

A guide is another series that goes with this one. It is calibrated on the weeks before the gap, and its
errors at the gap's edges are carried in, so a fill joins the measured hours without a step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from windops.quality.arrays import runs
from windops.quality.filling.days import Guess, analogue, daily_profiles, profiled, rehearsed, straight_line
from windops.quality.filling.kriging import Memory
from windops.quality.learning import LEARNING_H, own_curve, training, weeks
from windops.quality.sensor_series import HOUR_S, Grid
from windops.records import Bools, PowerCurve
from windops.settings.quality import QualitySettings

# With too little history to compare methods, a straight line is trusted this far before a guide.
SURE_LINE_H = 1
# Expected errors are estimates, so the plainest method stays unless another is clearly better.
LINE_ADVANTAGE = 0.8
UNPROVEN = 1e9


class ReferenceSeries(NamedTuple):
    """`values` estimate the series as they are, or are hub speeds that give it through `curve`."""

    method: str
    values: np.ndarray
    curve: PowerCurve | None = None


class Offer(NamedTuple):
    variance: float
    method: str
    values: np.ndarray


@dataclass(frozen=True)
class Series:
    values: np.ndarray  # NaN in gaps; complex for a direction
    references: Sequence[ReferenceSeries]  # from the site's own instruments
    distant_references: Callable[
        [], Sequence[ReferenceSeries]
    ]  # costly to fetch, so asked for only when needed
    has_daily_shape: bool = False  # positive, and so fit to be divided by its daily mean


def fill(site: QualitySettings, grid: Grid, series: Series, wanted: Bools) -> tuple[np.ndarray, np.ndarray]:
    """The series with the wanted hours filled where a method applies, and each fill's method."""
    values, methods = _fill_once(site, grid, series, wanted)
    if (methods != "").any() and np.isnan(values[wanted]).any():
        # A guide's own holes leave short gaps inside a long one.
        values, second = _fill_once(site, grid, Series(values, (), tuple, series.has_daily_shape), wanted)
        methods += second
    return values, methods


def _fill_once(
    site: QualitySettings, grid: Grid, series: Series, wanted: Bools
) -> tuple[np.ndarray, np.ndarray]:
    values, empty = series.values.copy(), np.isnan(series.values)
    methods, wanted = np.full(grid.size, "", object), wanted & empty
    gaps = np.array(runs(empty), int).reshape(-1, 2)
    distant_references = cache(series.distant_references)
    for week in weeks(grid, wanted):
        filler = _Filler(site, grid, series, distant_references, week)
        for start, end in gaps[(gaps[:, 0] < week.stop) & (gaps[:, 1] > week.start)].tolist():
            places = np.arange(max(start, week.start), min(end, week.stop))
            places = places[wanted[places]]
            for offer in filler.offers(start, end, places) if len(places) else ():
                taken = np.isnan(values[places]) & np.isfinite(offer.values)
                values[places[taken]], methods[places[taken]] = offer.values[taken], offer.method
    return values, methods


class _Filler:
    """What one week's gaps are filled with. Each part is learnt when a gap first needs it."""

    def __init__(
        self,
        site: QualitySettings,
        grid: Grid,
        series: Series,
        distant_references: Callable[[], Sequence[ReferenceSeries]],
        week: slice,
    ) -> None:
        self.site, self.grid, self.series, self.week = site, grid, series, week
        self.values = series.values
        self.training = training(week, np.isfinite(self.values))
        self.memory = Memory.of(self.values[self.training]) if self.training else None
        self.own = [
            (reference, cache(partial(self._calibrate, reference))) for reference in series.references
        ]
        self.distant = cache(
            lambda: [(one, cache(partial(self._calibrate, one))) for one in distant_references()]
        )
        self.profiles = cache(self._profiles)

    def offers(self, start: int, end: int, places: np.ndarray) -> list[Offer]:
        """Values for some `places` in the gap from `start` to `end`, best first."""
        length, closed = end - start, start > 0 and end < len(self.values)
        offers = self._guided(self.own, start, end, places)
        covered = any(np.isfinite(offer.values).all() for offer in offers)
        lined = closed and length * HOUR_S <= self.site.interpolate_up_to.total_seconds()
        if not covered and not (lined and length <= SURE_LINE_H):
            offers += self._guided(self.distant(), start, end, places)
        if lined:
            offers.append(self._line(start, end, places))
        elif closed and not covered and length * HOUR_S <= self.site.fill_up_to.total_seconds():
            offers += self._from_other_days(start, end, places)
        return sorted(offers, key=lambda offer: offer.variance)

    def _line(self, start: int, end: int, places: np.ndarray) -> Offer:
        length = end - start
        if self.memory:
            variance = LINE_ADVANTAGE * float(self.memory.line_variance(length).mean())
        else:
            variance = 0 if length <= SURE_LINE_H else 2 * UNPROVEN
        return Offer(variance, "interpolation", straight_line(self.values, start, end)[places - start])

    def _guided(
        self,
        references: Sequence[tuple[ReferenceSeries, Callable[[], tuple[np.ndarray, Memory | None]]]],
        start: int,
        end: int,
        places: np.ndarray,
    ) -> list[Offer]:
        offers = []
        for reference, calibrated in references:
            if np.isnan(reference.values[places]).all():
                continue
            estimate, errors = calibrated()
            if errors is None:
                offers.append(Offer(UNPROVEN, reference.method, estimate[places]))
                continue
            edges = (
                self.values[at] - estimate[at] if 0 <= at < len(estimate) else np.nan
                for at in (start - 1, end)
            )
            carried, variance = errors.interpolate(end - start, *edges)
            inside = places - start
            offers.append(
                Offer(float(variance[inside].mean()), reference.method, estimate[places] + carried[inside])
            )
        return offers

    def _calibrate(self, reference: ReferenceSeries) -> tuple[np.ndarray, Memory | None]:
        """The guide's estimate of every hour, and how its errors vary if there are hours to tell."""
        hours = training(self.week, np.isfinite(self.values + reference.values))
        if hours is None:
            return reference.curve(reference.values) if reference.curve else reference.values, None
        known = self.values[hours]
        raw = (
            own_curve(reference.values[hours], known, reference.curve)(reference.values)
            if reference.curve
            else reference.values
        )
        paired = np.isfinite(known + raw[hours])
        x, y = raw[hours][paired], known[paired]
        # The small term keeps the slope near 1 when the guide hardly varied, and so taught nothing.
        steadying = 1e-3 * np.vdot(x, x).real + 1e-12 if reference.curve else 1e-9
        spread = x - x.mean()
        slope = (np.vdot(spread, y - y.mean()) + steadying) / (np.vdot(spread, spread).real + steadying)
        estimate = y.mean() + slope * (raw - x.mean())
        return estimate, Memory.of(known - estimate[hours])

    def _from_other_days(self, start: int, end: int, places: np.ndarray) -> list[Offer]:
        if self.memory is None:
            return []
        first = max(min(self.week.start - LEARNING_H, start - 1), 0)
        guesses: dict[str, Guess] = {"analogue": analogue}
        if self.series.has_daily_shape and (profiles := self.profiles()) is not None:
            guesses["profile"] = partial(profiled, midnight=self._midnight(first) - first, profiles=profiles)
        line_variance, offers = float(self.memory.line_variance(end - start).mean()), []
        for method, guess in guesses.items():
            if found := rehearsed(
                guess, self.values[first : end + 24], start - first, end - first, self.memory
            ):
                offers.append(Offer(found[1] * line_variance, method, found[0][places - start]))
        return [*offers, self._line(start, end, places)._replace(variance=1.01 * line_variance)]

    def _profiles(self) -> np.ndarray | None:
        assert self.training is not None
        first = self._midnight(self.training.start + 23)
        return daily_profiles(
            self.values[first : max(self._midnight(self.training.stop), first)].reshape(-1, 24)
        )

    def _midnight(self, place: int) -> int:
        return place - (self.grid.first_s // HOUR_S + place) % 24
