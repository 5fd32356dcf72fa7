"""How to read one table of measurements: from its format, its names, the options and the site's habits."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from windops.records import Sensor
from windops.sources.headers import Row, is_value
from windops.sources.ingest.columns import GUESSED_TURBINE, MAPPED, POWER, Meaning, guess_meaning
from windops.sources.ingest.formats import Format
from windops.sources.ingest.maps import mapped_columns, matching, read_target
from windops.sources.ingest.roles import TIME_ROLES, guess_role, time_columns, unnamed_time_column
from windops.sources.names import key, listed
from windops.sources.tables import Table
from windops.sources.units import QUANTITIES


@dataclass(frozen=True)
class Layout:
    time_columns: list[str]
    meanings: dict[str, Meaning]  # by column
    roles: dict[str, str]  # by column
    recalled: dict[str, str]  # the remembered maps that were used

    def columns_for(self, role: str) -> list[str]:
        return [name for name in self.roles if self.roles[name] == role]


def header_test(maps: Mapping[str, str]) -> partial[bool]:
    return partial(_is_header, list(maps))


def find_layout(
    found: Format, sample: pd.DataFrame, maps: Mapping[str, str], remembered: Mapping[str, str]
) -> Layout:
    """A map outranks a remembered one, and that outranks the format and the names."""
    table = found.table
    recalled = {
        name: target for pattern, target in remembered.items() for name in matching(pattern, table.names)
    }
    typed = mapped_columns(table, maps)
    said = {name: read_target(name, target) for name, target in (recalled | typed).items()}
    meanings = {name: meaning for name, meaning in said.items() if isinstance(meaning, Meaning)}
    given = {name: role for name, role in said.items() if isinstance(role, str)}
    others = [name for name in table.names if name not in said]
    roles = {name: role for name in others if (role := guess_role(name))}
    for name in others:
        if name not in roles and (meaning := _meaning(found, name)):
            meanings[name] = meaning
    roles = {name: role for name, role in roles.items() if role not in given.values()} | given
    if {"date", "hour"} & set(given.values()):  # then no other column is the whole stamp
        roles = {name: role for name, role in roles.items() if role != "time" or name in given}
    stamp = time_columns(roles, sample) or unnamed_time_column(sample)
    if not stamp:
        problem = f"There is no time column among {listed(table.names)}. Name it with --map 'COLUMN=time'."
        raise table.source.fault(problem, table.header_line)
    meanings = _one_column_each(table, _without_lone_guesses(meanings))
    if not meanings:
        raise table.source.fault(
            "There is no column of measurements, such as power_mw or wind_speed_ms, among "
            f"{listed(table.names)}. Say what one is: --map 'COLUMN=power_mw:kW'.",
            table.header_line,
        )
    for name, meaning in meanings.items():
        if meaning.unit is None and QUANTITIES[meaning.variable] == "power":
            raise table.source.fault(
                f"The column {name!r} gives no unit. Add it, as in --map '{name}=power_mw:kW'.",
                table.header_line,
            )
    return Layout(stamp, meanings, roles, {name: recalled[name] for name in recalled if name not in typed})


def _is_header(patterns: Sequence[str], row: Row) -> bool:
    filled = [cell for cell in row if cell]
    if not 1 < len(filled) < 5000 or filled[0].endswith(":") or any(map(is_value, filled[:1])):
        return False
    if any(matching(pattern, filled) == [pattern] for pattern in patterns):
        return True
    if not any(guess_role(cell) in TIME_ROLES for cell in filled):
        return False
    numbered = len(filled) > 2 and all(cell.isdigit() for cell in filled[1:])
    return numbered or (not any(map(is_value, filled)) and any(map(guess_meaning, filled)))


def _meaning(found: Format, name: str) -> Meaning | None:
    if found.targets is None:
        return guess_meaning(name, found.table.units.get(name, ""))
    meaning = read_target(name, found.targets[name]) if name in found.targets else None
    return meaning._replace(rank=MAPPED - 1) if isinstance(meaning, Meaning) else None


def _without_lone_guesses(meanings: dict[str, Meaning]) -> dict[str, Meaning]:
    """Numbered power columns are turbines only where they are alike, and the table's only power."""
    powers = {name: meaning for name, meaning in meanings.items() if meaning.variable == POWER}
    stems = Counter(re.sub(r"\d+", "", key(name)) for name in powers)
    if len(stems) == 1 and len(powers) > 1:
        return meanings
    return {name: meaning for name, meaning in meanings.items() if meaning.rank != GUESSED_TURBINE}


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
