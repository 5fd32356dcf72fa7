"""A table of sites and their settings."""

from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import get_args

from windops.site import Site
from windops.sources.parsing.names import key
from windops.sources.tables.small_tables import SmallTable, read_table

ALIASES = {
    "id": ("site", "site_id"),
    "capacity_mw": ("capacity", "capacidade_mw", "capacidad_mw", "potencia_mw"),
    "lat": ("latitude", "latitud"),
    "lon": ("longitude", "longitud", "long", "lng"),
    "tz": ("timezone", "fuso", "fuso_horario", "zona_horaria"),
    "hub_height_m": ("hub_height",),
    "name": ("nome", "nombre"),
    "note": ("notes", "remarks", "comment", "comments", "observacao", "observacoes", "observaciones"),
}
SETTINGS = {key(alias): name for name in Site.model_fields for alias in (name, *ALIASES.get(name, ()))}
LISTED_ONLY = ("kind", "paused")  # `site list` prints these, and its output can be imported again


def read_site_list(path: Path) -> dict[int, dict[str, str]]:
    """The settings on each line, as they would be typed. Empty cells are left out."""
    table = read_table(path, is_header=lambda row: sum(key(cell) in SETTINGS for cell in row) > 1)
    id_column = table.require("site", "id", "site_id")
    table = replace(table, cells=table.cells[~table.cells[id_column].isin(("Total", "TOTAL", "```"))])
    ids = table.cells[id_column]
    for line in ids.index[(ids == "") | ids.duplicated()]:
        problem = (
            f"The site {ids[line]!r} comes twice. Keep one row." if ids[line] else "Give the site an id."
        )
        raise table.fault(line, problem)
    columns = {}
    for setting, column in _columns(table).items():
        annotation = Site.model_fields[setting].annotation
        if {float, int} & {annotation, *get_args(annotation)} and "[" not in str(annotation):
            columns[setting] = table.numbers(column).map("{:.15g}".format).replace("nan", "")
        else:
            columns[setting] = table.cells[column]
    kind = table.find("kind")
    return {
        line: {setting: cells[line] for setting, cells in columns.items() if cells[line]}
        for line in ids.index
        if not kind or table.cells[kind][line] != "portfolio"
    }


def _columns(table: SmallTable) -> dict[str, str]:
    columns: dict[str, str] = {}
    for column, cells in table.cells.items():
        setting = SETTINGS.get(key(column))
        if setting in columns:
            problem = f"Both {columns[setting]!r} and {column!r} give {setting}. Remove one."
            raise table.fault(table.table.header_line, problem)
        if setting:
            columns[setting] = column
        elif key(column) not in LISTED_ONLY and (cells != "").any():
            close = get_close_matches(column.lower(), list(Site.model_fields), n=1)
            hint = f"Did you mean {close[0]}?" if close else "Remove it, or see `windops site settings`."
            raise table.fault(table.table.header_line, f"The column {column!r} is not a setting. {hint}")
    return columns
