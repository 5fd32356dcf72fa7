"""From a table's records to readings: one for each sensor and interval, labelled by the interval's start."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.records import Floats, Ints, Sensor
from windops.sources.measurements.reader import Measurements
from windops.sources.measurements.steps import (
    find_steps,
    on_the_grid,
    slower_step,
    spoken,
    step_of_lone_stamp,
)
from windops.sources.measurements.vocabulary import AVAILABLE, POWER, REFERENCE
from windops.sources.tables.reader import BadRow
from windops.sources.tables.set_aside import YEAR_H, stray_hours

FAR_ABOVE_CAPACITY = 1.5
# Spikes are for quality control to flag. A wrong unit lifts nearly every reading.
MOST_FAR_ABOVE = 0.25
MOST_CONFLICTING = 0.3
STRAY_YEARS = 2  # less than the span of training, which counts back from the newest reading


class Batch(NamedTuple):
    """Readings of one sensor, ascending in time."""

    sensor: Sensor
    start_s: Ints
    step_s: Ints
    values: dict[str, Floats]  # NaN where missing
    reasons: np.ndarray | None = None


@dataclass
class Intervals:
    """A table's readings. Iterating gives batches, and then raises any fault of the whole file."""

    read: Measurements
    capacity_mw: float
    usual_steps: Mapping[tuple[Sensor, str], int]  # of the stored readings, by sensor and variable
    steps: Counter[int] = field(default_factory=Counter)
    assumed_step: bool = False
    tally: Counter[str] = field(default_factory=Counter)
    peak_mw: float = 0.0
    _last_steps: dict[Sensor, int] = field(default_factory=dict)
    _first_far: dict[str, tuple[int, float]] = field(default_factory=dict)
    _first_conflict: BadRow | None = None

    def __iter__(self) -> Iterator[Batch]:
        sensors = list(self.read.sensors)
        for window in filter(len, map(self._without_strays, self.read.spool.windows())):
            window = window.take(np.lexsort((window["line"], window["time"], window["sensor"])))
            self.tally["records"] += len(window)
            groups = np.split(window, np.flatnonzero(np.diff(window["sensor"])) + 1)
            for records in sorted(groups, key=len, reverse=True):  # the longest shows the step best
                records["time"] = on_the_grid(records["time"])
                parts = self._by_step(sensors[records["sensor"][0]], self._without_repeats(records))
                yield from filter(None, (self._batch(sensor, part) for sensor, part in parts))
            if self.tally["records"] > 50_000:
                self._refuse_far_above_capacity()
                self._refuse_mixed_series()
        self._refuse_far_above_capacity()
        self._refuse_mixed_series()

    def only_rises(self, times: int) -> bool:
        """Whether the energy rose this often and never fell, as a meter's running total does."""
        return self.tally["energy rises"] >= times and not self.tally["energy falls"]

    def _without_strays(self, records: np.ndarray) -> np.ndarray:
        """Set aside the few rows that lie years from the rest."""
        if not len(self._stray_hours):
            return records
        stray = np.isin(records["time"] // 3600, self._stray_hours)
        for line, time in zip(
            records["line"][stray].tolist(), records["time"][stray].astype("M8[s]"), strict=True
        ):
            reason = f"{time}Z is years from the other rows; if it is right, load it from a file of its own"
            self.read.rows.set_aside.add(BadRow(line, reason, f"{time}Z"))
        return np.asarray(records[~stray])

    @cached_property
    def _stray_hours(self) -> Ints:
        return stray_hours(self.read.rows.hours, STRAY_YEARS * YEAR_H)

    def _without_repeats(self, records: np.ndarray) -> np.ndarray:
        """Merge rows of one time. A later row's values win, and a row that loses one is set aside."""
        last = np.append(np.diff(records["time"]) > 0, True)
        if last.all():
            return records
        merged, groups = records[last], np.cumsum(last) - last
        contradicted = np.zeros(len(records), bool)
        for variable in self.read.variables:
            merged[variable] = pd.Series(records[variable]).groupby(groups).last()
            contradicted |= np.abs(records[variable] - merged[variable][groups]) > 0
        times = np.datetime_as_string(records["time"][contradicted].astype("M8[s]"), timezone="UTC").tolist()
        winners = merged["line"][groups[contradicted]].tolist()
        for record, time, line in zip(records[contradicted], times, winners, strict=True):
            values = [f"{name}={record[name]:g}" for name in self.read.variables if np.isfinite(record[name])]
            text = ",".join([time, *values])
            row = BadRow(int(record["line"]), f"Line {line} has the same time and other values", text)
            self.read.rows.set_aside.add(row)
            self._first_conflict = self._first_conflict or row
        self.tally["conflicts"] += int(contradicted.sum())
        return np.asarray(merged)

    def _by_step(self, sensor: Sensor, records: np.ndarray) -> Iterator[tuple[Sensor, np.ndarray]]:
        """Make each slower column a sensor of its own, since a stored row has one step."""
        for name in self.read.variables if not self.read.options.step_s else ():
            filled = ~np.isnan(records[name])
            if step_s := slower_step(records["time"], filled):
                own = records[filled]
                for other in set(self.read.variables) - {name}:
                    own[other] = np.nan
                records[name] = np.nan
                yield sensor._replace(name=f"{sensor.name} {step_s} s".strip()), own
        yield sensor, records

    def _batch(self, sensor: Sensor, records: np.ndarray) -> Batch | None:
        present = [name for name in self.read.variables if not np.isnan(records[name]).all()]
        if not present:
            return None
        step_s = self._steps(sensor, records, present)
        values = {}
        for name in present:
            is_energy = records["energy"] >> self.read.variables.index(name) & 1
            values[name] = np.where(is_energy, np.round(records[name] * 3600 / step_s, 10), records[name])
            if name in (POWER, AVAILABLE, REFERENCE):
                self._weigh(name, values[name], records["line"])
            if name == POWER and is_energy.any():
                changes = np.diff(records[name][~np.isnan(records[name])])
                self.tally["energy rises"] += int((changes > 0).sum())
                self.tally["energy falls"] += int((changes < 0).sum())
        filled = ~np.isnan(list(values.values())).all(axis=0)
        start_s = records["time"] - step_s * {"end": 2, "middle": 1}.get(self.read.times.stamp, 0) // 2
        filled &= np.append(start_s[:-1] < np.minimum.accumulate(start_s[::-1])[::-1][1:], True)
        self.steps.update(dict(zip(*np.unique(step_s[filled], return_counts=True), strict=True)))
        reasons = records["reason"][filled] if self.read.format.reason_column else None
        values = {name: column[filled] for name, column in values.items()}
        return Batch(sensor, start_s[filled], step_s[filled], values, reasons) if filled.any() else None

    def _steps(self, sensor: Sensor, records: np.ndarray, present: list[str]) -> Ints:
        times, options, source = records["time"], self.read.options, self.read.table.source
        ends = options.stamp == "end"
        if options.step_s:
            if len(times) > 1 and np.median(np.diff(times)) < options.step_s:
                raise source.fault(f"Its rows are less than {spoken(options.step_s)} apart. Check --step.")
            return np.full(len(times), options.step_s)
        usual_s = self._usual_step(sensor, present)
        step_s = find_steps(times - (usual_s or 0) // 2 * (options.stamp == "middle"), usual_s, ends)
        if step_s is None and len(times) == 1 and options.stamp == "start" and not records["energy"].any():
            step_s, self.assumed_step = np.array([step_of_lone_stamp(int(times[0]))]), True
        if step_s is None:
            apart = f"Its rows are {spoken(int(np.median(np.diff(times))))} apart" if len(times) > 1 else ""
            remedy = "If each row covers an hour or less, say how long, as in --step 10min."
            if self.read.times.whole_days:
                remedy = "If a column has the time of day, name it with --map 'COLUMN=hour'."
            problem = f"{apart or 'One row does not show its step'}, and windops takes steps of up to an hour"
            raise source.fault(f"{problem}. {remedy}", int(records["line"][0]))
        self._last_steps[sensor] = int(step_s[-1])
        return step_s

    def _usual_step(self, sensor: Sensor, present: list[str]) -> int | None:
        choices = (
            self._last_steps.get(sensor),
            self.read.format.step_s,
            3600 if self.read.times.periods else None,
            *(self.usual_steps.get((sensor, name)) for name in present),
            next(iter(self._last_steps.values()), None),
            next((step_s for (_, name), step_s in self.usual_steps.items() if name in present), None),
        )
        return next(filter(None, choices), None)

    def _weigh(self, variable: str, values_mw: Floats, lines: Ints) -> None:
        far = values_mw > FAR_ABOVE_CAPACITY * self.capacity_mw
        self.tally.update(
            {f"positive {variable}": int((values_mw > 0).sum()), f"far {variable}": int(far.sum())}
        )
        if variable == POWER:
            self.peak_mw = max(self.peak_mw, float(np.nanmax(values_mw)))
        if far.any():
            self._first_far.setdefault(variable, (int(lines[far][0]), float(values_mw[far][0])))

    def _refuse_far_above_capacity(self) -> None:
        for variable, (line, value_mw) in self._first_far.items():
            far, positive = self.tally[f"far {variable}"], self.tally[f"positive {variable}"]
            if far > MOST_FAR_ABOVE * positive:
                column = next(name for name, m in self.read.meanings.items() if m.variable == variable)
                unit = self.read.rows.units[column]
                smaller = {"MW": "kW", "kW": "W", "MWh": "kWh", "kWh": "Wh", "pu": "%"}.get(unit.name, "kW")
                remedy = f"If {column!r} is in {smaller}, give --map '{column}={variable}:{smaller}'"
                if unit.basis == "interval" and self.only_rises(10):
                    remedy += "; if it is a meter's running total, export the energy of each interval"
                raise self.read.table.source.fault(
                    f"{value_mw:g} MW is far above the site's capacity of {self.capacity_mw:g} MW, as are "
                    f"{far} of {positive} readings. {remedy}. Else check the site's capacity_mw.",
                    line,
                )

    def _refuse_mixed_series(self) -> None:
        conflicts, first = self.tally["conflicts"], self._first_conflict
        if first and conflicts > max(2, MOST_CONFLICTING * self.tally["records"]):
            raise self.read.table.source.fault(
                f"{first.reason}, and {conflicts} readings clash so. If the file holds several series, "
                "name the column that parts them: --map 'COLUMN=turbine' or --map 'COLUMN=plant'.",
                first.line,
            )
