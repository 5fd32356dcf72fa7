"""Shifts of the clock planted in real series, and how many the check finds."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import pandas as pd

from benchmarks.real_sets import RealSet
from windops.quality.checks.clocks import MeasuredSignals, Signal, find_shift, modelled_signals
from windops.quality.sensor_series import split
from windops.records import Readings
from windops.times import DAY, HOUR

LOADS = {"whole": None, "90 days": 90 * DAY, "30 days": 30 * DAY}


def clocks_table(sets: list[RealSet]) -> pd.DataFrame:
    """Loads of three lengths as they are, and moved both ways. A find must have the right direction."""
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for each in sets:
        for against, signal, reference in _pairs(each):
            shared = signal.values.index.intersection(reference.values.index)
            for load, length in LOADS.items():
                starts = pd.date_range(shared[0], shared[-1] - length, freq=length) if length else shared[:1]
                for start in starts:
                    values = signal.values[start : start + length if length else shared[-1]]
                    for plant, hours, moved in _planted(values, with_halves=length is None):
                        shift = find_shift(each.site, signal._replace(values=moved), reference)
                        found = shift is not None and shift.hours * hours >= 0
                        exact = shift is not None and shift.hours == hours
                        counts[against, load].update(
                            {plant: 1, f"{plant} found": found, f"{plant} exact": exact}
                        )
    rows = []
    for (against, load), count in sorted(counts.items(), key=lambda item: item[0][0]):
        row = {"Against": against, "Load": load, "False warnings": f"{count['0 h found']} of {count['0 h']}"}
        for plant in ("1 h", "3 h", "1 h, second half", "3 h, second half"):
            found, exact = (count[f"{plant} {word}"] / max(count[plant], 1) for word in ("found", "exact"))
            row[plant] = f"{found:.0%} ({exact:.0%})" if count[plant] else ""
        rows.append(row)
    return pd.DataFrame(rows)


def _planted(values: pd.Series, with_halves: bool) -> Iterator[tuple[str, int, pd.Series]]:
    yield "0 h", 0, values
    for hours in (-3, -1, 1, 3):
        moved, middle = values.shift(freq=hours * HOUR), values.index[len(values) // 2]
        yield f"{abs(hours)} h", hours, moved
        if with_halves:
            yield f"{abs(hours)} h, second half", hours, pd.concat([values[: middle - HOUR], moved[middle:]])


def _pairs(each: RealSet) -> Iterator[tuple[str, Signal, Signal]]:
    grid = split(each.readings)[0]
    signals = MeasuredSignals(each.site, grid).add_readings(each.readings).signals()
    for modelled in modelled_signals(each.site, each.runs, grid):
        yield from (("weather runs", signal, modelled) for signal in signals)
    if len(each.readings.frames) > 1:
        turbines = [
            MeasuredSignals(each.site, grid).add_readings(Readings({key: rows})).signals()
            for key, rows in each.readings.frames.items()
        ]
        for (power, _), others in zip(turbines, [*turbines[1:], turbines[0]], strict=True):
            yield from (("another sensor", power, other) for other in others)
