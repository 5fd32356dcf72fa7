"""How to read one table of measurements: from its format, its names, the options and the site's habits."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from windops.records import Sensor
from windops.sources.measurements.columns import MAPPED, Meaning, guess_meaning, sensor_in_name
from windops.sources.measurements.day_rows import day_columns
from windops.sources.measurements.formats import Format
from windops.sources.measurements.maps import mapped_columns, matching, read_target
from windops.sources.measurements.roles import (
    TIME_ROLES,
    guess_role,
    has_clock,
    time_columns,
    turbine_column,
    unnamed_time_column,
)
from windops.sources.measurements.shapes import VALUES
from windops.sources.measurements.turbine_columns import guess_meanings
from windops.sources.parsing.names import key, listed
from windops.sources.parsing.units import QUANTITIES, find_unit
from windops.sources.tables.headers import Row, is_value
from windops.sources.tables.reader import Table


@dataclass(frozen=True)
class TableLayout:
    time_columns: list[str]
    meanings: dict[str, Meaning]  # by column
    roles: dict[str, str]  # by column
    recalled: dict[str, str]  # the remembered maps that were used
    period: str | None  # the column that numbers the intervals of each date
    suffixes: dict[str, str]  # by column, a unit that is written in its cells

    def columns_for(self, role: str) -> list[str]:
        return [name for name in self.roles if self.roles[name] == role]


def header_test(maps: Mapping[str, str]) -> partial[bool]:
    return partial(_is_header, list(maps))


def find_layout(
    found: Format, sample: pd.DataFrame, maps: Mapping[str, str], remembered: Mapping[str, str]
) -> TableLayout:
    """A map outranks a remembered one, and that outranks the format and the names."""
    table = found.table
    recalled = {
        name: target for pattern, target in remembered.items() for name in matching(pattern, table.names)
    }
    typed = mapped_columns(table, maps)
    for targets, patterns in ((recalled, remembered), (typed, maps)):
        named = {
            name for pattern in patterns if "*" not in pattern for name in matching(pattern, table.names)
        }
        for name in [name for name in targets if name not in named and _says_otherwise(name, targets[name])]:
            del targets[name]
    said = {
        name: read_target(name, target, table.units.get(name, ""))
        for name, target in (recalled | typed).items()
    }
    meanings = {name: meaning for name, meaning in said.items() if isinstance(meaning, Meaning)}
    given = {name: role for name, role in said.items() if isinstance(role, str)}
    others = [name for name in table.names if name not in said]
    roles = {name: role for name in others if (role := guess_role(name))}
    guessed = _meanings(found, [name for name in table.names if name not in roles and name not in given])
    for name, meaning in meanings.items():  # the other columns may show which turbine a mapped one is of
        if name in guessed and "@" not in (recalled | typed)[name]:
            meanings[name] = meaning._replace(sensor=guessed[name].sensor)
    meanings = guessed | meanings
    roles = {name: role for name, role in roles.items() if role not in given.values()} | given
    if {"date", "hour"} & set(given.values()):  # then no other column is the whole stamp
        roles = {name: role for name, role in roles.items() if role != "time" or name in given}
    stamp = time_columns(roles, sample) or unnamed_time_column(sample)
    if not stamp:
        problem = f"There is no time column among {listed(table.names)}. Name it with --map 'COLUMN=time'."
        raise table.source.fault(problem, table.header_line)
    if "turbine" not in roles.values() and (parting := turbine_column(table, others)):
        roles[parting] = "turbine"
    suffixes = _units_in_cells(meanings, sample)
    meanings = _one_column_each(table, meanings)
    if not meanings:
        likely = [name for name in table.names if sensor_in_name(name).turbine or key(name) in VALUES]
        pattern = re.sub("[0-9]+", "*", likely[0]) if likely else "COLUMN"
        raise table.source.fault(
            "There is no column of measurements, such as power_mw or wind_speed_ms, among "
            f"{listed(table.names)}. Say what one is: --map '{pattern}=power_mw:kW'.",
            table.header_line,
        )
    for name, meaning in meanings.items():
        if meaning.unit is None and QUANTITIES[meaning.variable] == "power":
            pattern = re.sub(r"\d+", "*", name) if meaning.sensor.turbine else name
            raise table.source.fault(
                f"The column {name!r} gives no unit. Add it, as in --map '{pattern}=power_mw:kW'.",
                table.header_line,
            )
    used = {name: recalled[name] for name in recalled if name not in typed}
    return TableLayout(stamp, meanings, roles, used, _period_column(stamp, roles, sample), suffixes)


def _is_header(patterns: Sequence[str], row: Row) -> bool:
    filled = [cell for cell in row if cell]
    if day_columns(filled) and any(guess_role(cell) in TIME_ROLES for cell in filled):
        return True
    if not 1 < len(filled) < 5000 or filled[0].endswith(":") or any(map(is_value, filled[:1])):
        return False
    if any(matching(pattern, filled) == [pattern] for pattern in patterns):
        return True
    if not any(guess_role(cell) in TIME_ROLES for cell in filled):
        return False
    numbered = len(filled) > 2 and all(cell.isdigit() for cell in filled[1:])
    return numbered or (not any(map(is_value, filled)) and any(map(guess_meaning, filled)))


def _says_otherwise(name: str, target: str) -> bool:
    """The pattern in `WTG*=power_mw:kW` is not meant for `WTG01 wind speed`, nor `*` for the time."""
    said, guess = read_target(name, target), guess_meaning(name)
    if not isinstance(said, Meaning):
        return False
    return bool(guess_role(name) or (guess and QUANTITIES[guess.variable] != QUANTITIES[said.variable]))


def _meanings(found: Format, names: list[str]) -> dict[str, Meaning]:
    if found.targets is None:
        return guess_meanings(names, found.table.units)
    known = {name: read_target(name, found.targets[name]) for name in names if name in found.targets}
    return {name: m._replace(rank=MAPPED - 1) for name, m in known.items() if isinstance(m, Meaning)}


def _period_column(stamp: list[str], roles: dict[str, str], sample: pd.DataFrame) -> str | None:
    dates_only = (
        len(stamp) == 1 and roles.get(stamp[0]) in ("date", "day") and not has_clock(sample[stamp[0]])
    )
    return next((name for name in roles if roles[name] == "period" and dates_only), None)


def _units_in_cells(meanings: dict[str, Meaning], sample: pd.DataFrame) -> dict[str, str]:
    """Cells like `18 km/h` give `meanings` their unit, unless the name has another."""
    suffixes = {}
    for name, meaning in meanings.items():
        first = next((cell for cell in sample[name] if re.match(r"[-+]?[.,]?\d", cell)), "")
        suffix = first.lstrip("+-0123456789., ")
        if suffix and (unit := find_unit(meaning.variable, suffix)) and meaning.unit in (None, unit):
            meanings[name], suffixes[name] = meaning._replace(unit=unit), suffix
    return suffixes


def _one_column_each(table: Table, meanings: dict[str, Meaning]) -> dict[str, Meaning]:
    """Of columns that claim one variable of one sensor, keep the surest, or make each its own sensor."""
    rivals: dict[tuple[Sensor, str], list[str]] = defaultdict(list)
    for name, meaning in meanings.items():
        rivals[meaning.sensor, meaning.variable].append(name)
    kept = {}
    for (sensor, variable), names in rivals.items():
        rank = max(meanings[name].rank for name in names)
        best = [name for name in names if meanings[name].rank == rank]
        if len(best) == 1 or (len({meanings[name].unit for name in best}) == len(best) and rank != MAPPED):
            kept[best[0]] = meanings[best[0]]
        elif QUANTITIES[variable] != "power":
            kept |= {name: meanings[name]._replace(sensor=sensor._replace(name=name)) for name in best}
        elif rank == MAPPED:
            kept |= {name: meanings[name]._replace(sensor=Sensor(name)) for name in best}
        else:
            problem = f"Both {best[0]!r} and {best[1]!r} are {variable}. Drop one: --map '{best[1]}=ignore'."
            raise table.source.fault(problem, table.header_line)
    return {name: kept[name] for name in table.names if name in kept}
