"""Tables of power against wind speed: a maker's curve, or a turbine's readings."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windops.errors import BadInput
from windops.records import Floats
from windops.settings.turbine import curve_points, curve_text
from windops.sources.parsing.names import listed, shortened, words_in
from windops.sources.parsing.rows import RowReader, open_rows
from windops.sources.parsing.units import find_unit
from windops.sources.plans.turbine_files import read_turbine_file
from windops.sources.tables.kinds import FileKind
from windops.sources.tables.options import ReadOptions, matching
from windops.sources.tables.unpack import Source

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
CURVE = FileKind(strict=True, timed=False)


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
    """Read a table's speeds in m/s and powers in its own unit, or those of a .wtg or .pow file."""
    source = Source(file.path, str(file.path), file.sheet)
    if points := read_turbine_file(source):
        speed_ms, power_kw = np.array(points).T
        return SpeedAndPower(
            speed_ms, power_kw, np.full(len(points), np.nan), "It is a turbine's curve, in kW."
        )
    rows = open_rows(source, CURVE, ReadOptions(decimal=file.decimal))
    rows.require_rows()
    speed, power = _choose_columns(rows, file)
    words = re.findall(r"[A-Za-z/]+", f"{speed} {rows.table.units.get(speed, '')}")
    unit = next(filter(None, (find_unit("wind_speed_ms", word) for word in words)), None)
    speed_ms, powers = (rows.numbers(rows.sample, column) for column in (speed, power))
    densities = [name for name in _candidates(rows, "density") if not re.search("pow|pot", _words(name))]
    return SpeedAndPower(
        unit.convert(speed_ms) if unit else speed_ms,
        powers,
        rows.numbers(rows.sample, densities[0]) if densities else np.full(len(powers), np.nan),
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


def _choose_columns(rows: RowReader, file: CurveFile) -> tuple[str, str]:
    """Choose the columns of speed and power. Of just two with unknown names, speed comes first."""
    filled = [name for name in rows.sample if (rows.sample[name] != "").any()]
    speeds = [_named(rows, file.speed)] if file.speed else _candidates(rows, "speed")
    powers = [_named(rows, file.power)] if file.power else _candidates(rows, "power")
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
            raise rows.fault(problem)
    if speeds == powers:
        raise rows.fault(f"Speed and power are both {listed(speeds)}. Give --speed and --power apart.")
    return speeds[0], powers[0]


def _named(rows: RowReader, typed: str) -> str:
    names = rows.table.names
    by_number = names[int(typed) - 1 : int(typed)] if typed.isdecimal() and typed not in names else []
    if not (found := by_number or matching(typed, names)):
        raise rows.fault(f"There is no column {typed!r} among {listed(names)}. Give one of those.")
    return found[0]


def _candidates(rows: RowReader, quantity: str) -> list[str]:
    words = {name: _words(name) for name in rows.table.names}
    for pattern in NAMES[quantity]:
        if found := [
            n for n in words if re.search(pattern, words[n]) and not OTHER_QUANTITIES.search(words[n])
        ]:
            return found
    return []


def _words(name: str) -> str:
    return " ".join(word for word in words_in(name) if word.isalpha())
