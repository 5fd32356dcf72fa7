"""The one wrapper that makes a forecaster of a method that gives a single value for each lead.

    class Anfis(PointForecaster):
        method = AnfisMethod

The method is always asked to forecast from just after a measurement. When the last one is six hours
old, lead 1 is the method's lead 7, with the errors of lead 7. After a week of silence it is not asked.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import ClassVar, Protocol, Self

import numpy as np
import pandas as pd

from windops.errors import NotEnoughHistory
from windops.models.history import LOOKBACK_H, UPPER_BOUND, History, Target
from windops.models.model_files import from_folder, into_folder, pack, unpack
from windops.models.protocol import TrainingData, ordered_within_bounds
from windops.models.published.common.point_inputs import hours_of_day, outcomes
from windops.models.published.common.point_spread import FORGOTTEN_AT_H, Spread
from windops.records import HORIZON_H, Floats, Ints
from windops.times import HOUR

OLDEST_MEASUREMENT_H = 168
LONGEST_WINDOW_H = LOOKBACK_H - OLDEST_MEASUREMENT_H
FEWEST_HOURS = 240
BLOCK_H = 336  # long against the wind's memory, so that few held-out hours border on training hours
MOST_TRIALS = 3000
ONLINE_START_H = 720
STALE_SPREAD_GROWTH = 1.1


class PointMethod(Protocol):
    """A method that forecasts one value for each lead.

    It sees measurements only, each as if known when its hour ended. Two more members are optional:

    - `source`: the column that it forecasts from, if that is not the target.
    - `refresh(training) -> Self`, for a method that learns online: the state at `training.until`.
    """

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        """Fit on the targets in `training.truth`, where the hours held out are NaN."""

    def predict(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        """Values shaped (len(as_of), HORIZON_H), from at most `LONGEST_WINDOW_H` hours before each issue."""

    def save(self) -> dict[str, bytes]:
        """The fitted method as named files."""

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        """Read what `save` wrote."""


@dataclass(frozen=True)
class PointForecaster:
    """A quantile forecaster made of a point method, by cross-fitting.

    Fits the method once for each fold of the history, learns the spread from the hours that each fit was
    denied, and forecasts with the mean of the fits. Folds are interleaved, so each has every season.

    An online method needs no folds: it starts on the first weeks and is judged as it walks the rest.
    """

    method: ClassVar[type[PointMethod]]
    folds: ClassVar[int] = 3
    learns_online: ClassVar[bool] = False

    target: Target
    fits: tuple[PointMethod, ...]
    spread: Spread
    spread_hours: int  # the training hours behind `spread`

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        hours = int(training.truth.count())
        if hours < FEWEST_HOURS:
            raise NotEnoughHistory(
                f"This model needs {FEWEST_HOURS} usable hours of {training.target} and there are {hours}. "
                "Ingest more history, or train `blend`."
            )
        training = replace(training, history=without_delay(training.history))
        fits, origins, points = cls._walk(training) if cls.learns_online else cls._cross_fit(training)
        spread = Spread.fit(points, outcomes(training.truth, origins), training.truth)
        return cls(training.target, fits, spread, hours)

    def refresh(self, training: TrainingData) -> Self:
        """Update an online method from its state; refit any other, or one whose history grew by 10 %."""
        carry_on = getattr(self.fits[0], "refresh", None)
        if not carry_on or not 1 <= training.truth.count() / self.spread_hours < STALE_SPREAD_GROWTH:
            return self.fit(training)
        return replace(self, fits=(carry_on(replace(training, history=without_delay(training.history))),))

    def predict(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        points, ahead_h = self.points(history, as_of)
        return ordered_within_bounds(self.spread.quantiles(points, ahead_h, hours_of_day(as_of)), self.target)

    def points(self, history: History, as_of: pd.DatetimeIndex) -> tuple[Floats, Ints]:
        """The point forecasts, and the hours from the last measurement to each; both (issues, 168)."""
        source = getattr(self.fits[0], "source", self.target)
        measured = np.isfinite(history.recent(source, as_of, OLDEST_MEASUREMENT_H))[:, ::-1]
        alive = measured.any(axis=1)
        age_h = np.where(alive, measured.argmax(axis=1), FORGOTTEN_AT_H)
        ahead_h = age_h[:, None] + np.arange(1, HORIZON_H + 1)
        points = np.zeros(ahead_h.shape)
        if alive.any():
            rows, origins = pd.factorize((as_of.floor("h") - age_h.astype("m8[h]"))[alive], sort=True)
            prompt = without_delay(history)
            paths = np.mean([_paths(fit, prompt, origins, self.target) for fit in self.fits], axis=0)
            # Past the method's last lead, its last day repeats.
            lead_h = np.where(ahead_h > HORIZON_H, HORIZON_H - (HORIZON_H - ahead_h) % 24, ahead_h)
            points[alive] = paths[rows[:, None], lead_h[alive] - 1]
        return points, ahead_h

    def save(self) -> dict[str, bytes]:
        facts = {"target": self.target, "fits": len(self.fits), "spread_hours": self.spread_hours}
        files = pack(facts, asdict(self.spread))
        for number, fit in enumerate(self.fits):
            files |= into_folder(f"fit{number}", fit.save())
        return files

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, arrays = unpack(files)
        fits = tuple(cls.method.load(from_folder(f"fit{number}", files)) for number in range(facts["fits"]))
        return cls(facts["target"], fits, Spread(**arrays), facts["spread_hours"])

    @classmethod
    def _cross_fit(cls, training: TrainingData) -> tuple[tuple[PointMethod, ...], pd.DatetimeIndex, Floats]:
        trained = training.truth.notna()
        block_h = min(BLOCK_H, trained.sum() // (2 * cls.folds))
        fold_of_hour = (trained.cumsum() // block_h % cls.folds).where(trained)
        fits = tuple(
            cls.method.fit(replace(training, truth=training.truth.mask(fold_of_hour == fold)))
            for fold in range(cls.folds)
        )
        origins = _trials(training, fits[0], training.truth.index[0])
        fold_of_case = outcomes(fold_of_hour, origins)
        points = np.full(fold_of_case.shape, np.nan)
        for fold, fit in enumerate(fits):
            held_out = fold_of_case == fold
            rows = held_out.any(axis=1)
            if rows.any():
                points[held_out] = _paths(fit, training.history, origins[rows], training.target)[
                    held_out[rows]
                ]
        return fits, origins, points

    @classmethod
    def _walk(cls, training: TrainingData) -> tuple[tuple[PointMethod, ...], pd.DatetimeIndex, Floats]:
        trained = training.truth.dropna().index
        start = trained[min(ONLINE_START_H, len(trained) // 2)]
        past = training.history.known_by(start)
        early = cls.method.fit(
            replace(training, history=past, truth=training.truth[: start - HOUR], until=start)
        )
        origins = _trials(training, early, start)
        points = _paths(early, training.history, origins, training.target)
        return (getattr(early, "refresh", cls.method.fit)(training),), origins, points


def without_delay(history: History) -> History:
    """The history with each hour known as soon as it ended, and no weather.

    That is safe for an issue time that directly follows a known hour, since all before it is known too.
    """
    if history.hourly.empty:
        return replace(history, weather=())
    return replace(history, hourly=history.hourly.assign(known_at=history.hourly.index + HOUR), weather=())


def _trials(training: TrainingData, fit: PointMethod, start: pd.Timestamp) -> pd.DatetimeIndex:
    hourly = training.history.hourly
    after_measurement = hourly[getattr(fit, "source", training.target)].shift().notna()
    origins = hourly.index[after_measurement & (hourly.index >= start)]
    return origins[np.sort(np.random.default_rng(0).permutation(len(origins))[:MOST_TRIALS])]


def _paths(fit: PointMethod, history: History, origins: pd.DatetimeIndex, target: Target) -> Floats:
    return np.clip(fit.predict(history, origins), 0, UPPER_BOUND[target])
