"""Kernel recursive least squares: three machines that learn one pair at a time.

Each class holds a whole bank of independent machines in arrays whose first axis is the machine, so one
step of all of them is a few array operations. A dictionary has fixed room, and its free slots hold zeros,
which makes a machine's first pair an ordinary update. Inputs are (machines, inputs) and outputs are
(machines, outputs); the outputs of one machine share its dictionary.
"""

from abc import ABC, abstractmethod

import numpy as np

from windops.records import Floats, Ints

Flags = np.typing.NDArray[np.bool_]


def _outer(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("bi,bj->bij", left, right))


class Bank(ABC):
    """A batch of kernel machines: each has a dictionary of past inputs, and forecasts Σ α_i k(x, x_i)."""

    def __init__(self, shape: tuple[int, int, int], room: int, sigma: float, spare: int = 0) -> None:
        """`shape` is (machines, inputs, outputs), and `room` the most entries that a dictionary keeps."""
        machines, inputs, outputs = shape
        self.room, self.sigma, self.slots = room, sigma, room + spare
        self.entries = np.zeros((machines, self.slots, inputs))
        self.used = np.zeros((machines, self.slots), bool)
        self.alpha = np.zeros((machines, self.slots, outputs))
        self.rows = np.zeros(machines, np.int64)  # pairs learnt since the machine was last emptied

    @property
    def sizes(self) -> Ints:
        return np.asarray(self.used.sum(axis=1))

    def state(self) -> dict[str, np.ndarray]:
        """The live arrays, to be read for saving or written into for loading."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def forecast(self, x: Floats) -> Floats:
        """Each machine's forecast from its row of `x`, as (machines, outputs)."""
        return np.asarray(np.vecmat(self._kernels(x), self.alpha))

    def empty(self, which: Flags) -> None:
        """Reset the chosen machines."""
        for array in self.state().values():
            array[which] = 0

    @abstractmethod
    def learn(self, x: Floats, y: Floats, which: Flags) -> None:
        """Update the chosen machines with their pair. The other rows of `x` and `y` need only be finite."""

    def _kernels(self, x: Floats) -> Floats:
        apart = self.entries - x[:, None]
        return np.asarray(np.exp(np.einsum("bmd,bmd->bm", apart, apart) / (-2 * self.sigma**2)) * self.used)

    def _square(self) -> Floats:
        return np.zeros((len(self.used), self.slots, self.slots))


class Ald(Bank):
    """KRLS with the approximate linear dependence test (Engel, 2004).

    It keeps an input only if it is not nearly a mix of those kept, and never forgets.
    """

    def __init__(self, shape: tuple[int, int, int], room: int, sigma: float, novelty: float) -> None:
        super().__init__(shape, room, sigma)
        self.novelty = novelty
        self.inverse = self._square()
        self.precision = self._square()

    def learn(self, x: Floats, y: Floats, which: Flags) -> None:
        kernels = self._kernels(x)
        mix = np.matvec(self.inverse, kernels)
        distance = 1 - np.vecdot(kernels, mix)
        error = y - np.vecmat(kernels, self.alpha)
        grows = which & (distance > self.novelty) & ~self.used[:, -1]
        spread = np.matvec(self.precision, mix)
        gain = spread * ((which & ~grows) / (1 + np.vecdot(mix, spread)))[:, None]
        self.precision -= _outer(gain, spread)
        self.alpha += _outer(np.matvec(self.inverse, gain), error)
        self.rows += which
        if grows.any():
            slot, step = self.sizes[grows], mix[grows]
            step[np.arange(len(slot)), slot] = -1
            scaled = step / distance[grows, None]
            self.inverse[grows] += _outer(scaled, step)
            self.alpha[grows] -= _outer(scaled, error[grows])
            self.precision[grows, slot, slot] = 1
            self.entries[grows, slot], self.used[grows, slot] = x[grows], True


class SlidingWindow(Bank):
    """Kernel ridge regression on the latest pairs (Van Vaerenbergh, 2006)."""

    def __init__(self, shape: tuple[int, int, int], room: int, sigma: float, ridge: float) -> None:
        super().__init__(shape, room, sigma)
        self.ridge = ridge
        self.gram = self._square()
        self.outcomes = np.zeros_like(self.alpha)

    def learn(self, x: Floats, y: Floats, which: Flags) -> None:
        slot = self.rows[which] % self.room
        self.entries[which, slot], self.outcomes[which, slot] = x[which], y[which]
        self.used[which, slot] = True
        self.gram[which, slot] = self.gram[which, :, slot] = self._kernels(x)[which]
        ridged = self.gram[which] + self.ridge * np.eye(self.room)
        self.alpha[which] = np.linalg.solve(ridged, self.outcomes[which])
        self.rows += which


class Tracker(Bank):
    """KRLS-T: a Gaussian process that forgets, and drops its least useful entry (Van Vaerenbergh, 2012)."""

    def __init__(
        self, shape: tuple[int, int, int], room: int, sigma: float, memory: float, noise: float, jitter: float
    ) -> None:
        super().__init__(shape, room, sigma, spare=1)
        self.memory, self.noise, self.jitter = memory, noise, jitter
        self.mean = np.zeros_like(self.alpha)
        self.covariance, self.gram, self.inverse = self._square(), self._square(), self._square()

    def learn(self, x: Floats, y: Floats, which: Flags) -> None:
        kept = np.where(which, self.memory, 1.0)[:, None, None]
        self.covariance += (1 - kept) * (self.gram - self.covariance)
        self.mean *= np.sqrt(kept)

        kernels = self._kernels(x)
        mix = np.matvec(self.inverse, kernels)
        expected = np.vecmat(mix, self.mean)
        distance = np.maximum(1 + self.jitter - np.vecdot(kernels, mix), 0)
        shared = np.matvec(self.covariance, mix)
        variance = distance + np.vecdot(mix, shared)

        grows = which & (distance > max(self.jitter, np.finfo(float).eps))
        slot = self.used.argmin(axis=1)[grows]
        shared[grows, slot], kernels[grows, slot], mix[grows, slot] = variance[grows], 1 + self.jitter, -1
        self.covariance[grows, slot] = self.covariance[grows, :, slot] = shared[grows]
        self.gram[grows, slot] = self.gram[grows, :, slot] = kernels[grows]
        self.entries[grows, slot], self.mean[grows, slot] = x[grows], expected[grows]
        self.used[grows, slot] = True
        self.inverse += _outer(mix * (grows / np.where(grows, distance, 1))[:, None], mix)

        gain = shared * (which / (variance + self.noise))[:, None]
        self.mean += _outer(gain, y - expected)
        self.covariance -= _outer(gain, shared)
        self._prune(np.flatnonzero(self.used.all(axis=1)))
        self.alpha[:] = self.inverse @ self.mean
        self.rows += which

    def _prune(self, over: Ints) -> None:
        inverse, each = self.inverse[over], np.arange(len(over))
        harm = np.abs(inverse @ self.mean[over]).sum(axis=2) / np.diagonal(inverse, axis1=1, axis2=2)
        slot = harm.argmin(axis=1)
        column = inverse[each, slot]
        self.inverse[over] = inverse - _outer(column / column[each, slot, None], column)
        for square in (self.inverse, self.covariance, self.gram):
            square[over, slot] = square[over, :, slot] = 0
        self.mean[over, slot], self.used[over, slot] = 0, False
