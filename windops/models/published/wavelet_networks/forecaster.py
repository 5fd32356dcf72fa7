"""Causal wavelet bands into a dense, recurrent or convolutional network (Zucatelli, 2021)."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from pydantic import AfterValidator, Field
from torch import Tensor, nn

from windops.models.protocol import TrainingData
from windops.models.published.common.point import PointForecaster
from windops.models.published.common.series_method import validation_start
from windops.models.published.common.series_network import NetworkOptions, SeriesNetwork
from windops.models.published.wavelet_networks.wavelets import check_wavelet, sequence_filters
from windops.records import Floats

PUBLISHED_LAYERS = ("9", "6", "3", "1", "9-6", "6-3", "1-1")
BATCHES_PER_EPOCH = 16
PATIENCE = 4


def _check_layers(text: str) -> str:
    sizes = text.split("-")
    if text != "search" and not (len(sizes) <= 4 and all(s.isdecimal() and 0 < int(s) <= 256 for s in sizes)):
        raise ValueError("give up to four layers of 1 to 256 units, like 9 or 9-6, or `search`")
    return text


class WaveletOptions(NetworkOptions):
    """The options of the recurrent and convolutional wavelet networks."""

    wavelet: Annotated[str, AfterValidator(check_wavelet)] = "haar"
    level: int = Field(3, ge=1, le=8)
    steps: int = Field(24, ge=1, le=36)  # hours of bands that the network reads
    hidden: Annotated[str, AfterValidator(_check_layers)] = "9"
    epochs: int = Field(16, ge=1, le=1000)
    learning_rate: float = Field(0.01, gt=0, le=1)


class DenseOptions(WaveletOptions):
    """The options of `wavelet-mlp`, which reads only the newest bands by default."""

    steps: int = Field(1, ge=1, le=36)


class Encoded(nn.Module):
    """A linear output layer over an encoder's summary, the newest bands and the clock."""

    def __init__(self, encoder: nn.Module, width: int, newest: int, outputs: int) -> None:
        super().__init__()
        self.encoder, self.head = encoder, nn.Linear(width + newest, outputs)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, bands: Tensor, others: Tensor, _hours: Tensor) -> Tensor:
        outputs: Tensor = self.head(torch.cat([self.encoder(bands, others), bands[:, -1], others], dim=1))
        return outputs


class Dense(nn.Module):
    """An encoder of fully connected tanh layers."""

    def __init__(self, inputs: int, sizes: list[int]) -> None:
        super().__init__()
        layers = [part for pair in pairwise([inputs, *sizes]) for part in (nn.Linear(*pair), nn.Tanh())]
        self.layers = nn.Sequential(*layers)

    def forward(self, bands: Tensor, others: Tensor) -> Tensor:
        state: Tensor = self.layers(torch.cat([bands.flatten(1), others], dim=1))
        return state


class Recurrent(nn.Module):
    """An encoder of stacked recurrent layers, which gives the last state."""

    def __init__(self, cell: type[nn.RNN | nn.LSTM | nn.GRU], inputs: int, sizes: list[int]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(cell(*pair, batch_first=True) for pair in pairwise([inputs, *sizes]))

    def forward(self, bands: Tensor, others: Tensor) -> Tensor:
        states = _at_every_step(bands, others)
        for layer in self.layers:
            states, _ = layer(states)
        return states[:, -1]


class Convolutional(nn.Module):
    """An encoder of convolutions that each halve the sequence, and a dense layer."""

    def __init__(self, inputs: int, steps: int, sizes: list[int]) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for before, after in pairwise([inputs, *sizes]):
            layers += [nn.Conv1d(before, after, kernel_size=5, stride=2, padding=2), nn.Tanh()]
            steps = (steps + 1) // 2
        self.layers = nn.Sequential(*layers, nn.Flatten(), nn.Linear(steps * sizes[-1], sizes[-1]), nn.Tanh())

    def forward(self, bands: Tensor, others: Tensor) -> Tensor:
        state: Tensor = self.layers(_at_every_step(bands, others).transpose(1, 2))
        return state


def _at_every_step(bands: Tensor, others: Tensor) -> Tensor:
    return torch.cat([bands, others[:, None].expand(-1, bands.shape[1], -1)], dim=2)


class WaveletMethod(SeriesNetwork[WaveletOptions]):
    """Wavelet bands into a recurrent network, which is Elman's unless a subclass names another `cell`."""

    cell: ClassVar[type[nn.RNN | nn.LSTM | nn.GRU]] = nn.RNN

    @staticmethod
    def options_type() -> type[WaveletOptions]:
        return WaveletOptions

    def encoder(self, bands: int, others: int, sizes: list[int]) -> nn.Module:
        """The part of the network that summarises the sequence of bands."""
        return Recurrent(self.cell, bands + others, sizes)

    def filters(self) -> Floats:
        return sequence_filters(self.options.wavelet, self.options.level, self.options.steps)

    def build(self, others: int, outputs: int) -> nn.Module:
        bands, sizes = self.filters().shape[-1], [int(size) for size in self.options.hidden.split("-")]
        return Encoded(self.encoder(bands, others, sizes), sizes[-1], bands + others, outputs)

    def optimiser(self, parameters: Iterable[nn.Parameter]) -> torch.optim.Optimizer:
        return torch.optim.Adam(parameters, self.options.learning_rate)

    def schedule(self, rows: int) -> tuple[int, int, int]:
        return -(-rows // BATCHES_PER_EPOCH), self.options.epochs, PATIENCE

    def learn(self, training: TrainingData, origins: pd.DatetimeIndex) -> Self:
        if self.options.hidden != "search":
            return super().learn(training, origins)
        # Judged on every lead, since a network that is good at 1 h can still run away in recursion.
        tail = origins[validation_start(len(origins)) :: 5]
        wanted = self.series.outcomes(training.truth, tail)
        choices = [self.options.model_copy(update={"hidden": layers}) for layers in PUBLISHED_LAYERS]
        fits = [type(self)(options, self.series, {}).learn(training, origins) for options in choices]
        return min(fits, key=lambda fit: np.nanmean((fit.continuation(training.history, tail) - wanted) ** 2))


class LstmMethod(WaveletMethod):
    """Wavelet bands into an LSTM."""

    cell = nn.LSTM


class GruMethod(WaveletMethod):
    """Wavelet bands into a GRU."""

    cell = nn.GRU


class MlpMethod(WaveletMethod):
    """Wavelet bands into a dense network."""

    @staticmethod
    def options_type() -> type[WaveletOptions]:
        return DenseOptions

    def encoder(self, bands: int, others: int, sizes: list[int]) -> nn.Module:
        return Dense(self.options.steps * bands + others, sizes)


class CnnMethod(WaveletMethod):
    """Wavelet bands into a convolutional network."""

    def encoder(self, bands: int, others: int, sizes: list[int]) -> nn.Module:
        return Convolutional(bands + others, self.options.steps, sizes)


class WaveletMlp(PointForecaster):
    """The forecaster `wavelet-mlp`."""

    method = MlpMethod


class WaveletRnn(PointForecaster):
    """The forecaster `wavelet-rnn`."""

    method = WaveletMethod


class WaveletLstm(PointForecaster):
    """The forecaster `wavelet-lstm`."""

    method = LstmMethod


class WaveletGru(PointForecaster):
    """The forecaster `wavelet-gru`."""

    method = GruMethod


class WaveletCnn(PointForecaster):
    """The forecaster `wavelet-cnn`."""

    method = CnnMethod
