"""What the point methods that continue one series share: scaling, recursion, and power from speed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Generic, Literal, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from windops.errors import NotEnoughHistory
from windops.models.history import History, Target
from windops.models.model_files import pack, unpack
from windops.models.options import Options, read_options
from windops.models.protocol import TrainingData
from windops.models.published.common.point_inputs import filled_window, outcomes, training_origins
from windops.records import HORIZON_H, Floats
from windops.wind.shear import at_height

Arrays: TypeAlias = dict[str, np.ndarray]
Strategy = Literal["direct", "recursive"]

VALIDATION_SHARE = 0.15


class SeriesOptions(Options):
    """The options of every method that continues one series."""

    via: Literal["power", "speed"] = "power"  # `speed` forecasts the wind and reads power off the curve


Chosen = TypeVar("Chosen", bound=SeriesOptions)


@dataclass(frozen=True)
class Series:
    """The scaling of a column to standard units, in which its training mean is 0 and its deviation 1."""

    column: Target
    mean: float
    deviation: float
    low: float  # the range seen in training, in standard units
    high: float

    @classmethod
    def of(cls, column: Target, values: pd.Series) -> Self:
        mean, deviation = float(values.mean()), max(float(values.std()), 1e-3)
        low, high = ((float(end) - mean) / deviation for end in (values.min(), values.max()))
        return cls(column, mean, deviation, low, high)

    def window(self, history: History, as_of: pd.DatetimeIndex, hours: int) -> Floats:
        """The gap-free `hours` before each issue time in standard units, as (issues, hours)."""
        return (filled_window(history, self.column, as_of, hours, self.mean) - self.mean) / self.deviation

    def outcomes(self, truth: pd.Series, origins: pd.DatetimeIndex, hours: int = HORIZON_H) -> Floats:
        """The truth after each origin in standard units, as (origins, hours)."""
        return (outcomes(truth, origins, hours) - self.mean) / self.deviation

    def recurse(
        self, step: Callable[[Floats, int], Floats], window: Floats, hours: int = HORIZON_H
    ) -> Floats:
        """Forecast (issues, hours) one step at a time, feeding each forecast back as if measured.

        `step` takes the window and the hours gone since the issue time.
        """
        width = window.shape[1]
        path = np.concatenate([window, np.empty((len(window), hours))], axis=1)
        # Recursion can run away, so it is held between zero and a little past the record.
        lowest, highest = -self.mean / self.deviation, self.high + 1
        for gone in range(hours):
            path[:, width + gone] = np.clip(step(path[:, gone : width + gone], gone), lowest, highest)
        return path[:, width:]


@dataclass(frozen=True)
class SeriesMethod(ABC, Generic[Chosen]):
    """A `PointMethod` that continues one series. A subclass says how to learn and use its `arrays`."""

    options: Chosen
    series: Series
    arrays: Arrays

    @staticmethod
    @abstractmethod
    def options_type() -> type[Chosen]: ...

    @abstractmethod
    def learn(self, training: TrainingData, origins: pd.DatetimeIndex) -> Self:
        """Train at these origins. Returns a copy with its `arrays`, and any option left to a search."""

    @abstractmethod
    def continuation(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        """The forecast in standard units, as (issues, 168)."""

    @property
    def source(self) -> Target:
        return self.series.column

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        options = read_options(cls.options_type(), training.options)
        curve: Arrays = {}
        if options.via == "speed" and training.target == "power_share":
            curve, training = _curve_at_anemometer(training.history), _speed_training(training)
        origins = training_origins(training, training.target)
        learnt = cls(options, Series.of(training.target, training.truth), {}).learn(training, origins)
        return replace(learnt, arrays=learnt.arrays | curve)

    def predict(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        values = np.maximum(self.series.mean + self.series.deviation * self.continuation(history, as_of), 0)
        if "curve" in self.arrays:
            speeds_ms, shares = self.arrays["curve"]
            return np.asarray(np.interp(values, speeds_ms, shares, left=0, right=0))
        return values

    def save(self) -> dict[str, bytes]:
        return pack({"options": self.options.model_dump(), "series": asdict(self.series)}, self.arrays)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, arrays = unpack(files)
        return cls(cls.options_type().model_validate(facts["options"]), Series(**facts["series"]), arrays)


def validation_start(rows: int) -> int:
    """The first row of the validation set: the last 15 %, which stops training and settles searches."""
    return int(rows * (1 - VALIDATION_SHARE))


def ridge_by_lead(inputs: Floats, targets: Floats, penalties: Floats) -> Floats:
    """Ridge coefficients (inputs, leads) from `inputs` (cases, inputs) and `targets` (cases, leads).

    Each lead has its own penalty, and leaves out its own NaN targets. There is no intercept.
    """
    from sklearn.linear_model import ridge_regression  # slow to import, and not needed for forecasting

    coefficients = np.zeros((inputs.shape[1], targets.shape[1]))
    for lead, known in enumerate(np.isfinite(targets).T):
        if known.any():
            coefficients[:, lead] = ridge_regression(inputs[known], targets[known, lead], penalties[lead])
    return coefficients


def _speed_training(training: TrainingData) -> TrainingData:
    speeds_ms = training.history.hourly["wind_speed_ms"].where(training.truth.notna())
    if not speeds_ms.count():
        raise NotEnoughHistory("via=speed needs measured wind speed, and this site has none. Leave it out.")
    return replace(training, target="wind_speed_ms", truth=speeds_ms)


def _curve_at_anemometer(history: History) -> Arrays:
    """The curve is kept with the model, since the spread of its errors was learnt through it."""
    heights_m = history.hourly["wind_height_m"].dropna()
    hub_m = history.site.hub_height_m
    speeds_ms = at_height(
        np.array(history.curve.speeds_ms), hub_m, heights_m.iloc[-1] if len(heights_m) else hub_m
    )
    return {"curve": np.array([speeds_ms, history.curve.shares])}
