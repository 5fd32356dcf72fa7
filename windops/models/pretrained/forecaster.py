"""The forecaster `chronos`: Chronos-2, untrained on the site, continuing its last 2,048 hours."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np
import pandas as pd

from windops.errors import ModelUnavailable
from windops.models.features.run_grid import hour_numbers
from windops.models.forecasters.standby import Standby
from windops.models.history import History, Target
from windops.models.options import Options, read_options
from windops.models.pretrained.checkpoint import checkpoint_name
from windops.models.pretrained.runner import Request
from windops.models.protocol import OutsideInputs, TrainingData, ordered_within_bounds
from windops.records import HORIZON_H, LEVELS, Floats

CHRONOS = "chronos"
CONTEXT_H = 2048
FEWEST_HOURS = 48
LONGEST_SILENCE_H = 168
PATCH_H = 16  # Chronos reads and writes so many hours at a time
SHORT_CONTEXT_STEP_H = 256  # young sites' contexts are padded to a few lengths, so that they share batches
WEIGHING_EVERY_H = 11  # the blend weighs Chronos at these issue times, which visit every hour of the day


@dataclass(frozen=True)
class Chronos:
    """Chronos alone. The standby issues what it cannot."""

    standby: Standby
    lookback_h = CONTEXT_H

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        """Nothing is learnt. Raises `ModelUnavailable` if Chronos does not run."""
        read_options(Options, training.options)
        chronos_quantiles(training.history, training.target, pd.DatetimeIndex([training.until]))
        if failure := training.history.chronos.failure:
            raise ModelUnavailable(f"The model chronos cannot be used: {failure}.") from failure
        return cls(Standby.fit(training))

    def predict(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        quantiles = chronos_quantiles(history, self.standby.target, as_of)
        if (lacking := np.isnan(quantiles[:, 0, 0])).any():
            quantiles[lacking] = self.standby.predict(history, as_of[lacking])
        return quantiles

    def outside_inputs(self, history: History, as_of: pd.Timestamp) -> OutsideInputs:
        return chronos_inputs(history, self.standby.target, as_of)

    def save(self) -> dict[str, bytes]:
        return self.standby.save()

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls(Standby.load(files))


def chronos_quantiles(history: History, target: Target, as_of: pd.DatetimeIndex) -> Floats:
    """Quantiles shaped (issue, lead, level). An issue is all NaN if Chronos failed, or had too few hours."""
    quantiles = np.full((len(as_of), HORIZON_H, len(LEVELS)), np.nan, np.float32)
    asked = chronos_requests(history, target, as_of)
    answers = history.chronos.forecast([request for request, _ in asked.values()])
    for (place, (_, silence_h)), answer in zip(asked.items(), answers, strict=True):
        if answer is not None:
            quantiles[place] = answer[silence_h : silence_h + HORIZON_H]
    return ordered_within_bounds(quantiles, target)


def chronos_requests(
    history: History, target: Target, as_of: pd.DatetimeIndex
) -> dict[int, tuple[Request, int]]:
    """By place in `as_of`: what to ask of Chronos, and the hours between its context and the issue time.

    A context ends at the last measured hour, so late telemetry makes for a longer forecast.
    """
    requests = {}
    for place, (values, issue_h) in enumerate(
        zip(history.recent(target, as_of, CONTEXT_H), hour_numbers(as_of), strict=True)
    ):
        known = np.flatnonzero(~np.isnan(values))
        if len(known) < FEWEST_HOURS or (silence_h := int(CONTEXT_H - 1 - known[-1])) > LONGEST_SILENCE_H:
            continue
        measured = values[known[0] : known[-1] + 1].round(4)
        context = np.full(_round_up(len(measured), SHORT_CONTEXT_STEP_H), np.nan, np.float32)
        context[-len(measured) :] = np.where(np.isnan(measured), np.nan, measured)  # one kind of NaN
        shelf = "recent" if issue_h % WEIGHING_EVERY_H else "weighing"
        requests[place] = Request(context, _round_up(silence_h + HORIZON_H, PATCH_H), shelf), silence_h
    return requests


def chronos_inputs(history: History, target: Target, as_of: pd.Timestamp) -> OutsideInputs:
    """The checkpoint behind one forecast, or the label `no-chronos` if Chronos failed to give it."""
    moment = pd.DatetimeIndex([as_of])
    if not chronos_requests(history, target, moment):
        return OutsideInputs({}, [])
    if np.isnan(chronos_quantiles(history, target, moment)).any():
        return OutsideInputs({}, ["no-chronos"])
    return OutsideInputs({CHRONOS: checkpoint_name(history.chronos.weights_folder)}, [])


def _round_up(hours: int, step_h: int) -> int:
    return step_h * ceil(hours / step_h)
