"""What a site remembers about its files, so that options are typed once.

A map is remembered by column. Other options are remembered by layout, since the zone and the stamps of a
mast's logger say nothing about those of the meter.
"""

from dataclasses import asdict, replace
from typing import Any

from windops.sources.tables.options import ReadOptions

RememberedOptions = dict[str, dict[str, Any]]  # by subject

REMEMBERED = ("tz", "stamp", "plant", "date_order", "decimal", "step_s")


def remembered_maps(remembered: RememberedOptions, kind: str) -> dict[str, str]:
    """The maps remembered for a kind of file, oldest first, so that a newer map overrides a pattern."""
    return dict(remembered.get(kind, {}).get("maps", []))


def with_maps(remembered: RememberedOptions, kind: str, maps: dict[str, str]) -> RememberedOptions:
    """What to remember so that `maps` are added to the earlier ones."""
    kept = [[name, target] for name, target in remembered_maps(remembered, kind).items() if name not in maps]
    return {kind: {"maps": [*kept, *map(list, maps.items())]}} if maps else {}


def remembered_options(remembered: RememberedOptions, subjects: list[str]) -> ReadOptions:
    """The options remembered for the first subject that has any."""
    return ReadOptions(**next((remembered[subject] for subject in subjects if subject in remembered), {}))


def with_options(subjects: list[str], options: ReadOptions) -> RememberedOptions:
    """What to remember so that these subjects have these options."""
    kept = {name: value for name, value in asdict(options).items() if value and name in REMEMBERED}
    return dict.fromkeys(subjects, kept) if kept else {}


def first_given(*choices: ReadOptions) -> ReadOptions:
    """Take each option from the first that has it."""
    given = [
        {name: value for name, value in asdict(options).items() if value} for options in reversed(choices)
    ]
    return replace(ReadOptions(), **{name: value for options in given for name, value in options.items()})
