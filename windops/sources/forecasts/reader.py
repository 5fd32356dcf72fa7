"""Another forecaster's runs from a table with a row for each issue time and interval."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from windops.records import Bools, ExternalRun, Ints
from windops.site import Site
from windops.sources.forecasts.columns import FORECASTS
from windops.sources.forecasts.table_layout import value_columns
from windops.sources.measurements.formats import BRASILIA
from windops.sources.measurements.plants import Plant, choose_plant, plants_in_rows, rows_of
from windops.sources.measurements.steps import LONGEST_STEP_S, find_steps, spoken
from windops.sources.measurements.vocabulary import POWER
from windops.sources.parsing.names import key
from windops.sources.parsing.rows import RowReader, open_rows, site_keys
from windops.sources.parsing.run_times import MOST_CONFLICTING, IssueRule, RunTimes, set_conflicts_aside
from windops.sources.parsing.sentinels import possible
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.remembered_options import first_given
from windops.sources.tables.spool import Spool
from windops.sources.tables.unpack import Source

ONS_PROGRAMME = "ONS programme"
_SHARE_OF_END = {"start": 0, "middle": 0.5, "end": 1}
_NO_ISSUE = (
    "If it is one run, give --issue-time. If each day was forecast on the day before, give --day-ahead HH:MM."
)


def open_forecasts(
    file: Source, options: ReadOptions, usual: ReadOptions, remembered: Mapping[str, str]
) -> RowReader:
    """Open a table of the kind `FORECASTS`. ONS's daily programme needs no options."""
    rows = open_rows(file, FORECASTS, options, usual, remembered)
    date = next((name for name in rows.table.names if key(name) == "datprogramacao"), None)
    if date:
        options = first_given(options, ReadOptions(tz=BRASILIA, step_s=1800))
        options = replace(options, maps=(f"{date}=date", *options.maps))
        rows = RowReader(rows.table, FORECASTS, options, replace(usual, date_order="dmy"), remembered)
        rows.facts["format"] = ONS_PROGRAMME
    return rows


