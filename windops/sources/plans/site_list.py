"""A table of sites and their settings."""

from difflib import get_close_matches
from pathlib import Path
from typing import get_args

import numpy as np

from windops.site import Site
from windops.sources.parsing.names import key
from windops.sources.parsing.rows import RowReader, open_rows
from windops.sources.parsing.units import find_unit, split_unit
from windops.sources.tables.kinds import FileKind
from windops.sources.tables.options import NO_OPTIONS, ReadOptions
from windops.sources.tables.unpack import Source

ALIASES = {
    "id": "site siteid",
    "capacity_mw": "capacity capacidade capacidad potencia capacidademw capacidadmw potenciamw",
    "lat": "latitude latitud",
    "lon": "longitude longitud long lng",
    "tz": "timezone fuso fusohorario zonahoraria",
    "hub_height_m": "hubheight",
    "name": "nome nombre",
    "note": "notes remarks comment comments observacao observacoes observaciones",
}
SITES = FileKind(
    # `site list` also prints `kind` and `paused`, and its output can be imported again.
    {name: f"{key(name)} {ALIASES.get(name, '')}" for name in (*Site.model_fields, "kind", "paused")},
    strict=True,
    timed=False,
)


def read_site_list(
    path: Path, options: ReadOptions = NO_OPTIONS
) -> tuple[dict[int, dict[str, str]], list[str]]:
    """The settings on each line as they would be typed, without empty cells, and how the file was read."""
    rows = open_rows(Source(path, str(path)), SITES, options)
    rows.require_rows()
    cells, settings = rows.sample, {}
    for setting in Site.model_fields:
        if len(columns := rows.labelled(setting)) > 1:
            raise rows.fault(f"Both {columns[0]!r} and {columns[1]!r} give {setting}. Remove one.")
        if columns:
            settings[setting] = _as_typed(rows, columns[0], setting)
    if "id" not in settings:
        raise rows.fault("There is no column 'site'. Name it with --map 'COLUMN=id'.")
    for column in (name for name in cells if not SITES.role(name) and name not in rows.mapped):
        if (cells[column] != "").any():
            close = get_close_matches(column.lower(), list(Site.model_fields), n=1)
            hint = f"Did you mean {close[0]}?" if close else "`windops site settings` lists them."
            raise rows.fault(
                f"The column {column!r} is not a setting. {hint} Else give --map '{column}=ignore'."
            )
    found: dict[int, dict[str, str]] = {}
    kinds = rows.names(cells, rows.column("kind"))
    for place, (line, site_id) in enumerate(zip(cells.index, settings["id"], strict=True)):
        if not site_id or site_id in settings["id"][:place]:
            raise rows.fault(
                f"The site {site_id!r} comes twice. Keep one row." if site_id else "Give the site an id.",
                line,
            )
        if kinds[place] != "portfolio":
            found[line] = {setting: values[place] for setting, values in settings.items() if values[place]}
    return found, rows.account()


def _as_typed(rows: RowReader, column: str, setting: str) -> list[str]:
    annotation, cells = Site.model_fields[setting].annotation, rows.sample
    if not {float, int} & {annotation, *get_args(annotation)} or "[" in str(annotation):
        return list(rows.names(cells, rows.use(setting, column)))
    text = rows.mapped[column].unit if column in rows.mapped else ""
    text = (text or split_unit(column)[1] or rows.table.units.get(column, "")).strip("()[]")
    unit = (
        rows.unit_in_cells(column, "power_mw", find_unit("power_mw", text))
        if setting == "capacity_mw"
        else None
    )
    own = (
        "",
        key(setting).removeprefix(key(setting.rpartition("_")[0])),
        "deg",
        "degrees",
        "graus",
        "grados",
    )
    if unit.basis if unit else key(text) not in own:
        raise rows.fault(f"{column!r} is not in the unit of {setting}. Convert it.")
    values = rows.numbers(
        cells, rows.use(setting, column, unit=unit.name if unit else ""), "" if unit else "°|m$"
    )
    return [
        "" if np.isnan(value) else f"{value:.15g}" for value in (unit.convert(values) if unit else values)
    ]
