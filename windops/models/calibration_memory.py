"""Calibration's memory: it holds each raw forecast until its hours come true, and learns from them."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import pandas as pd

from windops.models.calibration import Calibration
from windops.models.history import Target
from windops.records import HORIZON_H, Floats
from windops.times import DAY

# A measurement that comes later than this is not learnt from, so raw forecasts need not be kept for ever.
LEARNING_WINDOW_H = 168
MEMORY_SPAN = 14 * DAY
STEPS = np.iinfo(np.uint16).max  # a remembered quantile is a whole number of these in its target's range


def hour_number(time: datetime) -> int:
    """Hours since 1970. A backtest compares millions, and plain numbers are far quicker than times."""
    return int(time.timestamp() // 3600)


@dataclass
class Memory:
    """A live job loads one from the store for each forecast; a backtest keeps one for all of them."""

    target: Target
    model: str
    calibration: Calibration
    learnt_until_h: int  # times are `hour_number`s
    pending: dict[int, np.ndarray] = field(default_factory=dict)  # by issue time: lead by level, in `STEPS`

    @classmethod
    def fresh(cls, target: Target, model: str, issue_time: pd.Timestamp) -> "Memory":
        return cls(target, model, Calibration(target), hour_number(issue_time))

    def calibrate(self, issue_time: pd.Timestamp, recent: Floats, raw: Floats) -> Floats:
        """Learn from `recent`, the values of the hours before `issue_time`, then correct `raw`."""
        now_h = hour_number(issue_time)
        first_h = now_h - len(recent)
        for hour in range(max(first_h, self.learnt_until_h), now_h):
            if not np.isnan(outcome := float(recent[hour - first_h])):
                self._learn(hour, outcome)
        oldest_needed_h = max(self.learnt_until_h, first_h) - HORIZON_H
        self.pending = {issued: old for issued, old in self.pending.items() if issued > oldest_needed_h}
        self.pending[now_h] = np.rint(raw * (STEPS / self.calibration.upper)).astype(np.uint16)
        return self.calibration.apply(raw)

    def _learn(self, hour: int, outcome: float) -> None:
        rows = {hour - issued: old for issued, old in self.pending.items() if 0 <= hour - issued < HORIZON_H}
        if rows:
            raw = np.array([old[row] for row, old in rows.items()]) * (self.calibration.upper / STEPS)
            self.calibration.learn(np.array(list(rows)) + 1, raw, outcome)
        self.learnt_until_h = hour + 1
