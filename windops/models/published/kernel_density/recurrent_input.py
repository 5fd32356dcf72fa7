"""The published recurrent input: each hour is conditioned on the forecast for the hour before.

Feeding back a mean would keep the first hour's narrow spread for the whole week. Here the previous hour's
whole distribution is fed back, on a grid, which is what endlessly many sample paths would give.
"""

import numpy as np

from windops.models.published.kernel_density.cases import CaseTable, DensityOptions
from windops.models.published.kernel_density.weights import LOWEST_LOG_WEIGHT
from windops.records import Floats

NODES = np.linspace(0, 1, 41)


def on_nodes(values: Floats) -> Floats:
    """Each value shared between its two nearest nodes; all zeros for NaN."""
    steps = np.abs(values[:, None] - NODES) * (len(NODES) - 1)
    return np.asarray(np.fmax(1 - steps, 0))


class RecurrentStep:
    """One hour's step, over a table whose last input is the previous hour's value."""

    def __init__(self, table: CaseTable, series: Floats, options: DensityOptions) -> None:
        self.table, self.options = table, options
        self.outcomes = table.outcomes(series)
        self.outcome_nodes = on_nodes(self.outcomes)
        logs = -0.5 * ((table.cases[:, -1:] - NODES) / table.bandwidths[-1]) ** 2
        self.kernels = np.exp(np.maximum(logs - logs.max(axis=0), LOWEST_LOG_WEIGHT))

    def step(self, inputs: Floats, before: Floats) -> tuple[Floats, Floats]:
        """This hour's quantiles, and its distribution on the nodes, from the last hour's."""
        queries = np.column_stack([inputs, np.full(len(inputs), np.nan)])
        base = self.table.weights(self.table.logs(queries), self.options).astype(float)
        weights = base * ((before / (base @ self.kernels)) @ self.kernels.T)
        return self.table.quantiles(weights, self.outcomes, self.options), weights @ self.outcome_nodes
