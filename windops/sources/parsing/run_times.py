"""The issue time and the valid time of each row of a table of forecasts."""

import re

import numpy as np
import pandas as pd

from windops.errors import BadInput
from windops.records import Floats
from windops.sources.parsing.rows import RowReader
from windops.sources.parsing.time_reader import TimeReader, no_time_column

MAX_LEAD_H = 50 * 24
LEAD_NAMES = (  # of the label `lead_h`, which a kind of file declares
    "leadh lead leadtime leadhours leadtimeh horizon horizonh hors step steph forecasthour horizonte"
)


class RunTimes:
    """Reads both times from their columns, from an issue time and a lead, or from a valid time alone.

    `run_every_s` gives rows that have no issue time that of the last run before them, counted from 00 UTC.
    With `intervals`, `valid.stamp` tells which point of its interval a valid time marks. `without_issue` is
    further advice for a table that has no issue time.
    """

    def __init__(
        self,
        rows: RowReader,
        run_every_s: int | None = None,
        intervals: bool = False,
        without_issue: str = "",
    ) -> None:
        self.rows, self.run_every_s = rows, run_every_s
        issue = rows.time_columns("issue")
        valid = rows.time_columns("valid", without=issue.names if issue else ())
        if valid is None and intervals:
            valid = rows.time_columns("end")
        self.lead = next(iter(rows.labelled("lead_h")), None)
        if valid and not issue:  # beside a named valid time or a lead, a lone time is the issue's
            if any(rows.time_names[name].event for name in valid.names if name in rows.time_names):
                issue = rows.time_columns("start", without=valid.names, by_name=True)
            elif self.lead:
                issue, valid = valid, None
        if not valid and not (issue and self.lead):
            raise no_time_column(rows, "valid_time")
        if not issue and not run_every_s:
            raise BadInput(f"{no_time_column(rows, 'issue_time')} {without_issue}".strip())
        self.issue = issue and TimeReader(rows, issue, "start", beside=valid)
        self.valid = valid and TimeReader(rows, valid, None if intervals else "start", beside=issue)
        self.intervals = intervals
        if self.lead and not valid:
            rows.use("lead_h", self.lead)
            unit = re.search(r"(?i)[(\[](.*)[)\]]", self.lead)
            if unit and not unit[1].lower().startswith("h"):
                raise rows.fault(f"{self.lead!r} is not in hours. Give leads in hours, or valid times.")

    def read(self, cells: pd.DataFrame) -> tuple[Floats, Floats]:
        """Issue and valid times in seconds since 1970. The issue time of a rejected row is NaN."""
        # In an hour that comes twice, take the later issue, so that a run is never known too early.
        issue = self.issue.read(cells)[1] if self.issue else np.zeros(len(cells))
        if self.valid:
            valid, shown = self.valid.in_order(cells, issue), cells[self.valid.columns.date[0]]
        else:
            assert self.lead
            valid, shown = issue + np.round(3600 * self.rows.numbers(cells, self.lead, "h")), cells[self.lead]
        if not self.issue and self.run_every_s:
            issue = (valid - 1) // self.run_every_s * self.run_every_s
        odd = ~(np.abs(valid - issue) <= MAX_LEAD_H * 3600)
        problem = f"is not within {MAX_LEAD_H // 24} days of its issue time"
        self.rows.reject(cells, odd, shown, problem, "Check both times, and that leads are hours.")
        return np.where(odd, np.nan, issue), valid

    def describe(self) -> None:
        """Add both times to the account."""
        if self.issue:
            self.issue.describe("issue_time")
        if self.valid:
            self.valid.describe("valid_time", "interval" if self.intervals else None)
