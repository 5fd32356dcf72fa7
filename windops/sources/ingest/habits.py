"""What a site remembers about its files, so that options are typed once.

A map is remembered by column. Other options are remembered by layout, since the zone and the stamps of a
mast's logger say nothing about those of the meter.
"""

from dataclasses import asdict, replace
from typing import Any

from windops.sources.ingest.layout import Layout
from windops.sources.names import key
from windops.sources.options import ReadOptions

Habits = dict[str, dict[str, Any]]  # by subject

REMEMBERED = ("tz", "stamp", "plant", "date_order", "decimal", "step_s")


def remembered_maps(habits: Habits, kind: str) -> dict[str, str]:
    """Oldest first, so that a newer map overrides a pattern."""
    return dict(habits.get(kind, {}).get("maps", []))


def with_maps(habits: Habits, kind: str, maps: dict[str, str]) -> Habits:
    kept = [[name, target] for name, target in remembered_maps(habits, kind).items() if name not in maps]
    return {kind: {"maps": [*kept, *map(list, maps.items())]}} if maps else {}


def remembered_options(habits: Habits, subjects: list[str]) -> ReadOptions:
    return ReadOptions(**next((habits[subject] for subject in subjects if subject in habits), {}))


def with_options(subjects: list[str], options: ReadOptions) -> Habits:
    habit = {name: value for name, value in asdict(options).items() if value and name in REMEMBERED}
    return dict.fromkeys(subjects, habit) if habit else {}


def subjects_of(format_name: str, layout: Layout) -> list[str]:
    """Two files have one layout if they share the format, the time columns and a column of measurements."""
    return [" ".join(map(key, (format_name, *layout.time_columns, name))) for name in layout.meanings]


def first_given(*choices: ReadOptions) -> ReadOptions:
    """Each option from the first that has it."""
    given = [
        {name: value for name, value in asdict(options).items() if value} for options in reversed(choices)
    ]
    return replace(ReadOptions(), **{name: value for options in given for name, value in options.items()})
