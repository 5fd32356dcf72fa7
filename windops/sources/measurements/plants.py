"""Choosing one plant in a file that holds several."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windops.records import Bools
from windops.sources.parsing.names import key, listed
from windops.sources.tables.reader import Table

Plant = tuple[str, ...]  # its names and codes

MOST_PLANTS = 20_000


def plants_in_rows(table: Table, columns: Sequence[str]) -> list[Plant]:
    """The distinct plants that these columns name."""
    found: dict[Plant, None] = {}
    for cells, _ in table.chunks():
        found |= dict.fromkeys(cells[list(columns)].drop_duplicates().itertuples(index=False, name=None))
        if len(found) > MOST_PLANTS:
            raise table.source.fault(
                f"{columns[0]!r} does not name plants. Give --map '{columns[0]}=ignore'."
            )
    return [plant for plant in found if any(plant)]


def choose_plant(table: Table, plants: list[Plant], wanted: str | None, hints: Sequence[str]) -> list[Plant]:
    """The plant `wanted`, else the one that the site's codes or names fit, else the only one.

    It may be spelt in several ways, as when ONS renames a plant and keeps its code.
    """
    for name in [wanted] if wanted else hints:
        for spelling in (key, _bare):
            if fitting := [plant for plant in plants if key(name) and key(name) in map(spelling, plant)]:
                return fitting
    if not wanted and len({tuple(map(key, plant)) for plant in plants}) <= 1:
        return plants
    close = [plant for plant in plants if wanted and key(wanted) in key("".join(plant))] or plants
    names = listed([" = ".join(filter(key, plant)) for plant in close], 15)
    problem = f"It has no plant {wanted!r}" if wanted else f"It holds {len(plants)} plants"
    raise table.source.fault(f"{problem}. Choose one with --plant: {names}.")


def spellings(plant: Plant) -> set[str]:
    """The keys by which `choose_plant` finds a plant."""
    return {spelling(name) for name in plant for spelling in (key, _bare)}


def rows_of(cells: pd.DataFrame, columns: Sequence[str], plants: list[Plant]) -> Bools:
    """Which rows are of these plants."""
    chosen = np.zeros(len(cells), bool)
    for plant in plants:
        chosen |= np.all([cells[column] == name for column, name in zip(columns, plant, strict=True)], axis=0)
    return chosen


def _bare(name: str) -> str:
    return key(name.lower().removeprefix("conj."))
