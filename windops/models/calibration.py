"""Bias and spread by lead, learnt hour by hour from a site's own verified forecasts.

A correction moves the levels, not the values: q10 may be read from the raw forecast at its 7 % point. So it
scales with each forecast's own width, and what the model puts at zero or at capacity stays there.
"""

from statistics import NormalDist
from typing import Self

import numpy as np

from windops.models.history import UPPER_BOUND, Target
from windops.records import HORIZON_H, LEVELS, Floats, Ints

KNOTS_H = np.array([1, 3, 8, 24, 72, 168])
# How many hours of errors are worth one independent case, at each knot.
HOURS_PER_CASE = np.array([2, 4, 8, 16, 30, 45])
# The corrections are a shift and a stretch of each half, in standard normal scores.
SHORTEST_MEMORY_H = np.array([140, 200, 200])
LONGEST_MEMORY_H = np.array([500, 900, 900])
# A correction is halved when it is this many of its own standard errors in size.
NOISE_FACTOR = np.array([2.2, 1.3, 1.3])
LARGEST_CORRECTION = 1.5
AT_BOUND = 0.005

SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
_SHAPES = np.stack([np.ones_like(SCORES), np.minimum(SCORES, 0), np.maximum(SCORES, 0)])
_DENSITY = np.exp(-(SCORES**2) / 2) / np.sqrt(2 * np.pi)
# The three are solved for together, or a bias would be mistaken for a skew.
_NEWTON_STEP = np.linalg.solve((_SHAPES * _DENSITY) @ _SHAPES.T, _SHAPES)
_KNOT_SHARES = np.array(
    [np.interp(np.log(np.arange(1, HORIZON_H + 1)), np.log(KNOTS_H), unit) for unit in np.eye(len(KNOTS_H))]
).T


class Calibration:
    """A shift and two stretches at each of `KNOTS_H`, as docs/concepts/default-model.md defines them."""

    def __init__(self, target: Target) -> None:
        self.upper = UPPER_BOUND[target]
        self.corrections = np.zeros((len(KNOTS_H), len(_SHAPES)))
        self.hours = np.zeros((len(KNOTS_H), 1))

    def learn(self, lead_h: Ints, raw: Floats, truth: float) -> None:
        """Take one step on the uncalibrated forecasts of one hour, which count as one case however many."""
        shares = _KNOT_SHARES[lead_h - 1]
        quantiles = self._corrected(raw, shares @ self.corrections)
        # A quantile that lies in a point mass is rightly undershot more or less often than its level says.
        free = (quantiles > AT_BOUND) & (quantiles < self.upper - AT_BOUND)
        steps = ((LEVELS - (truth < quantiles)) * free) @ _NEWTON_STEP.T
        seen = shares.sum(axis=0)[:, None]
        self.hours += np.minimum(seen, 1)
        self.corrections += shares.T @ steps / np.maximum(seen, 1) / self._memory_h()
        np.clip(self.corrections, -LARGEST_CORRECTION, LARGEST_CORRECTION, out=self.corrections)

    def apply(self, raw: Floats) -> Floats:
        """Correct one forecast, shrinking each correction by its standard error."""
        noise = NOISE_FACTOR**2 * HOURS_PER_CASE[:, None] / (2 * self._memory_h())
        believed = self.corrections**3 / (self.corrections**2 + noise)
        return self._corrected(raw, _KNOT_SHARES @ believed) if believed.any() else raw

    def to_bytes(self) -> bytes:
        """The state, as stored between forecasts."""
        return np.hstack([self.corrections, self.hours]).astype("<f8").tobytes()

    @classmethod
    def from_bytes(cls, target: Target, data: bytes) -> Self:
        calibration = cls(target)
        state = np.frombuffer(data, "<f8").reshape(len(KNOTS_H), -1)
        calibration.corrections, calibration.hours = state[:, :-1].copy(), state[:, -1:].copy()
        return calibration

    def _memory_h(self) -> Floats:
        return np.asarray(np.minimum(SHORTEST_MEMORY_H + self.hours / 2, LONGEST_MEMORY_H))

    def _corrected(self, raw: Floats, corrections: Floats) -> Floats:
        """Read each row at moved scores, going on in a straight line beyond q01 and q99."""
        scores = corrections[:, :1] + np.exp(corrections[:, 1:]) @ _SHAPES[1:]
        below = np.clip(np.searchsorted(SCORES, scores) - 1, 0, len(SCORES) - 2)
        rows = np.arange(len(raw))[:, None]
        low, high = raw[rows, below], raw[rows, below + 1]
        along = (scores - SCORES[below]) / (SCORES[below + 1] - SCORES[below])
        return np.asarray(np.clip(low + along * (high - low), 0, self.upper))
