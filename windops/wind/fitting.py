"""What every way of fitting power to speed shares: its result, and how sizes of model are compared."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from windops.records import Floats

Criterion = Literal["bic", "aic", "sse"]


@dataclass(frozen=True)
class Fit:
    """A fitted function of speed. It may do anything outside its data, so use it through `tabulate`."""

    predict: Callable[[Floats], Floats]
    parameters: Floats  # only those that were fitted, so that their number is the model's size
    formula: str

    def sse(self, speed_ms: Floats, power: Floats) -> float:
        """The sum of squared errors on these readings, in the unit of power squared."""
        return float(np.sum((power - self.predict(speed_ms)) ** 2))


class Pooled(NamedTuple):
    """Readings averaged by speed, as weighted points on which least squares is quick."""

    speeds_ms: Floats
    powers: Floats
    weights: Floats  # the square root of each point's count, by which its residual is multiplied


def pool(speed_ms: Floats, power: Floats, step_ms: float = 0.01) -> Pooled:
    """Average the readings in steps of `step_ms`.

    A least-squares fit is unchanged if speeds were logged no finer than that, and all but so otherwise.
    """
    places = np.rint(speed_ms / step_ms).astype(int)
    counts = np.bincount(places)
    used = counts > 0
    speeds_ms, powers = (np.bincount(places, values)[used] / counts[used] for values in (speed_ms, power))
    return Pooled(speeds_ms, powers, np.sqrt(counts[used]))


def score(criterion: Criterion, sse: float, rows: int, size: int) -> float:
    """A model-selection criterion for `size` = k parameters on `rows` = n readings; lower is better.

    It is SSE, AIC = n ln(SSE) + 2 (k + 1), or BIC = n ln(SSE) + (k + 1) ln(n). Scores compare only on the
    same rows and unit.
    """
    if criterion == "sse":
        return sse
    penalty = 2.0 if criterion == "aic" else np.log(rows)
    return float(rows * np.log(max(sse, np.finfo(float).tiny)) + penalty * (size + 1))


def best_fit(fits: Iterable[Fit], speed_ms: Floats, power: Floats, criterion: Criterion) -> Fit:
    """The fit with the lowest `criterion` on these readings."""
    return min(
        fits, key=lambda fit: score(criterion, fit.sse(speed_ms, power), len(power), len(fit.parameters))
    )
