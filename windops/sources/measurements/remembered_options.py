"""What a site remembers about its files, so that options are typed once.

A map is remembered by column. Other options are remembered by layout, since the zone and the stamps of a
mast's logger say nothing about those of the meter.
"""

from dataclasses import asdict, replace
from typing import Any

from windops.sources.measurements.table_layout import TableLayout
from windops.sources.parsing.names import key
from windops.sources.tables.options import ReadOptions

RememberedOptions = dict[str, dict[str, Any]]  # by subject

REMEMBERED = ("tz", "stamp", "plant", "date_order", "decimal", "step_s")


def remembered_maps(remembered: RememberedOptions, kind: str) -> dict[str, str]:
    """Oldest first, so that a newer map overrides a pattern."""
    return dict(remembered.get(kind, {}).get("maps", []))


def with_maps(remembered: RememberedOptions, kind: str, maps: dict[str, str]) -> RememberedOptions:
    kept = [[name, target] for name, target in remembered_maps(remembered, kind).items() if name not in maps]
    return {kind: {"maps": [*kept, *map(list, maps.items())]}} if maps else {}


def remembered_options(remembered: RememberedOptions, subjects: list[str]) -> ReadOptions:
    return ReadOptions(**next((remembered[subject] for subject in subjects if subject in remembered), {}))


def with_options(subjects: list[str], options: ReadOptions) -> RememberedOptions:
    remembered_option = {
        name: value for name, value in asdict(options).items() if value and name in REMEMBERED
    }
    return dict.fromkeys(subjects, remembered_option) if remembered_option else {}


def subjects_of(format_name: str, layout: TableLayout) -> list[str]:
    """Two files have one layout if they share the format, the time columns and a column of measurements."""
    return [" ".join(map(key, (format_name, *layout.time_columns, name))) for name in layout.meanings]


def first_given(*choices: ReadOptions) -> ReadOptions:
    """Each option from the first that has it."""
    given = [
        {name: value for name, value in asdict(options).items() if value} for options in reversed(choices)
    ]
    return replace(ReadOptions(), **{name: value for options in given for name, value in options.items()})
