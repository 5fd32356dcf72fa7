"""What a user may say about a file that the file does not say itself, and the one parser of `--map`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from windops.errors import BadInput
from windops.sources.parsing.names import key


@dataclass(frozen=True)
class ReadOptions:
    """The options of every command that reads a table. None leaves a choice to the file."""

    tz: str | None = None  # an IANA zone or a fixed offset, for times that carry none
    stamp: str | None = None  # the "start", "middle" or "end" of the interval
    step_s: int | None = None
    maps: tuple[str, ...] = ()  # each COLUMN=meaning[:unit][@place]
    plant: str | None = None  # in a file that holds several
    sheet: str | None = None  # of a workbook, or a member of a zip
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    decimal: str | None = None  # "point" or "comma"
    turbine: str | None = None  # that the whole file is of


NO_OPTIONS = ReadOptions()


class Target(NamedTuple):
    """The right side of a map: `meaning[:unit][@place]`."""

    meaning: str
    unit: str
    place: str | None


def split_maps(maps: Iterable[str]) -> dict[str, str]:
    """Split each map into a column, or a pattern with `*`, and its target."""
    pairs = {}
    for text in maps:
        column, _, target = text.rpartition("=")
        if not column.strip() or not target.strip():
            raise BadInput(f"Write --map {text!r} as 'COLUMN=variable[:unit]'.")
        pairs[column.strip()] = target.strip()
    return pairs


def split_target(text: str) -> Target:
    """Read the right side of a map."""
    rest, has_place, place = text.partition("@")
    meaning, _, unit = rest.partition(":")
    return Target(meaning.strip().lower(), unit.strip(), place.strip() if has_place else None)


def matching(pattern: str, names: list[str]) -> list[str]:
    """The columns that a map names: exactly, or else whatever their case, accents and punctuation."""
    if pattern in names:
        return [pattern]
    loose = ".*".join(key(part) for part in pattern.split("*"))
    return [name for name in names if re.fullmatch(loose, key(name))]
