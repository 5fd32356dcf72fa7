"""The small protocol behind which every forecaster stands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from windops.models.history import UPPER_BOUND, History, Target
from windops.records import Floats


@dataclass(frozen=True)
class TrainingData:
    """What a forecaster is fitted on. Nothing in it became known after `until`."""

    history: History
    target: Target
    truth: pd.Series  # on the index of `history.hourly`; NaN where the hour must not be trained on
    until: pd.Timestamp
    options: Mapping[str, str] = field(default_factory=dict)  # from `--model NAME:KEY=VALUE,...`


class OutsideInputs(NamedTuple):
    """What one forecast took from Chronos and from other forecasters."""

    used: dict[str, str]  # Chronos's checkpoint, and the issue time of each source's newest run
    lacking: list[str]  # fallback labels


class Forecaster(Protocol):
    """A model of one target at one site. It is seeded, and stored as data, never as a pickle.

    More members are optional:

    - `refresh(training) -> Self`: a cheaper nightly update; without it, every night fits afresh.
    - `explain() -> DataFrame` with `kind` (`member` or `input`), `name`, `lead_from_h`, `lead_to_h`, `share`.
    - `learns_online = True`: `predict` learns from every hour after `training.until`, so it is given
      the history from `LOOKBACK_H` before that time.
    - `lookback_h`: the hours of the site's own history that `predict` reads, if more than `LOOKBACK_H`.
    - `outside_inputs(history, moment) -> OutsideInputs`, for the record of an issued forecast.
    """

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        """Raises `NotEnoughHistory` when the history is too short for this method."""

    def predict(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        """Quantiles shaped (len(as_of), HORIZON_H, len(LEVELS)): finite, ordered, within the target's bounds.

        Row i is issued at `as_of[i]` (ascending) rounded down to the hour, and equals what
        `history.seen_live(as_of[i])` alone would give.
        """

    def save(self) -> dict[str, bytes]:
        """Named files: JSON, safetensors or LightGBM text."""

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self: ...


def ordered_within_bounds(quantiles: Floats, target: Target) -> Floats:
    """Sort quantiles (on the last axis) and clip them to the target's range."""
    return np.clip(np.sort(quantiles, axis=-1), 0.0, UPPER_BOUND[target])
