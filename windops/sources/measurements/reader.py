"""From a table of measurements to records in windops's units and UTC, whatever order its rows are in."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from windops.errors import EmptyTable
from windops.records import MEASURED, Floats, Ints, Sensor
from windops.site import Site
from windops.sources.measurements import remembered_options as memory
from windops.sources.measurements.formats import Format, recognise
from windops.sources.measurements.maps import matching, split_maps
from windops.sources.measurements.periods import counts_hours_from_one, period_step
from windops.sources.measurements.plants import Plant, choose_plant, plants_in_rows, rows_of
from windops.sources.measurements.roles import marks_end
from windops.sources.measurements.row_reader import RowReader
from windops.sources.measurements.sentinels import find_sentinels, largest_written
from windops.sources.measurements.spool import Spool
from windops.sources.measurements.table_layout import find_layout
from windops.sources.measurements.turbine_columns import AVERAGES
from windops.sources.measurements.vocabulary import DIRECTION
from windops.sources.parsing.names import key
from windops.sources.parsing.units import Unit, usual_unit
from windops.sources.parsing.zones import find_zone, require_zone, second_pass
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.reader import BadRow, Table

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
        self.format = self._choose_plant_column(recognise(table, earlier_maps | maps), given, remembered)
        self.table = self.format.table
        sample = next((cells for cells, _ in self.table.chunks() if len(cells)), None)
        if sample is None:
            raise _no_rows(self.table)
        self.layout = find_layout(self.format, sample[:500], maps, earlier_maps)
        subjects = (
            [key(self.format.name)] if self.plants else memory.subjects_of(self.format.name, self.layout)
        )
        self.recalled = memory.remembered_options(remembered, subjects)
        self.recalled_names = [
            name
            for name in ("tz", "stamp", "plant")
            if getattr(self.recalled, name) and not getattr(given, name)
        ]
        clocks = sample[self.layout.time_columns[-1]]
        from_one = len(self.layout.time_columns) in (2, 4) and counts_hours_from_one(clocks)
        self.options = self._settle_options(given, from_one)
        unsaid = self.options.stamp == "start" and not (given.stamp or self.recalled.stamp)
        self.may_end = unsaid and bool(clocks[:2000].str.contains(r"(?:^|[ T])24:00").any())
        self.rows = RowReader(self.table, self.options, self.recalled, site.tz)
        self.variables = [v for v in MEASURED if any(m.variable == v for m in self.layout.meanings.values())]
        self.units: dict[str, Unit] = {}
        self.sensors: dict[Sensor, int] = {}
        self.sentinels = 0
        self.spool = Spool(scratch, self._record_type())
        self._read_all()
        learned = ReadOptions(
            stamp=self.options.stamp if from_one else None,
            step_s=self.options.step_s if self.layout.period else None,
            date_order=next(iter(self.rows.date_orders.values()), None),
            decimal=next(filter(None, self.rows.decimals.values()), None),
        )
        options = memory.first_given(replace(given, step_s=None), learned, self.recalled)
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

    def _settle_options(self, given: ReadOptions, hours_from_one: bool) -> ReadOptions:
        if given.tz:
            require_zone(given.tz)
        stamp = self.layout.time_columns[-1]
        ends = self.layout.roles.get(stamp) == "end" or marks_end(stamp) or hours_from_one
        implied = ReadOptions(
            tz=self.format.tz if self.format.tz and find_zone(self.format.tz) else None,
            stamp="end" if ends else self.format.stamp,
        )
        usual = ReadOptions(decimal=self.format.decimal, date_order=self.format.date_order)
        self.recalled = memory.first_given(self.recalled, usual)
        options = memory.first_given(given, replace(self.recalled, date_order=None, decimal=None), implied)
        if period := self.layout.period:
            return replace(options, stamp="start", step_s=options.step_s or period_step(self.table, period))
        return replace(options, step_s=given.step_s)

    def _record_type(self) -> np.dtype[np.void]:
        fields = [("time", "i8"), ("line", "i8"), ("sensor", "i4"), ("energy", "u4")]
        reason = [("reason", "U16")] if self.format.reason_column else []
        return np.dtype([*fields, *((variable, "f8") for variable in self.variables), *reason])

    def _read_all(self) -> None:
        repeated_hours: list[tuple[np.ndarray, Floats]] = []
        directions: Counter[int] = Counter()
        for cells in self._chunks_of_plant():
            early, late = self._times(cells)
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

    def _times(self, cells: pd.DataFrame) -> tuple[Floats, Floats]:
        columns, period, step_s = self.layout.time_columns, self.layout.period, self.options.step_s
        if period and step_s:
            return (starts := self.rows.period_starts(cells, columns[0], period, step_s)), starts
        return self.rows.times(cells, columns)

    def _chunks_of_plant(self) -> Iterator[pd.DataFrame]:
        columns = self.layout.columns_for("plant")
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
            if turbines := self.layout.columns_for("turbine"):
                cells = self._of_turbines(cells, cells[turbines[0]])
            if len(cells):
                yield cells

    def _of_turbines(self, cells: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
        """A row with no turbine is the farm's unless it is rare. An average of turbines is nobody's."""
        lost = (names == "").to_numpy(bool)
        if lost.any():
            times = len(cells[self.layout.time_columns].drop_duplicates())
            lost = lost & (lost.sum() < times / 10) & (not lost.all())
            self.rows.set_aside.add_cells(cells, lost, names, "names no turbine", "Fill in that column.")
        averages = [name for name in names.unique() if key(name) in AVERAGES]
        return cells[~lost & ~names.isin(averages)] if averages or lost.any() else cells

    def _records(self, cells: pd.DataFrame, times: Floats) -> Iterator[np.ndarray]:
        """For each sensor that the columns name, a record for every row."""
        meanings = self.layout.meanings
        for sensor in dict.fromkeys(meaning.sensor for meaning in meanings.values()):
            columns = {m.variable: name for name, m in meanings.items() if m.sensor == sensor}
            if self.format.sparse and all((cells[name] == "").all() for name in columns.values()):
                continue
            records = np.zeros(len(cells), self.spool.dtype)
            records["time"], records["line"] = np.nan_to_num(times), cells.index
            records["sensor"] = self._sensor_numbers(cells, sensor)
            for bit, variable in enumerate(self.variables):
                name = columns.get(variable)
                records[variable] = self._values(cells, name) if name else np.nan
                if name in self.units and self.units[name].basis == "interval":
                    records["energy"] |= 1 << bit
            if self.format.reason_column:
                records["reason"] = cells[self.format.reason_column]
            yield records

    def _values(self, cells: pd.DataFrame, column: str) -> Floats:
        variable, named_unit, sensor, _ = self.layout.meanings[column]
        if suffix := self.layout.suffixes.get(column):
            cells = cells.assign(**{column: cells[column].str.removesuffix(suffix).str.rstrip()})
        largest = largest_written(variable, named_unit, self.site.capacity_mw)
        written = self.rows.numbers(cells, column, largest, compass=variable == DIRECTION)
        if column not in self.units and (named_unit or ((written > 0) & (written != 9999)).any()):
            self.units[column] = named_unit or usual_unit(variable, written[written != 9999])
        unit = self.units.get(column) or usual_unit(variable, written[:0])
        values = unit.convert(written)
        if unit.basis == "capacity":
            if sensor.turbine or self.options.turbine or self.layout.columns_for("turbine"):
                raise self.table.source.fault(
                    f"{column!r} is a share of a turbine's capacity. Give it in kW."
                )
            values = values * self.site.capacity_mw
        missing = find_sentinels(written, values, variable, self.site.capacity_mw)
        if flags := self.format.invalid_flags.get(column):
            missing |= self.rows.numbers(cells, flags) == 1
        self.sentinels += int(missing.sum())
        return np.where(missing, np.nan, values)

    def _sensor_numbers(self, cells: pd.DataFrame, sensor: Sensor) -> Ints:
        codes, turbines, heights = (
            np.zeros(len(cells), int),
            [sensor.turbine or self.options.turbine or ""],
            [sensor.height_m],
        )
        if not sensor.turbine and (columns := self.layout.columns_for("turbine")):
            codes, names = pd.factorize(cells[columns[0]])
            turbines = ["" if key(name) in WHOLE_FARM else name[:100] for name in names]
        if sensor.height_m is None and (columns := self.layout.columns_for("height")):
            levels, found = pd.factorize(self.rows.numbers(cells, columns[0]), use_na_sentinel=False)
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
        """Only the order of the rows tells the two passes through an hour apart."""
        if min(directions.values()) > max(directions.total() / 4, len(records)):
            for line, time in zip(records["line"].tolist(), records["time"].tolist(), strict=True):
                wall = pd.Timestamp(time, unit="s", tz="UTC").tz_convert(
                    require_zone(self.rows.used_tz or "")
                )
                reason = "Its local time comes twice that night, and the rows are in no order"
                self.rows.set_aside.add(BadRow(line, reason, f"{wall:%Y-%m-%d %H:%M:%S}"))
            return
        content = pd.util.hash_pandas_object(pd.DataFrame(records[self.variables]), index=False).to_numpy()
        series = records["sensor"].astype(int)
        for name in self.variables if self.format.sparse else ():  # tags may come one after the other
            series = 2 * series + np.isnan(records[name])
        later = second_pass(records["time"], series, content, directions[-1] > directions[1])
        records["time"][later] = late[later]
        self.spool.add(records)


def _no_rows(table: Table) -> Exception:
    for _, bad in table.chunks():
        if bad:
            return table.source.fault(f"{bad[0].reason}. Check the separator and the header.", bad[0].line)
    return EmptyTable(table.source.fault("It is empty but for a header. Check the export that made it."))
