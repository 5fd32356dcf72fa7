"""The issue time and the valid time of each row of a table of forecasts."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from windops.errors import BadInput
from windops.records import Floats
from windops.sources.parsing.rows import RowReader
from windops.sources.parsing.time_reader import TimeReader, no_time_column
from windops.sources.tables.reader import BadRow
from windops.times import iso

IssueRule = Callable[[Floats], Floats]  # issue times from valid times, in seconds since 1970

MAX_LEAD_H = 50 * 24
MOST_CONFLICTING = 0.3  # of a table's rows
LEAD_NAMES = (  # of the label `lead_h`, which a kind of file declares
    "leadh lead leadtime leadhours leadtimeh horizon horizonh hors step steph forecasthour horizonte"
)


class RunTimes:
    """Reads both times from their columns, from an issue time and a lead, or from a valid time alone.

    `issue_rule` is for a table that has no issue times. If it is `stated` by the user, it also outranks a
    second time whose name does not say what it is.
    With `intervals`, `valid.stamp` tells which point of its interval a valid time marks. `without_issue` is
    further advice for a table that has no issue time.
    """

    def __init__(
        self,
        rows: RowReader,
        issue_rule: IssueRule | None = None,
        intervals: bool = False,
        without_issue: str = "",
        stated: bool = False,
    ) -> None:
        self.rows, self.issue_rule = rows, issue_rule
        issue = rows.time_columns("issue")
        valid = rows.time_columns("valid", without=issue.names if issue else ())
        if valid is None and intervals:
            valid = rows.time_columns("end")
        self.lead = next(iter(rows.labelled("lead_h")), None)
        if valid and not issue:  # beside a named valid time or a lead, a lone time is the issue's
            if any(rows.time_names[name].event for name in valid.names if name in rows.time_names):
                issue = None if stated else rows.time_columns("start", without=valid.names, by_name=True)
            elif self.lead:
                issue, valid = valid, None
        if not valid and not (issue and self.lead):
            raise no_time_column(rows, "valid_time")
        if not issue and not issue_rule:
            raise BadInput(f"{no_time_column(rows, 'issue_time')} {without_issue}".strip())
        if issue and stated:
            rows.warn(
                f"issue times are read from {issue.names[0]!r}, and not from the option that gives them"
            )
        self.issue = issue and TimeReader(rows, issue, "start", beside=valid)
        self.valid = valid and TimeReader(rows, valid, None if intervals else "start", beside=issue)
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
        if not self.issue and self.issue_rule:
            # An interval that ends at midnight belongs to the day before.
            issue = self.issue_rule(valid - bool(self.valid and self.valid.stamp == "end"))
        odd = ~(np.abs(valid - issue) <= MAX_LEAD_H * 3600)
        problem = f"is not within {MAX_LEAD_H // 24} days of its issue time"
        self.rows.reject(cells, odd, shown, problem, "Check both times, and that leads are hours.")
        return np.where(odd, np.nan, issue), valid

    def describe(self, interval: str | None = None) -> None:
        """Add both times to the account. `interval` is the step of valid times that are no instants."""
        if self.issue:
            self.issue.describe("issue_time")
        if self.valid:
            self.valid.describe("valid_time", interval)


def set_conflicts_aside(rows: RowReader, records: np.ndarray, names: Sequence[str]) -> int:
    """Set aside each record that the next repeats with other values in `names`, and count them.

    `records` are sorted by their other fields, with `line` last. `time` is the issue's, beside `valid`.
    """
    before, after = records[:-1], records[1:]
    keys = set(records.dtype.names or ()) - {"line", *names}
    same = np.all([before[name] == after[name] for name in keys], axis=0)
    same &= np.any([np.abs(before[name] - after[name]) > 0 for name in names], axis=0)
    for old, new in zip(before[same], after[same], strict=True):
        times = [iso(pd.Timestamp(old[name], unit="s")) for name in ("time", "valid")]
        text = ",".join([*times, *(f"{name}={old[name]:g}" for name in names)])
        reason = f"Line {new['line']} has the same times and other values"
        rows.set_aside.add(BadRow(int(old["line"]), reason, text))
    return int(same.sum())
