"""What is known at a batch of issue times, gathered once for all the members of a blend."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from windops.models.features.run_grid import hour_numbers
from windops.models.features.weather_by_lead import SourceFits, WeatherByLead, weather_at_issues
from windops.models.history import LOOKBACK_H, History, Target
from windops.records import HORIZON_H, Floats, Ints

Input: TypeAlias = tuple[str, Floats, Floats | float]  # name, values, strength

NEVER_H = 10_000
LEADS_H = np.arange(1, HORIZON_H + 1)
# Large enough to spread Python's overhead, small enough to stay in the processor's cache.
ISSUES_PER_BATCH = 100


@dataclass(frozen=True)
class IssueBatch:
    """A site's history as seen from each of the moments `as_of`. Arrays have a row for each moment."""

    history: History
    as_of: pd.DatetimeIndex
    target: Target
    sources: SourceFits
    hidden_h: Ints | None = None  # the newest hours that training hides, to imitate dead telemetry

    @cached_property
    def issue_h(self) -> Ints:
        """The issue times, in hours since 1970."""
        return hour_numbers(self.as_of)

    @cached_property
    def weather_by_lead(self) -> WeatherByLead:
        return weather_at_issues(self.history, self.as_of, self.sources)

    @cached_property
    def recent(self) -> Floats:
        """The target's last `LOOKBACK_H` hours, oldest first."""
        return self.measured(self.history, self.target, LOOKBACK_H)

    @property
    def recent_days(self) -> Floats:
        """The same as (issue, day, hour), where hour 0 is the issue time's hour of the day."""
        return self.recent.reshape(len(self.as_of), -1, 24)

    @cached_property
    def silence_h(self) -> Ints:
        """Whole hours without a value before each issue time."""
        known = ~np.isnan(self.recent[:, ::-1])
        return np.where(known.any(axis=1), known.argmax(axis=1), NEVER_H)

    @cached_property
    def last_value(self) -> Floats:
        """The target's last measured value; NaN if there is none in `LOOKBACK_H`."""
        columns = -1 - np.minimum(self.silence_h, LOOKBACK_H - 1)
        return np.asarray(self.recent[np.arange(len(self.as_of)), columns])

    def measured(self, history: History, column: str, hours: int) -> Floats:
        """The last `hours` of a column of this site's or a neighbour's history, oldest first."""
        values = history.recent(column, self.as_of, hours)
        if self.hidden_h is not None:
            values[np.arange(hours, 0, -1) <= self.hidden_h[:, None]] = np.nan
        return values

    def every_lead(self) -> "LeadRows":
        """All leads of all the issue times, ordered by issue time."""
        count = len(self.as_of)
        return LeadRows(self, np.arange(count).repeat(HORIZON_H), np.tile(LEADS_H, count))


@dataclass(frozen=True)
class LeadRows:
    """Pairs of an issue time and a lead: the rows that members forecast."""

    batch: IssueBatch
    issues: Ints  # places in `batch.as_of`
    lead_h: Ints

    @cached_property
    def valid_h(self) -> Ints:
        """The forecast hours, in hours since 1970."""
        return np.asarray(self.batch.issue_h[self.issues] + self.lead_h - 1)

    @cached_property
    def gap_h(self) -> Ints:
        """Hours from the last measurement: the lead, for as long as telemetry is alive."""
        return np.asarray(self.lead_h + self.batch.silence_h[self.issues])

    @cached_property
    def places(self) -> Ints:
        """Where each row is in the flattened tables of `WeatherByLead`."""
        return self.batch.weather_by_lead.places(self.issues, self.lead_h)

    def weather(self, name: str) -> Floats:
        """One field of the weather, for each row."""
        return self.batch.weather_by_lead.tables[name].take(self.places)

    def where(self, chosen: np.ndarray) -> "LeadRows":
        """Only the chosen rows."""
        return LeadRows(self.batch, self.issues[chosen], self.lead_h[chosen])


def fading(gap_h: np.ndarray, memory_h: float) -> Floats:
    """The strength of a measurement that is `gap_h` hours before the forecast hour: 1 at 1 h, then less."""
    return np.asarray(np.exp((1 - gap_h).astype(np.float32) / memory_h))


def truth_at(truth: pd.Series, hours: Ints) -> Floats:
    """An hourly series at hours counted from 1970, NaN outside it."""
    if truth.empty:
        return np.full(hours.shape, np.nan)
    rows = hours - hour_numbers(truth.index[:1])[0]
    return np.where((rows >= 0) & (rows < len(truth)), truth.to_numpy(float).take(rows, mode="clip"), np.nan)
