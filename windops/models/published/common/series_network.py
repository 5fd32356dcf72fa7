"""A torch network that reads filtered recent hours and the clock, and how it is trained and run."""

from abc import abstractmethod
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
import pandas as pd
import torch
from pydantic import Field
from torch import Tensor, nn

from windops.models.history import History
from windops.models.protocol import TrainingData
from windops.models.published.common.point_inputs import clock_inputs
from windops.models.published.common.series_method import (
    SeriesMethod,
    SeriesOptions,
    Strategy,
    validation_start,
)
from windops.records import HORIZON_H, Floats

LEAD_KNOTS_H = (1, 2, 3, 4, 6, 9, 13, 18, 24, 36, 60, 168)
TRAINED_LEADS_H = np.array([*range(1, 13), *range(14, 25, 2), *range(29, HORIZON_H + 1, 7)])
SHORTEST_SEASONS_H = 700 * 24  # with under two years, the season is one year's weather memorised
COVARIATES = ("temperature_c", "pressure_hpa", "humidity_pct")
WEIGHTS = "network."


class NetworkOptions(SeriesOptions):
    """The options of every method that is a torch network."""

    strategy: Strategy = "direct"
    covariates: bool = False  # also read direction, temperature, pressure and humidity, where measured
    seed: int = Field(0, ge=0, lt=2**32)


Chosen = TypeVar("Chosen", bound=NetworkOptions)


