"""Time-delay networks, one for each anchor lead, trained by the ageing particle swarm (Bezerra, 2022)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field

from windops.models.history import History, Target
from windops.models.model_files import pack, unpack
from windops.models.options import Options, read_options
from windops.models.protocol import TrainingData
from windops.models.published.common.anchor_leads import (
    ANCHORS_H,
    context,
    daily_profile,
    every_lead,
    full_scale,
)
from windops.models.published.common.point import PointForecaster
from windops.models.published.common.point_inputs import (
    filled_window,
    hours_of_day,
    on_circle,
    outcomes,
    training_origins,
)
from windops.models.published.swarm_network.flat_network import NetworkShape
from windops.models.published.swarm_network.swarm import Schedule, differential_evolution, particle_swarm
from windops.records import Floats, Ints

LOW, SPAN = 0.1, 0.8  # series are scaled to [0.1, 0.9], where a logistic output can reach them
MOST_CASES = 3000
SWARM_CASES = 1000
FEWEST_CASES = 24
SEARCH_RUNS = 3
SEARCH_LARGEST = {"hidden": "11", "lags": "7"}
VALIDATION_SHARE = 0.25
DECAY = 0.002  # on the sum of squared errors, so it fades as cases grow


class SwarmOptions(Options):
    """The options of `swarm-network`."""

    trainer: Literal["ageing", "plain", "evolution", "gradient"] = "ageing"
    size: Literal["fixed", "search"] = "fixed"
    hidden: int = Field(3, ge=1, le=32)
    lags: int = Field(1, ge=1, le=23)
    inputs: Literal["target", "all"] = "target"
    particles: int = Field(110, ge=4, le=1000)
    iterations: int = Field(40, ge=1, le=5000)
    polish: bool = True


@dataclass(frozen=True)
class Inputs:
    """The choice and scaling of the networks' inputs."""

    target: Target
    lags: int
    scales: dict[str, list[float]]  # the low end, span and mean of each column that is fed, lags and all
    direction: bool

    @classmethod
    def choose(cls, training: TrainingData, options: SwarmOptions) -> Self:
        """Take the target, and with `inputs=all` each other variable that is mostly measured."""
        scales: dict[str, list[float]] = {training.target: [0.0, full_scale(training), training.truth.mean()]}
        hourly = training.history.hourly
        usable = [
            name for name in hourly if options.inputs == "all" and hourly[name].count() > len(hourly) / 2
        ]
        for name in ("wind_speed_ms", "temperature_c", "pressure_hpa"):
            if (
                name in usable
                and name != training.target
                and (span := hourly[name].max() - hourly[name].min())
            ):
                scales[name] = [hourly[name].min(), span, hourly[name].mean()]
        return cls(training.target, options.lags, scales, "wind_direction_deg" in usable)

    def rows(self, history: History, as_of: pd.DatetimeIndex) -> tuple[Floats, Floats]:
        """Rows as (anchors, issues, inputs + 1), and the daily profile in the target's units."""
        _, scale, usual = self.scales[self.target]
        profile = daily_profile(history, self.target, as_of, usual)
        days = {
            name: (filled_window(history, name, as_of, 24, mean) - low) / span
            for name, (low, span, mean) in sorted(self.scales.items())
        }
        shared = [day[:, : -self.lags - 2 : -1] for day in days.values()]
        shared.append((1 + on_circle(hours_of_day(as_of, 1)[:, 0], 24)) / 2)
        if self.direction:
            bearing_deg = history.recent("wind_direction_deg", as_of, 1)[:, 0]
            shared.append((1 + np.nan_to_num(on_circle(bearing_deg, 360))) / 2)
        common = np.tile(np.hstack(shared), (len(ANCHORS_H), 1, 1))
        values = np.dstack([common, context(days[self.target], profile / scale).swapaxes(0, 1)])
        # Centred inputs span the same networks, and are far easier to train.
        return np.dstack([4 * SPAN * (values - 0.5), np.ones(values.shape[:2])]), profile

    def lag_of_each(self, inputs: int) -> Ints:
        """The lag in hours of each input; 0 for one that is not lagged."""
        lagged = np.tile(np.arange(self.lags + 1), len(self.scales))
        return np.pad(lagged, (0, inputs - len(lagged)))


