"""Finding the separator and the header in the first lines of a table."""

import csv
import re
from collections.abc import Callable

from windops.sources.parsing.names import key
from windops.sources.parsing.units import is_unit

Row = list[str]
HeaderTest = Callable[[Row], bool]

SEPARATORS = ("\t", ";", "|", ",")
SPACES = " "

_VALUE = re.compile(r"[-+−]?[.,]?\d[\d.,:/ T+-]*(?:[eE][-+]?\d+|Z|UTC|[AP]M)?|\d\d?[-/ ]\w{3}[-/ ]\d[\d :]+")
_TIME_UNITS = re.compile(r"ts|rn|utc|local|[ymdahs]{4,}")


def is_value(cell: str) -> bool:
    """Whether it looks like a number, a date or a time."""
    return bool(_VALUE.fullmatch(cell))


def split_line(line: str, separator: str) -> Row:
    """The cells of one line, without quotes and padding."""
    if separator == SPACES:
        line = line.strip()
    cells = next(csv.reader([line.replace("\n", " ")], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def find_separator(lines: list[str]) -> str:
    """The separator that cuts the most clean values out of the last lines; a decimal comma cuts out few."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)):
        return declared[1]
    sample = [line for line in lines if line.strip()][-40:]

    def merit(separator: str) -> tuple[int, int]:
        rows = [row for line in sample if len(row := split_line(line, separator)) > 1]
        return sum(is_value(cell) for row in rows for cell in row), len(rows)

    best = max(SEPARATORS, key=merit)
    return SPACES if not merit(best)[1] and merit(SPACES)[0] else best


def find_header(rows: list[Row], is_header: HeaderTest | None = None) -> int | None:
    """The place of the header among the first rows, or None if the table has none."""
    if is_header:
        for place, row in enumerate(rows):
            if is_header(row):
                return place
    widths: dict[int, int] = {}
    data_rows = 0
    for place, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        if not any(map(is_value, filled)):
            unnamed_index = len(row) > 1 and row[-1:] == filled  # `,power_mw`, as pandas writes a series
            if (len(filled) > 1 or unnamed_index) and not (widths and is_units_row(row)):
                widths[place] = len(filled)
        elif len(filled) > 2 or is_value(filled[0]):  # not a title such as `Latitude:, 48.4`
            data_rows += 1
            if data_rows == 1 and place and _names_all_but_times(rows[place - 1], row):
                return place - 1
            if widths and len(filled) <= max(widths.values()) + 1:
                return max(reversed(widths), key=widths.__getitem__)
            if data_rows > 3:
                break
    if widths:
        return max(widths, key=widths.__getitem__)
    first = next((place for place, row in enumerate(rows) if any(row)), None)
    if (
        first is not None
        and rows[first][1:]
        and all(rows[first][1:])
        and not re.search(r"\d", rows[first][0])
    ):
        below = [row for row in rows[first + 1 : first + 3] if row]
        if below and all(is_value(row[0]) for row in below):  # `,0`, or `Hora;13/01/2025`
            return first
    return None if data_rows and any(len(row) > 1 for row in rows) else first


def _names_all_but_times(header: Row, row: Row) -> bool:
    """Whether a header is empty just where the row has its date and its time, as in `,,Power (kW)`."""
    timed = [bool(re.search(r"\d:\d|\d[-/.]\w+[-/.]\d", cell)) for cell in row]
    named = any(header) and not any(map(is_value, header)) and not is_units_row(header)
    return named and sum(timed) > 1 and timed == [not cell for cell in header]


def is_units_row(row: Row) -> bool:
    """Whether a row holds units, such as `, kW, m/s` under the names."""
    filled = [cell for cell in row if key(cell) or "%" in cell or "°" in cell]
    if any(row) and set(filled) <= {"m"} and row != ["m"]:  # only dashes and metres, or a rule
        return True
    known = [is_unit(cell) or cell[0] in "[(" or bool(_TIME_UNITS.fullmatch(key(cell))) for cell in filled]
    return sum(known) > len(filled) / 2 - 0.5 and any(map(is_unit, filled)) and not any(map(is_value, filled))


def is_heights_row(row: Row, header: Row) -> bool:
    """Whether a row holds heights: `height, 10, 80`, or `, 10, 80` under a name that comes twice."""
    if any(row) and not row[0] and len(set(header[1:])) < len(header[1:]) and all(header[1:]):
        return all(re.fullmatch(r"\d{0,3}", cell) for cell in row)
    label = re.fullmatch(r"(height|altura|hauteur|hohe|level|nivel|z)s?(agl)?m?", key("".join(row[:1])))
    return bool(label) and all(re.fullmatch(r"(\d{1,3}([.,]\d+)?( ?m)?)?", cell) for cell in row[1:])


def unique_names(header: Row) -> Row:
    """Name every column: an empty name becomes the column's number, and a repeated one gets ` #2`."""
    names: dict[str, None] = {}
    counts: dict[str, int] = {}
    for place, cell in enumerate(header, 1):
        base = " ".join(cell.split()) or str(place)
        name = base
        while name in names:
            counts[base] = counts.get(base, 1) + 1
            name = f"{base} #{counts[base]}"
        names[name] = None
    return list(names)
