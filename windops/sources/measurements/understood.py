"""Telling the user how a table was read, so that a wrong guess is seen at once."""

from collections import defaultdict

from windops.records import Sensor
from windops.sources.measurements.intervals import Intervals
from windops.sources.measurements.steps import spoken
from windops.sources.measurements.vocabulary import POWER
from windops.sources.parsing.names import listed, shortened

MOST_LINES = 20
RISES_OF_A_TOTAL = 24  # with fewer, it may well be one ramp


def describe(intervals: Intervals) -> list[str]:
    """The account of a table that has been read to its end."""
    read = intervals.read
    rows, found = read.rows, read.format
    steps = " and ".join(spoken(int(step_s)) for step_s, _ in intervals.steps.most_common(3)) or "interval"
    read.times.describe(
        interval=steps + " (assumed from a single row; --step sets it)" * intervals.assumed_step
    )
    rows.facts["format"] = found.name
    rows.facts["plant"] = listed([" = ".join(plant).removesuffix(" = -") for plant in read.plants])
    rows.facts["turbines"] = listed(sorted({sensor.turbine for sensor in read.sensors} - {""}))
    rows.used.update(filter(None, [read.turbine_column, read.height_column, found.reason_column]))
    rows.used.update(found.invalid_flags.values())
    groups = defaultdict(list)
    for name, meaning in read.meanings.items():
        place = _place(meaning.sensor) if len(read.meanings) <= MOST_LINES else ""
        groups[meaning.variable + place, rows.units[name].name if name in rows.units else ""].append(name)
    for (label, unit), names in groups.items():
        rows.use(label, *names, unit=unit)
    for label, column in {"capped": found.restricted_flag, **found.reported}.items():
        if column:
            rows.use(label, column)
    return rows.account(read.recalled_names) + [f"note: {note}" for note in [_size_note(intervals)] if note]


def _place(sensor: Sensor) -> str:
    turbine = f" of {shortened(sensor.turbine)}" if sensor.turbine else ""
    height = f" at {sensor.height_m:g} m" if sensor.height_m is not None else ""
    return turbine + height + (f" ({shortened(sensor.name)})" if sensor.name else "")


def _size_note(intervals: Intervals) -> str:
    capacity = f"the capacity of {intervals.capacity_mw:g} MW"
    if far := intervals.tally[f"far {POWER}"]:
        return f"{far} readings are far above {capacity}; `windops clean` flags them"
    if intervals.only_rises(RISES_OF_A_TOTAL):
        return (
            "the energy never falls; if it is a meter's running total, export that of each interval instead"
        )
    if intervals.tally[f"positive {POWER}"] > 100 and intervals.peak_mw < intervals.capacity_mw / 500:
        return f"power never passes {intervals.peak_mw:g} MW against {capacity}; check its unit"
    return ""
