"""Times given as a date and a number: hours 1 to 24, or a market's periods."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from windops.records import Floats
from windops.sources.parsing.stamps import DAY_S, HOUR_S, Stamps
from windops.sources.parsing.zones import day_starts, to_utc

STEPS_S = (3600, 1800, 900, 600, 300)


class Periods:
    """The numbered intervals of each day, which count on through a change of the clocks.

    `counts` has the number of rows for each day, as its midnight on the wall clock in seconds, and number.
    """

    def __init__(self, counts: pd.Series, zone: tzinfo, step_s: int | None) -> None:
        self.zone = zone
        self.from_zero = 0 in counts.index.get_level_values(1)
        self.counts = counts.rename(lambda number: number + self.from_zero, level=1)
        highest = self.counts.index.to_frame().iloc[:, 1].groupby(level=0).max()
        days = highest.index.to_numpy(float)
        self.day_s = pd.Series(day_starts(days + DAY_S, zone) - day_starts(days, zone), days)
        steps_s = pd.Series(step_s, days) if step_s else self.day_s / highest.to_numpy()
        if not step_s:
            steps_s = steps_s.where(steps_s.isin(STEPS_S), DAY_S / highest.to_numpy())
            # Periods have only ever become shorter, which tells a day cut short from one of longer periods.
            steps_s = steps_s.where(steps_s.isin(STEPS_S)).ffill().bfill().cummin()
        self.steps_s = steps_s

    def starts(self, days: Floats, numbers: Floats) -> tuple[Floats, Floats]:
        """Seconds after the day began, earlier and later where a number comes twice. NaN if it has none."""
        early, late = numbers + self.from_zero, numbers + self.from_zero
        for day in self.day_s.index[(abs(self.day_s - DAY_S) == HOUR_S) & (self.steps_s == HOUR_S)]:
            rows = days == day
            early[rows], late[rows] = self._hours_gone(day, early[rows])
        step_s, day_s = (each.reindex(days).to_numpy(float) for each in (self.steps_s, self.day_s))
        exists = (early >= 1) & (early % 1 == 0) & (late * step_s <= day_s)
        return np.where(exists, (early - 1) * step_s, np.nan), np.where(exists, (late - 1) * step_s, np.nan)

    def _hours_gone(self, day: float, numbers: Floats) -> tuple[Floats, Floats]:
        """Some number such a day 1 to 23 or 25. Others keep to the wall clock, and skip or repeat an hour."""
        counts = self.counts[day].reindex(range(26), fill_value=0)
        early, late = to_utc(Stamps(day + HOUR_S * np.arange(24.0), np.zeros(24, bool)), self.zone)
        changed = int(np.argmax(early != late)) + 1
        either = counts[[changed, max(changed - 1, 1)]]  # it is named by the clock at its start or its end
        if self.day_s[day] > DAY_S:
            twice = 26 if counts[25] else either.idxmax()
            return numbers + (numbers > twice), numbers + (numbers >= twice)
        skipped = 26 if either.all() and not counts[24] else either.idxmin()
        hours = np.where(numbers == skipped, np.nan, numbers - (numbers > skipped))
        return hours, hours
