"""Calibration's memory: it holds each raw forecast until its hours come true, and learns from them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from windops.models.calibration import Calibration
from windops.models.history import Target
from windops.records import HORIZON_H, Floats
from windops.times import DAY

ONE_HOUR = np.timedelta64(1, "h")

# Hours whose measurements come later than this teach nothing, so raw forecasts need not be kept for ever.
LEARNING_WINDOW_H = 168
MEMORY_SPAN = 14 * DAY


@dataclass
class Memory:
    """A live job loads one from the store for each forecast; a backtest keeps one for all of them."""

    target: Target
    model: str
    calibration: Calibration
    learnt_until: np.datetime64
    pending: dict[np.datetime64, Floats] = field(default_factory=dict)  # by issue time, ascending

    @classmethod
    def fresh(cls, target: Target, model: str, issue_time: pd.Timestamp) -> "Memory":
        return cls(target, model, Calibration(target), issue_time.to_datetime64())

    def calibrate(self, issue_time: pd.Timestamp, recent: Floats, raw: Floats) -> Floats:
        """Learn from `recent`, the values of the hours before `issue_time`, then correct `raw`."""
        now = issue_time.to_datetime64()
        hours = now + np.arange(-len(recent), 0) * ONE_HOUR
        for place in np.flatnonzero((hours >= self.learnt_until) & ~np.isnan(recent)):
            self._learn(hours[place], float(recent[place]))
        oldest_needed = max(self.learnt_until, hours[0]) - HORIZON_H * ONE_HOUR
        self.pending = {issued: old for issued, old in self.pending.items() if issued > oldest_needed}
        self.pending[now] = raw
        return self.calibration.apply(raw)

    def _learn(self, hour: np.datetime64, outcome: float) -> None:
        rows = (hour - np.array(list(self.pending), "M8[us]")) // ONE_HOUR
        covering = (rows >= 0) & (rows < HORIZON_H)
        if covering.any():
            raw = [
                old[row] for old, row, used in zip(self.pending.values(), rows, covering, strict=True) if used
            ]
            self.calibration.learn(hour, rows[covering] + 1, np.array(raw), outcome)
        self.learnt_until = hour + ONE_HOUR
