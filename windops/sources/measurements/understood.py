"""Telling the user how a table was read, so that a wrong guess is seen at once."""

from collections import defaultdict

from windops.records import Sensor
from windops.sources.measurements.intervals import Intervals
from windops.sources.measurements.reader import Measurements
from windops.sources.measurements.steps import spoken
from windops.sources.measurements.vocabulary import POWER
from windops.sources.parsing.names import listed, shortened

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
MOST_LINES = 20
RISES_OF_A_TOTAL = 24  # with fewer, it may well be one ramp


def describe(intervals: Intervals) -> list[str]:
    read = intervals.read
    layout, table = read.layout, read.table
    turbines = sorted({sensor.turbine for sensor in read.sensors} - {""})
    places = [name for role in ("turbine", "height", "plant") for name in layout.columns_for(role)]
    used = {*layout.time_columns, layout.period, *layout.meanings, *places, read.format.reason_column}
    ignored = [name for name in table.names if name not in {*used, *read.format.invalid_flags.values()}]
    facts = {
        "format": read.format.name + (f", sheet {shortened(table.sheet)}" if table.sheet else ""),
        "time": _time(intervals),
        "plant": listed([" = ".join(plant).removesuffix(" = -") for plant in read.plants]),
        "turbines": listed(turbines),
    }
    codes = read.sentinels + read.rows.states
    closing = {
        "ignored": listed([*ignored, *read.format.left_out], 30),
        "remembered": _remembered(read),
        "missing": f"{codes} values are codes for no reading" if codes else "",
        "note": _doubt(intervals),
        "check": "it has times of 24:00; if times end their intervals, give --stamp end" * read.may_end,
    }
    return [*_labelled(facts), *_columns(read), *_labelled(closing)]


def _labelled(facts: dict[str, str]) -> list[str]:
    return [f"{label}: {text}" for label, text in facts.items() if text]


def _time(intervals: Intervals) -> str:
    read = intervals.read
    steps = " and ".join(spoken(int(step_s)) for step_s, _ in intervals.steps.most_common(3))
    parts = [
        listed([*read.layout.time_columns, *filter(None, [read.layout.period])]),
        f"in {read.rows.used_tz}" if read.rows.used_tz else "with its own offsets",
        *(ORDER_NAMES[order] for order in read.rows.date_orders.values() if order),
        f"at the {read.options.stamp} of each {steps or 'interval'}",
    ]
    return ", ".join(parts) + (
        " (assumed from a single row; --step sets it)" if intervals.assumed_step else ""
    )


def _columns(read: Measurements) -> list[str]:
    groups = defaultdict(list)
    few = len(read.layout.meanings) <= MOST_LINES
    for name, meaning in read.layout.meanings.items():
        unit = f", read as {read.units[name].name}" if name in read.units else ""
        groups[meaning.variable + (_place(meaning.sensor) if few else ""), unit].append(name)
    return [f"{what}: {listed(names)}{unit}" for (what, unit), names in groups.items()]


def _remembered(read: Measurements) -> str:
    options = [f"--{name} {getattr(read.options, name)}" for name in read.recalled_names]
    maps = [f"--map '{name}={target}'" for name, target in read.layout.recalled.items()]
    return listed(options + maps, 6)


def _place(sensor: Sensor) -> str:
    turbine = f" of {shortened(sensor.turbine)}" if sensor.turbine else ""
    height = f" at {sensor.height_m:g} m" if sensor.height_m is not None else ""
    return turbine + height + (f" ({shortened(sensor.name)})" if sensor.name else "")


def _doubt(intervals: Intervals) -> str:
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
