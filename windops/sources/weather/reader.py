"""Archived weather runs from a table with a row for each issue time, valid time and member."""

from collections.abc import Iterator, Mapping
from typing import IO

import numpy as np
import pandas as pd

from windops.records import Floats, WeatherRun
from windops.sources.measurements.maps import mapped_columns, matching
from windops.sources.measurements.row_reader import RowReader
from windops.sources.measurements.sentinels import find_sentinels, largest_written
from windops.sources.measurements.spool import Spool
from windops.sources.parsing.names import listed
from windops.sources.parsing.units import Unit, usual_unit
from windops.sources.tables.headers import Row
from windops.sources.tables.reader import BadRow
from windops.sources.weather.columns import WeatherColumn, guess_weather_column, read_weather_target
from windops.times import iso

MAX_MEMBER = 200
MAX_LEAD_H = 50 * 24
MOST_CONFLICTING = 0.3


def is_weather_header(row: Row) -> bool:
    found = [guess_weather_column(cell) for cell in row[:500] if cell]
    return any(isinstance(it, str) for it in found) and any(isinstance(it, WeatherColumn) for it in found)


class WeatherTable:
    """One table, read into a spool as it is made. `run_every_s` gives issue times to rows that lack them."""

    def __init__(
        self,
        rows: RowReader,
        maps: dict[str, str],
        remembered: Mapping[str, str],
        run_every_s: int | None,
        scratch: IO[bytes],
    ) -> None:
        self.rows, self.table, self.run_every_s = rows, rows.table, run_every_s
        self.roles: dict[str, str] = {}  # the column of each
        self.columns: dict[str, WeatherColumn] = {}
        self.units: dict[str, Unit] = {}
        self._understand(maps, remembered)
        self.names = list(dict.fromkeys(column.name for column in self.columns.values()))
        fields = [(name, "i8") for name in ("time", "valid", "member", "line")]
        self.spool = Spool(scratch, np.dtype(fields + [(name, "f8") for name in self.names]))
        for cells in rows.chunks():
            self._add(cells)
        if not self.spool.count:
            raise self.table.source.fault("It is empty but for a header. Check the export that made it.")

    def runs(self, source: str, delay: pd.Timedelta) -> Iterator[list[WeatherRun]]:
        """The runs, some days at a time."""
        conflicts = 0
        for window in self.spool.windows():
            window = window.take(np.lexsort([window[name] for name in ("line", "valid", "member", "time")]))
            conflicts += self._set_conflicts_aside(window)
            issues = np.split(window, np.flatnonzero(np.diff(window["time"])) + 1)
            yield [run for records in issues if (run := self._run(records, source, delay)).values]
        if conflicts > max(2, MOST_CONFLICTING * self.spool.count):
            raise self.table.source.fault(
                f"{conflicts} rows repeat an issue time and a valid time with other values. Keep one place "
                "and one model in a file, and name any column of members with --map 'COLUMN=member'."
            )

    def describe(self) -> list[str]:
        lines = [f"{role}: {listed([name])}" for role, name in self.roles.items()]
        lines += [f"zone: {self.rows.used_tz}"] if self.rows.used_tz else []
        for target in self.names:
            names = [name for name, column in self.columns.items() if column.name == target]
            unit = f", read as {self.units[names[0]].name}" if names[0] in self.units else ""
            lines.append(f"{target}: {listed(names, 3)}{unit}")
        ignored = [name for name in self.table.names if name not in (*self.columns, *self.roles.values())]
        return lines + ([f"ignored: {listed(ignored, 30)}"] if ignored else [])

    def _understand(self, maps: dict[str, str], remembered: Mapping[str, str]) -> None:
        table = self.table
        targets = {name: target for was, target in remembered.items() for name in matching(was, table.names)}
        targets |= mapped_columns(table, maps)
        found = {name: read_weather_target(name, target) for name, target in targets.items()}
        for name in table.names:
            if name not in found and (guess := guess_weather_column(name, table.units.get(name, ""))):
                found[name] = guess
        taken = set()
        for name, column in found.items():
            if isinstance(column, str):
                self.roles.setdefault(column, name)
            elif (column.name, column.member) not in taken:
                self.columns[name] = column
                taken.add((column.name, column.member))
        self.roles.pop("ignore", None)
        if time := self.roles.pop("time", None):  # beside a lead, a lone time is the issue's
            is_issue = "issue_time" not in self.roles and bool({"lead_h", "valid_time"} & self.roles.keys())
            self.roles.setdefault("issue_time" if is_issue else "valid_time", time)
        if {"issue_time", "valid_time"} <= self.roles.keys():
            self.roles.pop("lead_h", None)
        self._prefer_components(set(targets))
        self._require_essentials()

    def _prefer_components(self, mapped: set[str]) -> None:
        """Some archives give the direction that the wind blows toward. Components have only one meaning."""
        names = {column.name for column in self.columns.values()}
        for name, column in list(self.columns.items()):
            stem, _, height = column.name.rpartition("_")
            paired = {f"wind_u_{height}", f"wind_v_{height}"} <= names
            derived = stem in ("wind_speed", "wind_direction") and name not in mapped and name != column.name
            if (paired and derived) or (stem in ("wind_u", "wind_v") and not paired):
                del self.columns[name]

    def _require_essentials(self) -> None:
        problem, among = None, f"among {listed(self.table.names)}"
        if "valid_time" not in self.roles and not {"issue_time", "lead_h"} <= self.roles.keys():
            problem = f"There is no column valid_time {among}. Name it with --map 'COLUMN=valid_time'."
        elif "issue_time" not in self.roles and not self.run_every_s:
            problem = (
                f"There is no column issue_time {among}. Name it with --map 'COLUMN=issue_time'; or, if the "
                "rows are forecasts from runs at fixed hours, give --run-every. A reanalysis is no forecast."
            )
        elif not any(c.name.startswith(("wind_speed", "wind_u")) for c in self.columns.values()):
            problem = f"There is no wind speed {among}. Name it with --map 'COLUMN=wind_speed_100m'."
        if problem:
            raise self.table.source.fault(problem, self.table.header_line)

    def _add(self, cells: pd.DataFrame) -> None:
        issue, valid = self._times(cells)
        members = np.zeros(len(cells))
        if column := self.roles.get("member"):
            members = np.where(
                cells[column] == "", 0, np.nan_to_num(self.rows.numbers(cells, column), nan=-1)
            )
            odd = (members < 0) | (members > MAX_MEMBER) | (members % 1 > 0)
            remedy = f"Number the members from 0 to {MAX_MEMBER}."
            self.rows.set_aside.add_cells(cells, odd, cells[column], "is not a member's number", remedy)
            issue = np.where(odd, np.nan, issue)
        good = ~np.isnan(issue + valid)
        for member in dict.fromkeys(column.member for column in self.columns.values()):
            records = np.zeros(int(good.sum()), self.spool.dtype)
            records["time"], records["valid"], records["line"] = issue[good], valid[good], cells.index[good]
            records["member"] = members[good] if member is None else min(member, MAX_MEMBER)
            present = {found.name: name for name, found in self.columns.items() if found.member == member}
            for name in self.names:
                records[name] = self._values(cells, present[name])[good] if name in present else np.nan
            self.spool.add(records)

    def _times(self, cells: pd.DataFrame) -> tuple[Floats, Floats]:
        times = {
            role: self.rows.times(cells, [self.roles[role]])
            for role in ("issue_time", "valid_time")
            if role in self.roles
        }
        # In an hour that comes twice, take the later issue, so that a run is never known too early.
        issue = times["issue_time"][1] if "issue_time" in times else None
        if "valid_time" in times:
            valid, later = times["valid_time"]
            valid = np.where((valid < later) & (np.roll(valid, 1) == valid), later, valid)
        else:
            assert issue is not None
            valid = issue + np.round(3600 * self.rows.numbers(cells, self.roles["lead_h"]))
        if issue is None:
            assert self.run_every_s
            issue = (valid - 1) // self.run_every_s * self.run_every_s
        odd = ~(np.abs(valid - issue) <= MAX_LEAD_H * 3600)
        shown = cells[self.roles.get("valid_time") or self.roles["lead_h"]]
        problem = f"is not within {MAX_LEAD_H // 24} days of its issue time"
        self.rows.set_aside.add_cells(
            cells, odd, shown, problem, "Check both times, and that leads are hours."
        )
        return np.where(odd, np.nan, issue), valid

    def _values(self, cells: pd.DataFrame, name: str) -> Floats:
        column = self.columns[name]
        largest = largest_written(column.variable, column.unit, 0)
        written = self.rows.numbers(cells, name, largest)
        if name not in self.units and (written > 0).any():
            self.units[name] = column.unit or usual_unit(column.variable, written)
        values = (column.unit or self.units.get(name) or Unit("")).convert(written)
        missing = find_sentinels(written, values, column.variable, 0) | (np.abs(values) > 1e6)
        return np.where(missing, np.nan, values)

    def _set_conflicts_aside(self, window: np.ndarray) -> int:
        before, after = window[:-1], window[1:]
        same = np.all([before[name] == after[name] for name in ("time", "member", "valid")], axis=0)
        same &= np.any([np.abs(before[name] - after[name]) > 0 for name in self.names], axis=0)
        for old, new in zip(before[same], after[same], strict=True):
            times = [iso(pd.Timestamp(old[name], unit="s")) for name in ("time", "valid")]
            text = ",".join([*times, *(f"{name}={old[name]:g}" for name in self.names)])
            reason = f"Line {new['line']} has the same times and other values"
            self.rows.set_aside.add(BadRow(int(old["line"]), reason, text))
        return int(same.sum())

    def _run(self, records: np.ndarray, source: str, delay: pd.Timedelta) -> WeatherRun:
        valid, places = np.unique(records["valid"], return_inverse=True)
        members = records["member"]
        values = {}
        for name in self.names:
            if (filled := ~np.isnan(records[name])).any():
                values[name] = np.full((members[-1] + 1, len(valid)), np.nan)
                values[name][members[filled], places[filled]] = records[name][filled]
        for name in [name for name in values if name.startswith("wind_u_")]:
            height = name.removeprefix("wind_u_")
            east, north = values.pop(name), values.pop(f"wind_v_{height}", np.nan)
            values.setdefault(f"wind_speed_{height}", np.hypot(east, north))
            values.setdefault(f"wind_direction_{height}", np.degrees(np.arctan2(-east, -north)) % 360)
        values = {name: grid for name, grid in values.items() if not name.startswith("wind_v_")}
        issue_time = pd.Timestamp(int(records["time"][0]), unit="s", tz="UTC").as_unit("us")
        return WeatherRun(
            source, issue_time, issue_time + delay, valid.astype("M8[s]").astype("M8[us]"), values
        )
