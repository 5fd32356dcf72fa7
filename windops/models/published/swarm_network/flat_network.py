"""A network with one hidden layer of logistic units, held as a flat vector so that a swarm can move it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from windops.records import Floats, Ints

FEWEST_HIDDEN = 3
DESCENT_STEPS = 60


def _logistic(values: Floats) -> Floats:
    """In place, and through tanh, which cannot overflow and is several times faster than `expit`."""
    values *= 0.5
    np.tanh(values, out=values)
    values += 1
    values *= 0.5
    return values


@dataclass(frozen=True)
class NetworkShape:
    """The size of a network, whose weights are one flat vector.

    The vector holds the hidden weights and biases, then the output weights and bias. Input rows end in a 1,
    for the bias.
    """

    inputs: int
    hidden: int

    @property
    def size(self) -> int:
        return (self.inputs + 1) * self.hidden + self.hidden + 1

    def outputs(self, weights: Floats, rows: Floats) -> Floats:
        """Run many networks: weights (networks, size) on rows (cases, inputs + 1) give (networks, cases)."""
        return self._layers(weights, rows)[1]

    def losses(self, weights: Floats, rows: Floats, targets: Floats) -> Floats:
        """The mean squared error of each network."""
        errors = self.outputs(weights.astype(rows.dtype), rows) - targets
        return np.asarray(np.vecdot(errors, errors) / len(targets), float)

    def loss_and_gradient(
        self, weights: Floats, rows: Floats, targets: Floats, decay: float
    ) -> tuple[float, Floats]:
        """One network's mean squared error plus `decay` |w|², and its gradient."""
        (units,), (output,) = self._layers(weights[None], rows)
        errors = output - targets
        back = 2 * errors * output * (1 - output) / len(targets)
        inner = (units * (1 - units) * back * weights[-self.hidden - 1 : -1, None]) @ rows
        gradient = np.concatenate([inner.ravel(), units @ back, [back.sum()]])
        return float(np.mean(errors**2) + decay * weights @ weights), gradient + 2 * decay * weights

    def descend(self, weights: Floats, free: Floats, rows: Floats, targets: Floats, decay: float) -> Floats:
        """Train by backpropagation with L-BFGS steps, moving only the weights where `free` is 1."""

        def objective(trial: Floats) -> tuple[float, Floats]:
            loss, gradient = self.loss_and_gradient(trial, rows, targets, decay)
            return loss, gradient * free

        limits = {"maxiter": DESCENT_STEPS, "ftol": 0, "gtol": 1e-8}
        return np.asarray(minimize(objective, weights, jac=True, method="L-BFGS-B", options=limits).x)

    def masks(self, genes: Floats, input_lags: Ints) -> Floats:
        """Which weights exist in the networks whose units and lags two genes in [-1, 1] choose.

        `input_lags` has the lag of each input, and 0 for those that every network keeps.
        """
        shares = (np.clip(genes, -1, 1) + 1) / 2
        fewest = min(FEWEST_HIDDEN, self.hidden)
        hidden = np.rint(fewest + shares[:, :1] * (self.hidden - fewest))
        lags = np.rint(1 + shares[:, 1:] * (input_lags.max() - 1))
        units, inputs = np.arange(self.hidden) < hidden, np.append(input_lags, 0) <= lags
        first = (units[:, :, None] & inputs[:, None, :]).reshape(len(genes), -1)
        return np.column_stack([first, units, np.ones(len(genes))])

    def _layers(self, weights: Floats, rows: Floats) -> tuple[Floats, Floats]:
        first = weights[:, : -self.hidden - 1].reshape(-1, self.inputs + 1)
        units = _logistic(first @ rows.T).reshape(len(weights), self.hidden, len(rows))
        sums = (weights[:, None, -self.hidden - 1 : -1] @ units)[:, 0] + weights[:, -1:]
        return units, _logistic(sums)