class ForecastTable:
    """One table of the kind `FORECASTS`, read into a spool as it is made.

    `issue_rule` gives the issue times of a table that has none; `stated` is whether the user gave it.
    """

    def __init__(
        self, rows: RowReader, site: Site, issue_rule: IssueRule | None, stated: bool, scratch: IO[bytes]
    ) -> None:
        self.rows, self.site = rows, site
        rows.site_tz = site.tz
        self.times = RunTimes(rows, issue_rule, intervals=True, without_issue=_NO_ISSUE, stated=stated)
        self.stamp = self.times.valid.stamp if self.times.valid else "start"
        self._plants = self._choose_plant()
        own = (cells[self._is_own(cells)] for cells, _ in rows.table.chunks())
        self.columns = value_columns(rows, next(filter(len, own), rows.sample), site.capacity_mw)
        self.names = [column.name for column in self.columns.values()]
        fields = [(name, "i8") for name in ("time", "valid", "line")] + [(name, "f8") for name in self.names]
        self.spool = Spool(scratch, np.dtype(fields))
        self._valid_s: Ints = np.empty(0, np.int64)  # every distinct one
        self._steps_s: set[int] = set()
        self._impossible = self._crossed = 0
        self.content = hashlib.sha256()  # of the valid times and values, without the issue times
        for cells in rows.chunks():
            chosen = self._is_own(cells)
            rows.rows_read -= len(cells.index[~chosen].unique())
            if chosen.any():
                self._add(cells[chosen])

    def runs(self, source: str) -> Iterator[list[ExternalRun]]:
        """The runs, some days at a time, each known at its issue time."""
        conflicts, usual_s = 0, self._usual_step_s()
        for window in self.spool.windows():
            window = window.take(np.lexsort([window[name] for name in ("line", "valid", "time")]))
            conflicts += set_conflicts_aside(self.rows, window, self.names)
            issues = np.split(window, np.flatnonzero(np.diff(window["time"])) + 1)
            yield [run for records in issues if (run := self._run(records, source, usual_s)).values]
        if conflicts > max(2, MOST_CONFLICTING * self.spool.count):
            raise self.rows.table.source.fault(
                f"{conflicts} rows repeat an issue time and a valid time with other values. Keep one site and"
                " one forecaster in a file, and give each quantile a column of its own."
            )

    def describe(self) -> list[str]:
        """The account of how the table was read, once `runs` has been gone through."""
        rows = self.rows
        self.times.describe(" or ".join(map(spoken, sorted(self._steps_s))))
        for name, column in self.columns.items():
            rows.use(column.name, name, unit=column.unit.name if column.unit else "MW")
        if self._impossible:
            rows.warn(
                f"{self._impossible} values cannot be the output of {self.site.capacity_mw:g} MW, and no"
                " forecast will use them. If the unit is wrong, undo the load and give it with --map"
            )
        if self._crossed:
            rows.warn(f"in {self._crossed} rows a quantile is above that of a higher level")
        return rows.account()

    def _choose_plant(self) -> list[Plant]:
        rows, columns = self.rows, self.rows.labelled("plant")
        present = plants_in_rows(rows.table, columns) if columns else []
        plants = present and choose_plant(rows.table, present, rows.options.plant, site_keys(self.site, None))
        if plants:
            rows.used.update(columns)
            rows.facts["plant"] = " = ".join(filter(None, plants[0]))
        return plants

    def _is_own(self, cells: pd.DataFrame) -> Bools:
        if not self._plants:
            return np.ones(len(cells), bool)
        return rows_of(cells, self.rows.labelled("plant"), self._plants)

    def _add(self, cells: pd.DataFrame) -> None:
        issue, valid = self.times.read(cells)
        good = ~np.isnan(issue + valid)
        records = np.zeros(int(good.sum()), self.spool.dtype)
        records["time"], records["valid"], records["line"] = issue[good], valid[good], cells.index[good]
        for name, column in self.columns.items():
            values = self.rows.quantity(cells, name, POWER, column.unit, self.site.capacity_mw)
            records[column.name] = np.where(np.abs(values) > 1e9, np.nan, values)[good]
        self.spool.add(records)
        self.content.update(b"".join(records[name].tobytes() for name in ("valid", *self.names)))
        self._valid_s = np.union1d(self._valid_s, records["valid"])

    def _usual_step_s(self) -> int | None:
        """The step of a run whose own rows do not show it: that of the whole table."""
        steps_s = find_steps(self._valid_s, None) if len(self._valid_s) else None
        return None if steps_s is None else int(steps_s.min())

    def _steps(self, valid_s: Ints, usual_s: int | None) -> Ints:
        """The length in seconds of each of one run's intervals."""
        if given_s := self.rows.options.step_s:
            return np.full(len(valid_s), given_s)
        steps_s = find_steps(valid_s, usual_s, ends=self.stamp == "end")
        gaps_s = np.diff(valid_s)
        coarse = (gaps_s[2:] > LONGEST_STEP_S) & (gaps_s[2:] == gaps_s[1:-1]) & (gaps_s[2:] == gaps_s[:-2])
        if steps_s is None or (coarse.any() and any(each.is_energy for each in self.columns.values())):
            raise self.rows.table.source.fault(
                "Its valid times are over an hour apart, or too few to show how long an interval is. Give"
                " values for each hour or less; if that is what they are, say so, as in --step 1h."
            )
        return steps_s

    def _run(self, records: np.ndarray, source: str, usual_s: int | None) -> ExternalRun:
        records = records[np.append(np.diff(records["valid"]) > 0, True)]  # of repeated rows, the last
        steps_s = self._steps(records["valid"], usual_s)
        self._steps_s.update(np.unique(steps_s).tolist())
        values = {
            column.name: records[column.name] * (3600 / steps_s if column.is_energy else 1)
            for column in self.columns.values()
            if not np.isnan(records[column.name]).all()
        }
        low, high = possible(POWER, self.site.capacity_mw)
        self._impossible += sum(int(((each < low) | (each > high)).sum()) for each in values.values())
        if len(quantiles := [each for name, each in values.items() if name != POWER]) > 1:
            self._crossed += int((np.diff(quantiles, axis=0) < 0).any(axis=0).sum())
        starts_s = records["valid"] - (steps_s * _SHARE_OF_END[self.stamp]).astype(np.int64)
        issue_time = pd.Timestamp(int(records["time"][0]), unit="s", tz="UTC").as_unit("us")
        valid_times = starts_s.astype("M8[s]").astype("M8[us]")
        return ExternalRun(source, issue_time, issue_time, valid_times, steps_s / 60, values)
