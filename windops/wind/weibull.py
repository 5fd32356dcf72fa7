"""The Weibull distribution of wind speed."""

from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import gamma

from windops.records import Floats, PowerCurve


class Weibull(NamedTuple):
    """The Weibull distribution of speed, F(v) = 1 - exp(-(v / c)^k), with shape k and scale c in m/s."""

    shape: float
    scale_ms: float

    @classmethod
    def from_moments(cls, mean_ms: float, deviation_ms: float) -> Self:
        """Estimate from a mean and a deviation: Justus's k = (σ / μ)^-1.086, and Lysen's c."""
        shape = (deviation_ms / mean_ms) ** -1.086
        return cls(shape, mean_ms * (0.568 + 0.433 / shape) ** (-1 / shape))

    @classmethod
    def rayleigh(cls, mean_ms: float) -> Self:
        """The case k = 2, which makers quote their yields for."""
        return cls(2.0, 2 * mean_ms / np.sqrt(np.pi))

    @classmethod
    def fit(cls, speed_ms: Floats) -> Self:
        """Fit by maximum likelihood. Speeds must be above zero, and not all the same."""
        top_ms = speed_ms.max()
        logs = np.log(speed_ms / top_ms)
        shape = brentq(lambda k: np.average(logs, weights=np.exp(k * logs)) - logs.mean() - 1 / k, 0.01, 1e6)
        return cls(float(shape), float(top_ms * np.mean(np.exp(shape * logs)) ** (1 / shape)))

    @property
    def mean_ms(self) -> float:
        """The mean speed, c Γ(1 + 1 / k)."""
        return float(self.scale_ms * gamma(1 + 1 / self.shape))

    def cdf(self, speed_ms: Floats) -> Floats:
        """The probability of a speed at or under each of these."""
        return np.asarray(-np.expm1(-((speed_ms / self.scale_ms) ** self.shape)))

    def capacity_factor(self, curve: PowerCurve) -> float:
        """The curve's mean share of capacity in this wind."""
        edges_ms = np.linspace(0, curve.cut_out_ms, 2001)
        return float(np.diff(self.cdf(edges_ms)) @ curve((edges_ms[1:] + edges_ms[:-1]) / 2))
