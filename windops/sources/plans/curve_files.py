"""Tables of power against wind speed: a maker's curve, or a turbine's readings."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windops.errors import BadInput
from windops.records import Floats
from windops.settings.turbine import curve_points, curve_text
from windops.sources.parsing.names import listed, plain, shortened
from windops.sources.parsing.units import find_unit
from windops.sources.tables.small_tables import SmallTable, read_table

# Patterns over a name's words, the surest first.
NAMES = {
    "speed": (
        r"wind ?speed|windgeschw|^(v|ws|u)\b",
        r"speed|veloc|\bvel\b|vitesse",
        r"wind|vento|viento|m s\b",
    ),
    "power": (r"power|potenc|leistung|puissance|^(p|y|pot)\b", r"output|gera[cd]|genera[ct]i|\b[km]w\b"),
    "density": (r"densi|dichte|^rho\b",),
}
OTHER_QUANTITIES = re.compile(
    r"\b(std|sd|dev|min|max|gust|rotor|generator|reactive|reativa|reactiva|apparent|factor|cp|limit)\b"
    r"|dir|coef|theor|teoric|availab"
)
SUMMARY_ROW = r"(?i)((grand |sub)?total|sum|soma|suma|summe|average|mean|m[eé]dia|min|max):?"


@dataclass(frozen=True)
class CurveFile:
    """A file, and what the user said about how to read it."""

    path: Path
    speed: str | None = None  # a column's name, or its number from 1
    power: str | None = None
    sheet: str | None = None
    decimal: str | None = None


class SpeedAndPower(NamedTuple):
    """One value for each row, NaN where a cell is empty."""

    speed_ms: Floats
    power: Floats
    density: Floats
    reading: str  # which columns were taken, in words


def read_speed_and_power(file: CurveFile) -> SpeedAndPower:
    table = read_table(file.path, file.sheet)
    table = replace(table, cells=table.cells[~table.cells.iloc[:, 0].str.fullmatch(SUMMARY_ROW)])
    speed, power = _choose_columns(table, file)
    words = re.findall(r"[A-Za-z/]+", f"{speed} {table.table.units.get(speed, '')}")
    unit = next(filter(None, (find_unit("wind_speed_ms", word) for word in words)), None)
    speed_ms, powers = (table.numbers(column, file.decimal).to_numpy() for column in (speed, power))
    densities = [name for name in _candidates(table, "density") if not re.search("pow|pot", _words(name))]
    return SpeedAndPower(
        unit.convert(speed_ms) if unit else speed_ms,
        powers,
        table.numbers(densities[0], file.decimal).to_numpy() if densities else np.full(len(powers), np.nan),
        f"Speed is column {shortened(speed)!r}, in {unit.name if unit else 'm/s'}, "
        f"and power is column {shortened(power)!r}.",
    )


def read_maker_curve(path: Path) -> str:
    """A maker's table as the `speed:power` pairs of the setting `turbine_curve`."""
    try:
        speed_ms, power, _, reading = read_speed_and_power(CurveFile(path))
    except BadInput as error:
        # Those remedies name options, which a setting does not have.
        remedy = "Keep one column of speed and one of power, in a CSV file with decimal points."
        raise BadInput(re.sub(r"(Give|Choose one with) --.*", remedy, str(error))) from None
    known = np.isfinite(speed_ms + power)
    if not known.any():
        raise BadInput(f"{path} has no row with both a speed and a power. {reading}")
    try:
        return curve_text(curve_points(curve_text(list(zip(speed_ms[known], power[known], strict=True)))))
    except ValueError as error:
        raise BadInput(f"{path} is not a maker's power curve: {error}. {reading}") from None


def _choose_columns(table: SmallTable, file: CurveFile) -> tuple[str, str]:
    """Of just two columns, one that is not recognised is what the other is not; speed comes first."""
    filled = [name for name in table.cells if (table.cells[name] != "").any()]
    speeds = [_named(table, file.speed)] if file.speed else _candidates(table, "speed")
    powers = [_named(table, file.power)] if file.power else _candidates(table, "power")
    if not file.speed:
        speeds = [name for name in speeds if name not in powers]
    if len(powers) > 1:  # makers list a curve for each air density
        powers = [name for name in powers if re.search(r"1[.,]225", name)] or powers
    if len(filled) == 2:
        speeds = speeds or [name for name in filled if name not in powers][:1]
        powers = powers or [name for name in filled if name not in speeds]
    for quantity, found in (("speed", speeds), ("power", powers)):
        if len(found) != 1:
            cause = f"Several columns may be {quantity}" if found else f"No column is plainly {quantity}"
            problem = f"{cause}: {listed(found or filled)}. Give --{quantity} with its name or number."
            raise table.fault(table.table.header_line or None, problem)
    if speeds == powers:
        raise table.fault(None, f"Speed and power are both {listed(speeds)}. Give --speed and --power apart.")
    return speeds[0], powers[0]


def _named(table: SmallTable, typed: str) -> str:
    names = table.table.names
    if typed in names:
        return typed
    return (
        names[int(typed) - 1] if typed.isdecimal() and 0 < int(typed) <= len(names) else table.require(typed)
    )


def _candidates(table: SmallTable, quantity: str) -> list[str]:
    words = {name: _words(name) for name in table.table.names}
    for pattern in NAMES[quantity]:
        if found := [
            n for n in words if re.search(pattern, words[n]) and not OTHER_QUANTITIES.search(words[n])
        ]:
            return found
    return []


def _words(name: str) -> str:
    """`ActivePower_max (kW)` gives `active power max kw`."""
    return " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain(name)).lower()))