class SeriesNetwork(SeriesMethod[Chosen]):
    """A series method whose model is a torch network.

    The network is called with bands (issue, step, band), other inputs (issue, input) and the UTC hour.

    Direct, it gives the weights of a few smooth shapes over the leads, which overfits less than 168 free
    outputs. Recursive, it gives the next hour.
    """

    @abstractmethod
    def filters(self) -> Floats:
        """The linear filters that turn recent hours into inputs, as (hours, steps, bands)."""

    @abstractmethod
    def build(self, others: int, outputs: int) -> nn.Module:
        """An untrained network with this many other inputs and outputs."""

    @abstractmethod
    def optimiser(self, parameters: Iterable[nn.Parameter]) -> torch.optim.Optimizer:
        """The optimiser that the method was published with."""

    @abstractmethod
    def schedule(self, rows: int) -> tuple[int, int, int]:
        """Rows in a batch, the most epochs, and the epochs without progress that end training."""

    def learn(self, training: TrainingData, origins: pd.DatetimeIndex) -> Self:
        history, filters = training.history, self.filters()
        bands = np.tensordot(self.series.window(history, origins, len(filters)), filters, 1)
        measured = history.hourly[list(COVARIATES)]
        scales = {
            "band_scales": np.maximum(bands.std(axis=(0, 1)), 0.05),
            "covariate_means": measured.mean().fillna(0).to_numpy(float),
            # An instrument that training never saw, or never saw move, is given no say.
            "covariate_gains": (1 / measured.std().where(measured.std() > 1e-6)).fillna(0).to_numpy(float),
            "direction_gain": np.array([float(history.hourly["wind_direction_deg"].notna().any())]),
            "season_gain": np.array([float(len(history.hourly) >= SHORTEST_SEASONS_H)]),
        }
        scaled = replace(self, arrays=self.arrays | scales)
        inputs = scaled._inputs(bands, scaled._covariates(history, origins), origins)
        leads_h = TRAINED_LEADS_H if self.options.strategy == "direct" else np.array([1])
        targets = self.series.outcomes(training.truth, origins)[:, leads_h - 1]
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.options.seed)
            network = scaled._untrained()
            scaled._train(network, inputs, targets, scaled._shapes()[:, leads_h - 1])
        weights = {WEIGHTS + name: values.numpy() for name, values in network.state_dict().items()}
        return replace(scaled, arrays=scaled.arrays | weights)

    def continuation(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        filters, covariates = self.filters(), self._covariates(history, as_of)

        def outputs(window: Floats, gone_h: int) -> Floats:
            times = as_of + pd.Timedelta(hours=gone_h)
            with torch.no_grad():
                result = self._network(*self._inputs(np.tensordot(window, filters, 1), covariates, times))
            return np.asarray(result.numpy() @ self._shapes())

        window = self.series.window(history, as_of, len(filters))
        if self.options.strategy == "direct":
            return outputs(window, 0)
        return self.series.recurse(lambda window, gone_h: outputs(window, gone_h)[:, 0], window)

    @cached_property
    def _network(self) -> nn.Module:
        with torch.random.fork_rng(devices=[]):
            # In single precision a forecast would depend on how many are issued at once.
            network = self._untrained().double().eval()
        stored = {k.removeprefix(WEIGHTS): v for k, v in self.arrays.items() if k.startswith(WEIGHTS)}
        network.load_state_dict({name: torch.tensor(values) for name, values in stored.items()})
        return network

    def _untrained(self) -> nn.Module:
        covariates = len(COVARIATES) + 2 if self.options.covariates else 0
        return self.build(others=6 + covariates, outputs=len(self._shapes()))

    def _shapes(self) -> Floats:
        """Output by lead: straight pieces between knots, and the two leading harmonics of the day."""
        if self.options.strategy == "recursive":
            return np.ones((1, 1))
        leads_h = np.arange(1, HORIZON_H + 1)
        pieces = [np.interp(leads_h, LEAD_KNOTS_H, unit) for unit in np.eye(len(LEAD_KNOTS_H))]
        return np.vstack([*pieces, clock_inputs(leads_h - 1).T * np.minimum((leads_h - 1) / 12, 1)])

    def _covariates(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        if not self.options.covariates:
            return np.empty((len(as_of), 0))
        last = np.hstack([history.recent(column, as_of, 1) for column in COVARIATES])
        scaled = (last - self.arrays["covariate_means"]) * self.arrays["covariate_gains"]
        radians = np.radians(history.recent("wind_direction_deg", as_of, 1))
        direction = np.hstack([np.sin(radians), np.cos(radians)]) * self.arrays["direction_gain"]
        return np.asarray(np.clip(np.nan_to_num(np.hstack([scaled, direction])), -4, 4))

    def _inputs(self, bands: Floats, covariates: Floats, times: pd.DatetimeIndex) -> tuple[Tensor, ...]:
        hours, year = times.hour.to_numpy(np.int64), 2 * np.pi * times.day_of_year.to_numpy() / 365.25
        season = np.column_stack([np.sin(year), np.cos(year)]) * self.arrays["season_gain"]
        others = np.hstack([clock_inputs(hours), season, covariates])
        return torch.tensor(bands / self.arrays["band_scales"]), torch.tensor(others), torch.tensor(hours)

    def _train(self, network: nn.Module, inputs: tuple[Tensor, ...], targets: Floats, shapes: Floats) -> None:
        """Squared loss, stopped early on the chronological tail."""
        bands, others, hours = inputs[0].float(), inputs[1].float(), inputs[2]
        known = np.isfinite(targets)
        # Each lead counts by its relative error, or the long ones, where little can be won, would rule.
        last = inputs[0][:, -1].numpy() @ self.arrays["band_scales"]
        drift = (np.nan_to_num(targets - last[:, None]) ** 2).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        weights, wanted, shaping = (
            torch.tensor(values, dtype=torch.float32)
            for values in (known / np.clip(drift, 0.05, 1), np.nan_to_num(targets), shapes)
        )

        def loss(rows: Tensor | slice) -> Tensor:
            forecast: Tensor = network(bands[rows], others[rows], hours[rows]) @ shaping
            return (weights[rows] * (forecast - wanted[rows]) ** 2).mean()

        tail = validation_start(len(targets))
        batch, epochs, patience = self.schedule(tail)
        optimiser = self.optimiser(network.parameters())
        best_loss, best_epoch, best = np.inf, 0, deepcopy(network.state_dict())
        for epoch in range(epochs):
            for rows in torch.split(torch.randperm(tail), batch):
                optimiser.zero_grad()
                torch.autograd.backward(loss(rows))
                optimiser.step()
            with torch.no_grad():
                tail_loss = float(loss(slice(tail, None)))
            if tail_loss < best_loss:
                best_loss, best_epoch, best = tail_loss, epoch, deepcopy(network.state_dict())
            elif epoch - best_epoch >= patience:
                break
        network.load_state_dict(best)
