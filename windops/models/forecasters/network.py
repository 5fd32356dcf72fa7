"""Small multi-quantile networks, averaged. They are trained with torch and run with numpy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from windops.models.features.training_rows import Examples
from windops.models.forecasters.learner import Learner, near_and_far, quantiles_by_gap
from windops.models.model_files import from_folder, into_folder, pack, unpack
from windops.records import LEVELS, Floats

ROWS_PER_PASS = 2048
FEWEST_HOURS_FOR_NEAR = 6000


@dataclass(frozen=True)
class Regularisation:
    """How strongly training restrains a network's use of its inputs."""

    noise_factor: float  # on the noise that is added to the inputs that are not the weather
    lasso: float  # their group lasso penalty
    weather_lasso: float = 0.14
    networks: int = 3  # that are averaged


# Errors a few hours ahead are nearly independent cases. Days ahead, a year holds only some dozens.
ALL_LEADS, NEAR, FAR = Regularisation(1.0, 0.14), Regularisation(1.4, 0.03), Regularisation(2.0, 0.07)
WEATHER_ALONE = Regularisation(1.0, 0.14, weather_lasso=0.22, networks=5)


@dataclass(frozen=True)
class Ensemble:
    """Networks of the same shape, whose quantiles are averaged."""

    weights: dict[str, Floats]  # by layer, each with the networks on its first axis

    @classmethod
    def trained(cls, examples: Examples, regularisation: Regularisation, start: Self | None = None) -> Self:
        """Train from scratch, or by a short run on from `start`."""
        from windops.models.forecasters.network_training import train

        schema = examples.schema
        noise_sds = np.where(schema.is_weather, schema.noise, regularisation.noise_factor * schema.noise)
        lasso = np.where(schema.is_weather, regularisation.weather_lasso, regularisation.lasso)
        weights = start.weights if start else None
        return cls(
            train(examples, regularisation.networks, noise_sds, lasso * schema.penalty_factors, weights)
        )

    def quantiles(self, rows: Floats) -> Floats:
        """From (row, input) to (row, level), in the target's unit."""
        # Double precision, so that a row's result does not depend on the size of its batch.
        weights = {name: values.astype(float) for name, values in self.weights.items()}
        direct, last_bias = weights["direct"].mean(axis=0).T, weights["last_bias"].mean(axis=0)
        quantiles = np.empty((len(rows), len(LEVELS)), np.float32)
        for start in range(0, len(rows), ROWS_PER_PASS):
            part = rows[start : start + ROWS_PER_PASS].astype(float)
            hidden = _rectified(part @ weights["first"].mT, weights["first_bias"])
            hidden = _rectified(hidden @ weights["second"], weights["second_bias"])
            scores = (hidden @ weights["last"]).mean(axis=0) + part @ direct + last_bias
            quantiles[start : start + ROWS_PER_PASS] = scores * weights["scale"]
        return quantiles


@dataclass(frozen=True)
class QuantileNetworks:
    """One ensemble. A site with a daily cycle and a long history gets a second for the first hours."""

    main: Ensemble
    near: Ensemble | None

    @classmethod
    def learn(cls, examples: Examples) -> Self:
        if (
            not examples.schema.has_daily_cycle
            or examples.hours < FEWEST_HOURS_FOR_NEAR
            or examples.effort < 1
        ):
            return cls(Ensemble.trained(examples, ALL_LEADS), None)
        near, far = near_and_far(examples)
        return cls(Ensemble.trained(far, FAR), Ensemble.trained(near, NEAR))

    def revise(self, examples: Examples) -> Self:
        if self.near is None:
            return type(self)(Ensemble.trained(examples, ALL_LEADS, self.main), None)
        near, far = near_and_far(examples)
        return type(self)(Ensemble.trained(far, FAR, self.main), Ensemble.trained(near, NEAR, self.near))

    def quantiles(self, rows: Floats, gap_h: np.ndarray) -> Floats:
        if self.near is None:
            return self.main.quantiles(rows)
        return quantiles_by_gap(self.near.quantiles, self.main.quantiles, rows, gap_h)

    def save(self) -> dict[str, bytes]:
        near = into_folder("near", pack({}, self.near.weights)) if self.near else {}
        return pack({}, self.main.weights) | near

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        near = from_folder("near", files)
        return cls(Ensemble(unpack(files)[1]), Ensemble(unpack(near)[1]) if near else None)


@dataclass(frozen=True)
class WeatherNetworks:
    """An ensemble that sees the weather and the calendar alone, so no measurement can mislead it."""

    columns: list[int]
    ensemble: Ensemble

    @classmethod
    def learn(cls, examples: Examples) -> Self:
        schema = examples.schema
        calendar = np.isin(schema.groups, ("hour of day", "season"))
        columns = np.flatnonzero(schema.is_weather | calendar).tolist()
        return cls(columns, Ensemble.trained(examples.with_columns(columns), WEATHER_ALONE))

    def revise(self, examples: Examples) -> Self:
        revised = Ensemble.trained(examples.with_columns(self.columns), WEATHER_ALONE, self.ensemble)
        return type(self)(self.columns, revised)

    def quantiles(self, rows: Floats, gap_h: np.ndarray) -> Floats:
        return self.ensemble.quantiles(rows[:, self.columns])

    def save(self) -> dict[str, bytes]:
        return pack({"columns": self.columns}, self.ensemble.weights)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, weights = unpack(files)
        return cls(facts["columns"], Ensemble(weights))


class Network(Learner):
    """The model `network`."""

    kind = QuantileNetworks


def _rectified(sums: Floats, bias: Floats) -> Floats:
    """A layer's output. It takes the place of `sums`, since new arrays would cost as much as the product."""
    sums += bias
    return np.asarray(np.maximum(sums, 0, out=sums))
