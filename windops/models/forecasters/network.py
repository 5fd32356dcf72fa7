"""A few small multi-quantile networks, averaged. They are trained with torch and run with numpy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from windops.models.features.training_rows import Examples
from windops.models.forecasters.learner import Learner
from windops.models.model_files import pack, unpack
from windops.records import LEVELS, Floats

ROWS_PER_PASS = 2048


@dataclass(frozen=True)
class QuantileNetworks:
    weights: dict[str, Floats]  # by layer, each with the networks on its first axis

    @classmethod
    def learn(cls, examples: Examples) -> Self:
        from windops.models.forecasters.network_training import train

        return cls(train(examples, None))

    def revise(self, examples: Examples) -> Self:
        from windops.models.forecasters.network_training import train

        return type(self)(train(examples, self.weights))

    def quantiles(self, rows: Floats, gap_h: np.ndarray) -> Floats:
        # Double precision, so that a row's result does not depend on the size of its batch.
        weights = {name: values.astype(float) for name, values in self.weights.items()}
        quantiles = np.empty((len(rows), len(LEVELS)), np.float32)
        for start in range(0, len(rows), ROWS_PER_PASS):
            part = rows[start : start + ROWS_PER_PASS].astype(float)
            hidden = np.maximum(part @ weights["first"].mT + weights["first_bias"], 0)
            hidden = np.maximum(hidden @ weights["second"] + weights["second_bias"], 0)
            scores = hidden @ weights["last"] + weights["last_bias"] + part @ weights["direct"].mT
            quantiles[start : start + ROWS_PER_PASS] = scores.mean(axis=0) * weights["scale"]
        return quantiles

    def save(self) -> dict[str, bytes]:
        return pack({}, self.weights)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls(unpack(files)[1])


class Network(Learner):
    kind = QuantileNetworks
