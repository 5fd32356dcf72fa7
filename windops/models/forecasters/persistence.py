"""The last value, with the spread of its past errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from windops.models.features.issue_batch import LeadRows
from windops.models.forecasters.climatology import PRIOR_HOURS, generic_quantiles
from windops.models.forecasters.member import NORMAL_SCORES, Member, look_up
from windops.models.history import UPPER_BOUND, Target
from windops.models.model_files import pack, unpack
from windops.models.options import Options, read_options
from windops.models.protocol import TrainingData
from windops.records import HORIZON_H, LEVELS, Floats

GAPS_H = np.array([1, 2, 3, 4, 6, 9, 12, 18, 24, 36, 48, 72, 120, 168])
USUAL_MEMORY_H = 24


@dataclass(frozen=True)
class Persistence(Member):
    """The model `persistence`."""

    target: Target
    errors: Floats  # (gap, level)
    overall: Floats  # takes over as the last value grows too old to mean anything

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        read_options(Options, training.options)
        values, prior = training.truth.to_numpy(float), generic_quantiles(training)
        usual_sd = prior[1:-1].std() * np.sqrt(2 * (1 - np.exp(-GAPS_H / USUAL_MEMORY_H)))
        errors = [
            _shrunk_quantiles(sd * NORMAL_SCORES, values[gap:] - values[:-gap], PRIOR_HOURS + gap)
            for gap, sd in zip(GAPS_H, usual_sd, strict=True)
        ]
        overall = _shrunk_quantiles(prior, values, 3 * PRIOR_HOURS)
        return cls(training.target, np.array(errors, np.float32), overall.astype(np.float32))

    def quantiles(self, lead_rows: LeadRows) -> Floats:
        last = np.nan_to_num(lead_rows.batch.last_value).astype(np.float32)[lead_rows.issues, None]
        moved = np.clip(last + look_up(self.errors, lead_rows.gap_h, GAPS_H), 0, UPPER_BOUND[self.target])
        forgotten = np.clip(lead_rows.gap_h / HORIZON_H - 1, 0, 1).astype(np.float32)[:, None]
        return np.asarray(moved + forgotten * (self.overall - moved))

    def save(self) -> dict[str, bytes]:
        return pack({"target": self.target}, {"errors": self.errors, "overall": self.overall})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, arrays = unpack(files)
        return cls(facts["target"], arrays["errors"], arrays["overall"])


def _shrunk_quantiles(prior: Floats, sample: Floats, prior_hours: int) -> Floats:
    """The sample's quantiles, shrunk towards `prior`, which counts as `prior_hours` values."""
    known = sample[~np.isnan(sample)]
    if not len(known):
        return prior
    return np.asarray(prior + (np.quantile(known, LEVELS) - prior) * len(known) / (len(known) + prior_hours))
