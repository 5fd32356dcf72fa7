"""The two yardsticks of skill, as tables that are fitted with each model and cost nothing to look up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from windops.models.history import UPPER_BOUND, Target
from windops.models.model_files import pack, unpack
from windops.records import HORIZON_H, LEVELS, Floats, Ints

FEWEST_CASES = 5


@dataclass(frozen=True)
class References:
    """Persistence with the quantiles of its past errors, and the quantiles of each hour of the day."""

    errors: Floats  # lead by quantile
    by_hour: Floats  # UTC hour by quantile

    @classmethod
    def fit(cls, truth: pd.Series) -> Self:
        values = truth.to_numpy(float)
        errors = [_quantiles(values[lead:] - values[:-lead]) for lead in range(1, HORIZON_H + 1)]
        by_hour = [_quantiles(values[truth.index.hour == hour]) for hour in range(24)]
        return cls(np.array(errors, np.float32), np.array(by_hour, np.float32))

    def persistence(self, target: Target, last_value: Floats, lead_h: Ints) -> Floats:
        return np.asarray(np.clip(last_value[:, None] + self.errors[lead_h - 1], 0, UPPER_BOUND[target]))

    def save(self) -> dict[str, bytes]:
        return pack({}, {"errors": self.errors, "by_hour": self.by_hour})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls(**unpack(files)[1])


def _quantiles(values: Floats) -> Floats:
    known = values[~np.isnan(values)]
    return np.quantile(known, LEVELS) if len(known) >= FEWEST_CASES else np.full(len(LEVELS), np.nan)
