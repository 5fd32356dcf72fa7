"""Carrying what is known at a gap's two edges into it, as far as the series remembers (simple kriging).

Values may be complex: a direction is its unit vector.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windops.records import Floats, Ints

MEMORY_H = 48
FEWEST_PAIRS = 12


@dataclass(frozen=True)
class Memory:
    """How a series varies: `half_squares[k]` is half the mean squared change over k hours."""

    variance: float
    half_squares: Floats

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        known = np.isfinite(values)
        centred = np.where(known, values - values[known].mean(), 0)
        squares, ones = np.abs(centred) ** 2, known.astype(float)

        def lagged(one: np.ndarray, other: np.ndarray) -> Floats:
            return np.asarray(np.correlate(np.append(one, np.zeros(MEMORY_H)), other).real)

        pairs, variance = lagged(ones, ones), float(squares[known].mean()) + 1e-12
        changes = lagged(squares, ones) + lagged(ones, squares) - 2 * lagged(centred, centred)
        return cls(variance, np.where(pairs >= FEWEST_PAIRS, changes / (2 * np.maximum(pairs, 1)), variance))

    def correlation(self, lags_h: Ints) -> Floats:
        fading = np.minimum.accumulate(np.clip(1 - self.half_squares / self.variance, 0, 0.999))
        return np.asarray(np.append(fading, 0.0).take(lags_h, mode="clip"))

    def interpolate(self, length: int, left: complex, right: complex) -> tuple[np.ndarray, Floats]:
        """Departures from the mean in a gap, from those at its edges (or NaN), and their variance."""
        after = np.arange(1, length + 1)
        by_left = self.correlation(after) * np.isfinite(left)
        by_right = self.correlation(after[::-1]) * np.isfinite(right)
        shared = self.correlation(np.array([length + 1])) * np.isfinite(left + right)
        of_left, of_right = (
            np.clip((own - shared * other) / (1 - shared**2), 0, 1)
            for own, other in ((by_left, by_right), (by_right, by_left))
        )
        total = np.maximum(of_left + of_right, 1)
        departures = (of_left * np.nan_to_num(left) + of_right * np.nan_to_num(right)) / total
        explained = (of_left * by_left + of_right * by_right) / total
        return departures, self.variance * (1 - explained)

    def line_variance(self, length: int) -> Floats:
        """The expected squared error of a straight line across a gap."""
        after = np.arange(1, length + 1)
        share, half = after / (length + 1), self.half_squares
        edges = (1 - share) * half.take(after, mode="clip") + share * half.take(after[::-1], mode="clip")
        # A smooth series would otherwise promise no error at all.
        return np.asarray(
            np.maximum(2 * (edges - share * (1 - share) * half[min(length + 1, MEMORY_H)]), edges / 4)
        )
