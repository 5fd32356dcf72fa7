"""Causal singular spectrum analysis, a small network for each component, and their sum (Castellani, 2012)."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
import torch
from pydantic import Field, ValidationInfo, field_validator
from torch import Tensor, nn

from windops.models.protocol import TrainingData
from windops.models.published.common.point import PointForecaster
from windops.models.published.common.series_network import NetworkOptions, SeriesNetwork
from windops.models.published.ssa_mlp.ssa import lag_filters, spectrum
from windops.records import Floats

PATIENCE = 15


class SsaOptions(NetworkOptions):
    """The options of `ssa-mlp`."""

    window: int = Field(24, ge=2, le=336)
    components: int = Field(7, ge=1, le=48, validate_default=True)
    lags: int = Field(9, ge=1, le=48)
    hidden: int = Field(7, ge=1, le=64)
    remainder: bool = True  # the other components as one more; without it the last hour is blurred
    per_hour: bool = False  # networks of their own for each hour of the day, as published
    epochs: int = Field(80, ge=1, le=5000)

    @field_validator("components")
    @classmethod
    def _within_window(cls, components: int, others: ValidationInfo) -> int:
        if components > others.data.get("window", components):
            raise ValueError("there cannot be more components than hours in the window")
        return components


class ComponentNetworks(nn.Module):
    """One tanh layer for each component, and for each hour if `sets` is 24, all run as one product."""

    def __init__(self, sets: int, components: int, inputs: int, hidden: int, outputs: int) -> None:
        super().__init__()
        self.inner = nn.Parameter(torch.randn(sets, components, inputs + 1, hidden) * 0.3 / inputs**0.5)
        self.outer = nn.Parameter(torch.zeros(sets, components * hidden, outputs))

    def forward(self, bands: Tensor, others: Tensor, hours: Tensor) -> Tensor:
        shared = torch.cat([others, torch.ones_like(others[:, :1])], dim=1)
        inputs = torch.cat([bands.permute(2, 0, 1), shared.expand(bands.shape[2], -1, -1)], dim=2)
        if len(self.inner) == 1:
            return self._summed(inputs, 0)
        outputs = bands.new_zeros(len(bands), self.outer.shape[-1])
        for hour in sorted(set(hours.tolist())):
            outputs[hours == hour] = self._summed(inputs[:, hours == hour], hour)
        return outputs

    def _summed(self, inputs: Tensor, number: int) -> Tensor:
        return torch.tanh(inputs @ self.inner[number]).transpose(0, 1).flatten(1) @ self.outer[number]


class SsaMethod(SeriesNetwork[SsaOptions]):
    """SSA components into small networks, as a point method.

    The patterns are fitted once and kept, so each component means the same at every origin.

    The sum is trained on what was later measured: a component's own future is not known without peeking.
    """

    @staticmethod
    def options_type() -> type[SsaOptions]:
        return SsaOptions

    def filters(self) -> Floats:
        kept = lag_filters(self.arrays["patterns"], self.options.lags)
        rest = np.eye(len(kept))[:, -self.options.lags :] - kept.sum(axis=-1)
        return np.dstack([kept, rest]) if self.options.remainder else kept

    def build(self, others: int, outputs: int) -> nn.Module:
        options = self.options
        sets, components = 24 if options.per_hour else 1, options.components + options.remainder
        return ComponentNetworks(sets, components, options.lags + others, options.hidden, outputs)

    def optimiser(self, parameters: Iterable[nn.Parameter]) -> torch.optim.Optimizer:
        return torch.optim.Rprop(parameters, step_sizes=(1e-6, 1))

    def schedule(self, rows: int) -> tuple[int, int, int]:
        return rows, self.options.epochs, PATIENCE

    def learn(self, training: TrainingData, origins: pd.DatetimeIndex) -> Self:
        _, vectors = spectrum(self.series.window(training.history, origins, self.options.window))
        patterned = replace(self, arrays={"patterns": vectors[:, : self.options.components].copy()})
        return super(SsaMethod, patterned).learn(training, origins)


class SsaMlp(PointForecaster):
    """The forecaster `ssa-mlp`."""

    method = SsaMethod
