"""From a table of measurements to records in windops's units and UTC, whatever order its rows are in."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from windops.records import MEASURED, Floats, Ints, Sensor
from windops.site import Site
from windops.sources.measurements.formats import Format, recognise
from windops.sources.measurements.plants import Plant, choose_plant, plants_in_rows, rows_of
from windops.sources.measurements.table_layout import MEASUREMENTS, find_meanings, turbine_column
from windops.sources.measurements.turbine_columns import AVERAGES
from windops.sources.measurements.vocabulary import LIMIT, POWER
from windops.sources.parsing.names import clean_name, key
from windops.sources.parsing.rows import RowReader
from windops.sources.parsing.time_columns import TimeColumns
from windops.sources.parsing.time_reader import TimeReader, interval_columns
from windops.sources.parsing.words import FLAG
from windops.sources.parsing.zones import find_zone, require_zone, second_pass
from windops.sources.tables import remembered_options as memory
from windops.sources.tables.options import ReadOptions, matching, split_maps
from windops.sources.tables.reader import BadRow, Table
from windops.sources.tables.shapes import reshape
from windops.sources.tables.spool import Spool

MAX_SENSORS = 5000
WHOLE_FARM = ("total", "sum", "soma", "all", "todos", "farm", "windfarm", "site", "plant", "parque", "usina")


class Measurements:
    """One table, read into `spool` as it is made.

    A record has `time` (the stamp, in seconds), `line`, `sensor` (a value of `sensors`), each of `variables`,
    `energy` (a bit for each variable that is still in MWh) and `reason`.
    """

    def __init__(
        self,
        table: Table,
        site: Site,
        given: ReadOptions,
        remembered: memory.RememberedOptions,
        scratch: IO[bytes],
    ) -> None:
        self.site = site
        self.plants: list[Plant] = []
        maps, earlier_maps = split_maps(given.maps), memory.remembered_maps(remembered, "readings")
        found = recognise(table)
        if found is None:
            table = reshape(table, MEASUREMENTS, earlier_maps | maps)
            found = Format(table.shape, table)
        self.format, self.table = self._choose_plant_column(found, given, remembered), found.table
        self.rows = rows = RowReader(self.table, MEASUREMENTS, given, remembered=earlier_maps)
        rows.require_rows()
        columns = interval_columns(rows)
        self.meanings = find_meanings(rows, self.format)
        self.turbine_column, self.height_column = (
            turbine_column(rows),
            next(iter(rows.labelled("height")), None),
        )
        # Two files have one layout if they share the format, the time columns and a column of measurements.
        subjects = [
            " ".join(map(key, (found.name, *columns.date, *columns.clock, name))) for name in self.meanings
        ]
        subjects = [key(found.name)] if self.plants else subjects
        recalled = memory.remembered_options(remembered, subjects)
        self.recalled_names = [
            name for name in ("tz", "stamp", "plant") if getattr(recalled, name) and not getattr(given, name)
        ]
        self.times = self._time_reader(columns, given, recalled)
        self.options = replace(rows.options, stamp=self.times.stamp, step_s=given.step_s or self._period_s())
        present = {meaning.variable for meaning in self.meanings.values()}
        present |= {LIMIT} if self.format.restricted_flag and POWER in present else set()
        self.variables = [name for name in MEASURED if name in present] + list(self.format.reported)
        self.sensors: dict[Sensor, int] = {}
        self.spool = Spool(scratch, self._record_type())
        self._read_all()
        learned = ReadOptions(
            stamp=self.times.stamp if self.times.stamp == self.times.convention.stamp != "start" else None,
            step_s=self.options.step_s if columns.period else None,
            date_order=self.times.date_order,
            decimal=next(filter(None, rows.decimals.values()), None),
        )
        options = memory.first_given(replace(given, step_s=None), learned, recalled)
        self.remembered = memory.with_maps(remembered, "readings", maps) | memory.with_options(
            subjects, options
        )

    def _choose_plant_column(
        self, found: Format, given: ReadOptions, remembered: memory.RememberedOptions
    ) -> Format:
        mapped = memory.remembered_maps(remembered, "readings") | split_maps(given.maps)
        if not found.plant_columns or any(matching(pattern, found.plant_columns) for pattern in mapped):
            return found
        wanted = given.plant or memory.remembered_options(remembered, [key(found.name)]).plant
        columns: list[Plant] = [(name,) for name in found.plant_columns]
        self.plants = choose_plant(found.table, columns, wanted, self._site_names())[:1]
        return replace(found, targets={self.plants[0][0]: "power_mw@"})

    def _site_names(self) -> list[str]:
        return [
            name for name in (self.site.ons_code, self.site.ute_code, self.site.name, self.site.id) if name
        ]

    def _time_reader(self, columns: TimeColumns, given: ReadOptions, recalled: ReadOptions) -> TimeReader:
        """Settle the options: those given, then those remembered, then what the file and its format imply."""
        rows, found = self.rows, self.format
        # Date order, decimal mark and mid-interval stamps were often inferred, so the cells outrank them.
        stamp = None if recalled.stamp == "middle" else recalled.stamp
        rows.options = memory.first_given(
            given, replace(recalled, date_order=None, decimal=None, stamp=stamp)
        )
        tz = found.tz if found.tz and find_zone(found.tz) else None
        implied = ReadOptions(tz, found.stamp, decimal=found.decimal, date_order=found.date_order)
        rows.usual, rows.site_tz = memory.first_given(recalled, implied), self.site.tz
        return TimeReader(rows, columns)

    def _period_s(self) -> int | None:
        periods = self.times.periods if self.times.columns.period else None
        return int(periods.steps_s.iloc[0]) if periods and periods.steps_s.nunique() == 1 else None

    def _record_type(self) -> np.dtype[np.void]:
        fields = [("time", "i8"), ("line", "i8"), ("sensor", "i4"), ("energy", "u4")]
        reason = [("reason", "U16")] if self.format.reason_column else []
        return np.dtype([*fields, *((variable, "f8") for variable in self.variables), *reason])

    def _read_all(self) -> None:
        repeated_hours: list[tuple[np.ndarray, Floats]] = []
        directions: Counter[int] = Counter()
        for cells in self._chunks_of_plant():
            early, late = self.times.read(cells)
            directions.update({1: int((np.diff(early) > 0).sum()), -1: int((np.diff(early) < 0).sum())})
            plain, twice = early == late, early < late
            parts = []
            for records in self._records(cells, early):
                parts.append(records if plain.all() else records[plain])
                if twice.any():
                    repeated_hours.append((records[twice], late[twice]))
            if parts:
                self.spool.add(np.concatenate(parts))
        if repeated_hours:
            records, late = (np.concatenate(parts) for parts in zip(*repeated_hours, strict=True))
            self._place_repeated_hours(records, late, directions)

    def _chunks_of_plant(self) -> Iterator[pd.DataFrame]:
        columns = sorted(self.rows.labelled("plant"), key=self.table.names.index)
        self.rows.used.update(columns)
        # A plant's rows also name its subsystem, which must not choose every plant in it.
        columns = [name for name in columns if "subsiste" not in key(name)] or columns
        if columns:
            present = plants_in_rows(self.table, columns)
            # A site that has an ONS code takes no other plant's rows, even if they are the only ones.
            code = self.site.ons_code if "idons" in map(key, columns) else None
            self.plants = choose_plant(self.table, present, self.options.plant or code, self._site_names())
        for cells in self.rows.chunks():
            if columns and self.plants:
                chosen = rows_of(cells, columns, self.plants)
                self.rows.rows_read -= len(cells.index[~chosen].unique())
                cells = cells[chosen]
            if self.turbine_column:
                cells = self._of_turbines(cells, cells[self.turbine_column])
            if len(cells):
                yield cells

    def _of_turbines(self, cells: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
        """Drop averages of turbines, and rows with no turbine if they are rare. Else those are the farm's."""
        lost = (names == "").to_numpy(bool)
        if lost.any():
            times = len(cells[self.times.columns.names].drop_duplicates())
            lost = lost & (lost.sum() < times / 10) & (not lost.all())
            self.rows.reject(cells, lost, names, "names no turbine", "Fill in that column.")
        averages = [name for name in names.unique() if key(name) in AVERAGES]
        return cells[~lost & ~names.isin(averages)] if averages or lost.any() else cells

    def _records(self, cells: pd.DataFrame, times: Floats) -> Iterator[np.ndarray]:
        """For each sensor that the columns name, a record for every row."""
        meanings, units = self.meanings, self.rows.units
        for sensor in dict.fromkeys(meaning.sensor for meaning in meanings.values()):
            columns = {m.variable: name for name, m in meanings.items() if m.sensor == sensor}
            if self.table.sparse and all((cells[name] == "").all() for name in columns.values()):
                continue
            records = np.zeros(len(cells), self.spool.dtype)
            records["time"], records["line"] = np.nan_to_num(times), cells.index
            records["sensor"] = self._sensor_numbers(cells, sensor)
            for bit, variable in enumerate(self.variables):
                name = columns.get(variable)
                records[variable] = self._values(cells, name) if name else np.nan
                if name in units and units[name].basis == "interval":
                    records["energy"] |= 1 << bit
            if self.format.restricted_flag and POWER in columns:  # what it then made stands for its cap
                capped = self.rows.words(cells, self.format.restricted_flag, FLAG) == "yes"
                records[LIMIT] = np.where(
                    capped & np.isnan(records[LIMIT]), records[POWER].clip(0), records[LIMIT]
                )
            if self.format.reported and POWER in columns:
                self._add_reported(records, cells)
            if self.format.reason_column:
                records["reason"] = cells[self.format.reason_column]
            yield records

    def _add_reported(self, records: np.ndarray, cells: pd.DataFrame) -> None:
        """Add the grid operator's own loss and minutes. Under a cap, an empty cell is a figure not yet known.

        Elsewhere it is 0, as it is beside another reason's minutes, so that a revised file can withdraw one.
        """
        given = {variable: self.rows.numbers(cells, name) for variable, name in self.format.reported.items()}
        uncapped = ~(records[LIMIT] >= 0) if LIMIT in self.variables else np.ones(len(cells), bool)
        minutes = [variable for variable in given if variable.endswith("_minutes")]
        has_minutes = np.any([~np.isnan(given[variable]) for variable in minutes], axis=0)
        for variable, values in given.items():
            is_zero = np.isnan(values) & (uncapped | (has_minutes & (variable in minutes)))
            records[variable] = np.where(is_zero, 0, values)

    def _values(self, cells: pd.DataFrame, column: str) -> Floats:
        variable, unit, sensor, _ = self.meanings[column]
        if (
            unit
            and unit.basis == "capacity"
            and (sensor.turbine or self.options.turbine or self.turbine_column)
        ):
            raise self.table.source.fault(f"{column!r} is a share of a turbine's capacity. Give it in kW.")
        values = self.rows.quantity(cells, column, variable, unit, self.site.capacity_mw)
        if flags := self.format.invalid_flags.get(column):
            invalid = self.rows.words(cells, flags, FLAG) == "yes"
            self.rows.missing_codes += int(invalid.sum())
            values[invalid] = np.nan
        return values

    def _sensor_numbers(self, cells: pd.DataFrame, sensor: Sensor) -> Ints:
        codes = np.zeros(len(cells), int)
        turbines, heights = [sensor.turbine or self.options.turbine or ""], [sensor.height_m]
        if not sensor.turbine and self.turbine_column:
            codes, names = pd.factorize(cells[self.turbine_column])
            turbines = ["" if key(name) in WHOLE_FARM else clean_name(name)[:100] for name in names]
        if sensor.height_m is None and self.height_column:
            levels, found = pd.factorize(
                self.rows.numbers(cells, self.height_column, "m"), use_na_sentinel=False
            )
            codes, heights = codes * len(found) + levels, [None if np.isnan(h) else float(h) for h in found]
        codes, pairs = pd.factorize(codes)
        present = [Sensor(turbines[n // len(heights)], heights[n % len(heights)], sensor.name) for n in pairs]
        numbers = np.array([self.sensors.setdefault(each, len(self.sensors)) for each in present])
        if len(self.sensors) > MAX_SENSORS:
            problem = (
                f"It names more than the limit of {MAX_SENSORS} turbines and heights. Check those columns."
            )
            raise self.table.source.fault(problem)
        return np.asarray(numbers[codes])

    def _place_repeated_hours(self, records: np.ndarray, late: Floats, directions: Counter[int]) -> None:
        """Add the records of an hour that came twice, whose passes only the order of the rows tells apart."""
        if min(directions.values()) > max(directions.total() / 4, len(records)):
            for line, time in zip(records["line"].tolist(), records["time"].tolist(), strict=True):
                wall = pd.Timestamp(time, unit="s", tz="UTC").tz_convert(require_zone(self.times.tz or ""))
                reason = "Its local time comes twice that night, and the rows are in no order"
                self.rows.set_aside.add(BadRow(line, reason, f"{wall:%Y-%m-%d %H:%M:%S}"))
            return
        content = pd.util.hash_pandas_object(pd.DataFrame(records[self.variables]), index=False).to_numpy()
        series = records["sensor"].astype(int)
        for name in self.variables if self.table.sparse else ():  # tags may come one after the other
            series = 2 * series + np.isnan(records[name])
        later = second_pass(records["time"], series, content, directions[-1] > directions[1])
        records["time"][later] = late[later]
        self.spool.add(records)