@dataclass(frozen=True)
class SwarmMethod:
    """One time-delay network for each anchor lead, as a point method."""

    inputs: Inputs
    shape: NetworkShape
    weights: Floats  # anchor by weight; 0 for the units and lags that a size search left out

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        options = read_options(SwarmOptions, training.options)
        if options.size == "search":
            options = read_options(SwarmOptions, {**SEARCH_LARGEST, **training.options})
        origins = training_origins(training, training.target, MOST_CASES)
        inputs = Inputs.choose(training, options)
        rows, _ = inputs.rows(training.history, origins)
        _, scale, usual = inputs.scales[training.target]
        targets = LOW + SPAN * outcomes(training.truth, origins)[:, ANCHORS_H - 1].T / scale
        shape = NetworkShape(rows.shape[2] - 1, options.hidden)
        trainer = Trainer(shape, inputs.lag_of_each(shape.inputs), options, np.random.default_rng(0))
        weights = [
            trainer.train(x[known], y[known])
            if (known := ~np.isnan(y)).sum() >= FEWEST_CASES
            else _constant(shape, LOW + SPAN * usual / scale)
            for x, y in zip(rows, targets, strict=True)
        ]
        return cls(inputs, shape, np.array(weights))

    def predict(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        rows, profile = self.inputs.rows(history, as_of)
        outputs = np.vstack([self.shape.outputs(w[None], x) for w, x in zip(self.weights, rows, strict=True)])
        _, scale, _ = self.inputs.scales[self.inputs.target]
        return every_lead((outputs.T - LOW) / SPAN * scale, profile)

    def save(self) -> dict[str, bytes]:
        return pack({"inputs": vars(self.inputs), "layout": vars(self.shape)}, {"weights": self.weights})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, arrays = unpack(files)
        return cls(Inputs(**facts["inputs"]), NetworkShape(**facts["layout"]), arrays["weights"])


class SwarmNetwork(PointForecaster):
    """The forecaster `swarm-network`."""

    method = SwarmMethod


@dataclass(frozen=True)
class Trainer:
    """Trains one network by the search that the options name, then polishes it by gradient descent."""

    shape: NetworkShape
    input_lags: Ints
    options: SwarmOptions
    random: np.random.Generator

    def train(self, rows: Floats, targets: Floats) -> Floats:
        """Find weights for cases in time order. A size search is judged on the last quarter of them."""
        if self.options.size == "fixed":
            return self._run(rows, targets)
        cut = round(len(rows) * (1 - VALIDATION_SHARE))
        runs = np.array([self._run(rows[:cut], targets[:cut]) for _ in range(SEARCH_RUNS)])
        best = runs[self.shape.losses(runs, rows[cut:], targets[cut:]).argmin()]
        return self._polished(best, rows, targets)

    def _run(self, rows: Floats, targets: Floats) -> Floats:
        coordinates = self.shape.size + (2 if self.options.size == "search" else 0)
        if self.options.trainer == "gradient":
            start = self._weights(self.random.uniform(-1, 1, (1, coordinates)))[0]
            return self._polished(start, rows, targets)
        sample = self.random.permutation(len(rows))[:SWARM_CASES]
        x, y = rows[sample].astype(np.float32), targets[sample].astype(np.float32)
        schedule = Schedule(particles=self.options.particles, iterations=self.options.iterations)
        search = differential_evolution if self.options.trainer == "evolution" else particle_swarm
        *_, last = search(
            lambda particles: self.shape.losses(self._weights(particles), x, y),
            coordinates,
            schedule.plain() if self.options.trainer == "plain" else schedule,
            self.random,
        )
        return self._polished(self._weights(last.best[None])[0], rows, targets)

    def _weights(self, particles: Floats) -> Floats:
        """In a size search, a particle's last two coordinates switch off units and lags."""
        if self.options.size == "fixed":
            return particles
        return np.asarray(particles[:, :-2] * self.shape.masks(particles[:, -2:], self.input_lags))

    def _polished(self, weights: Floats, rows: Floats, targets: Floats) -> Floats:
        if not self.options.polish and self.options.trainer != "gradient":
            return weights
        return self.shape.descend(weights, (weights != 0).astype(float), rows, targets, DECAY / len(rows))


def _constant(shape: NetworkShape, output: float) -> Floats:
    """The network for a lead that too few cases reach."""
    return np.append(np.zeros(shape.size - 1), np.log(output / (1 - output)))
