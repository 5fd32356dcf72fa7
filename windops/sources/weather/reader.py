"""Archived weather runs from a table with a row for each issue time, valid time and member."""

from collections.abc import Iterator
from typing import IO

import numpy as np
import pandas as pd

from windops.records import Floats, WeatherRun
from windops.sources.parsing.names import listed
from windops.sources.parsing.rows import RowReader
from windops.sources.parsing.run_times import MOST_CONFLICTING, IssueRule, RunTimes, set_conflicts_aside
from windops.sources.tables.spool import Spool
from windops.sources.weather.columns import WeatherColumn, guess_weather_column, mapped_weather_column

MAX_MEMBER = 200
_NO_ISSUE = (
    "If the rows are forecasts from runs at fixed hours, give --run-every. A reanalysis is no forecast."
)


class WeatherTable:
    """One table of the kind `WEATHER`, read into a spool as it is made."""

    def __init__(self, rows: RowReader, run_every_s: int | None, scratch: IO[bytes]) -> None:
        self.rows, self.table = rows, rows.table
        self.times = RunTimes(rows, _last_run(run_every_s) if run_every_s else None, without_issue=_NO_ISSUE)
        self.member = rows.column("member")
        self.columns = _value_columns(rows)
        self.names = list(dict.fromkeys(column.name for column in self.columns.values()))
        fields = [(name, "i8") for name in ("time", "valid", "member", "line")]
        self.spool = Spool(scratch, np.dtype(fields + [(name, "f8") for name in self.names]))
        for cells in rows.chunks():
            self._add(cells)

    def runs(self, source: str, delay: pd.Timedelta) -> Iterator[list[WeatherRun]]:
        """The runs, some days at a time."""
        conflicts = 0
        for window in self.spool.windows():
            window = window.take(np.lexsort([window[name] for name in ("line", "valid", "member", "time")]))
            conflicts += set_conflicts_aside(self.rows, window, self.names)
            issues = np.split(window, np.flatnonzero(np.diff(window["time"])) + 1)
            yield [run for records in issues if (run := self._run(records, source, delay)).values]
        if conflicts > max(2, MOST_CONFLICTING * self.spool.count):
            raise self.table.source.fault(
                f"{conflicts} rows repeat an issue time and a valid time with other values. Keep one place "
                "and one model in a file, and name any column of members with --map 'COLUMN=member'."
            )

    def describe(self) -> list[str]:
        """The account of how the table was read."""
        self.times.describe()
        for target in self.names:
            names = [name for name, column in self.columns.items() if column.name == target]
            self.rows.use(
                target, *names, unit=self.rows.units[names[0]].name if names[0] in self.rows.units else ""
            )
        return self.rows.account()

    def _add(self, cells: pd.DataFrame) -> None:
        issue, valid = self.times.read(cells)
        members = np.zeros(len(cells))
        if column := self.member:
            members = np.where(
                cells[column] == "", 0, np.nan_to_num(self.rows.numbers(cells, column), nan=-1)
            )
            odd = (members < 0) | (members > MAX_MEMBER) | (members % 1 > 0)
            remedy = f"Number the members from 0 to {MAX_MEMBER}."
            self.rows.reject(cells, odd, cells[column], "is not a member's number", remedy)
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

    def _values(self, cells: pd.DataFrame, name: str) -> Floats:
        values = self.rows.quantity(cells, name, self.columns[name].variable, self.columns[name].unit)
        return np.where(np.abs(values) > 1e6, np.nan, values)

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


def _last_run(every_s: int) -> IssueRule:
    """The rule that each row is from the last run before it, with runs counted from 00 UTC."""
    return lambda valid_s: (valid_s - 1) // every_s * every_s


def _value_columns(rows: RowReader) -> dict[str, WeatherColumn]:
    """The first column of each variable and member, those that are mapped before the others."""
    found = {name: mapped_weather_column(name, target) for name, target in rows.mapped.items()}
    for name in rows.table.names:
        if name not in found and not rows.kind.says_where(name):
            found[name] = guess_weather_column(name, rows.table.units.get(name, ""))
    present = {column.name for column in found.values() if column}
    columns: dict[tuple[str, int | None], tuple[str, WeatherColumn]] = {}
    for name, column in found.items():
        if column:
            stem, _, height = column.name.rpartition("_")
            paired = {f"wind_u_{height}", f"wind_v_{height}"} <= present
            # Some archives give the direction that the wind blows toward. Components have only one meaning.
            derived = stem in ("wind_speed", "wind_direction") and name not in (column.name, *rows.mapped)
            if not (derived if paired else stem in ("wind_u", "wind_v")):
                unit = rows.unit_in_cells(name, column.variable, column.unit)
                columns.setdefault((column.name, column.member), (name, column._replace(unit=unit)))
    if not any(name.startswith(("wind_speed", "wind_u")) for name, _ in columns):
        among = listed(rows.table.names)
        raise rows.fault(
            f"There is no wind speed among {among}. Name it with --map 'COLUMN=wind_speed_100m'."
        )
    return dict(columns.values())
