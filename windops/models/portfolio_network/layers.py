"""The network's layers, written once for torch, which trains them, and for numpy, which runs them.

Arrays are shaped (farm, issue, hour, unit). The site itself is the first farm.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from windops.records import LEVELS, Floats

Array: TypeAlias = Any  # of numpy, or a tensor

UNITS, REGION_UNITS = 32, 16
DILATIONS_H = (1, 3, 6)
REACH_H = sum(DILATIONS_H)  # the hours on each side of an hour that its forecast reads


def initial_weights(
    farms: int, inputs: int, quantiles: Floats, random: np.random.Generator
) -> dict[str, Floats]:
    """A random network that begins by forecasting `quantiles`. A name in `farm_` has a part for each farm."""

    def drawn(*shape: int, fan_in: int) -> Floats:
        return random.normal(0, 0.6 / np.sqrt(fan_in), shape)

    return {
        "first": drawn(inputs, UNITS, fan_in=inputs),
        "region": drawn(farms, 1, inputs, REGION_UNITS, fan_in=farms * inputs),
        "convolutions": drawn(len(DILATIONS_H), 3, UNITS, UNITS, fan_in=3 * UNITS),
        "convolution_bias": np.zeros((len(DILATIONS_H), UNITS)),
        "second": drawn(UNITS, UNITS, fan_in=UNITS),
        "last": np.repeat(random.normal(0, 0.02, (UNITS, 1)), len(LEVELS), axis=1),
        "last_bias": quantiles,
        "farm_first": np.zeros((farms, 1, inputs, UNITS)),
        "farm_region": random.normal(0, 0.05, (farms, 1, REGION_UNITS, UNITS)),
        "farm_bias": np.zeros((farms, 1, 1, UNITS)),
        "farm_last": np.zeros((farms, 1, UNITS, 1)),
    }


def forward(
    weights: Mapping[str, Array],
    own: Array,
    region: Array,
    activation: Callable[[Array], Array],
    dropout: Callable[[Array], Array] = lambda units: units,
) -> Array:
    """Quantiles of the farms whose inputs are `own`, given all farms' in `region`.

    The result is shorter than the inputs by `REACH_H` at each end.
    """
    farm = {name: values[: len(own)] for name, values in weights.items() if name.startswith("farm_")}
    units = own @ (weights["first"] + farm["farm_first"]) + farm["farm_bias"]
    units = activation(units + (region @ weights["region"]).sum(0) @ farm["farm_region"])
    layers = zip(DILATIONS_H, weights["convolutions"], weights["convolution_bias"], strict=True)
    for step_h, (before, now, after), bias in layers:
        middle = units[:, :, step_h:-step_h]
        sums = units[:, :, : -2 * step_h] @ before + middle @ now + units[:, :, 2 * step_h :] @ after
        units = middle + dropout(activation(sums + bias))
    units = activation(units @ weights["second"] + farm["farm_bias"])
    return units @ (weights["last"] + farm["farm_last"]) + weights["last_bias"]
