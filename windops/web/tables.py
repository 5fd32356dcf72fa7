"""A table as an HTTP answer, in JSON or CSV, and its description for OpenAPI."""

import json
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import quote

import pandas as pd
from fastapi import Request, Response
from pydantic_core import to_json

from windops.reports.csv_text import csv_text

JSON_TYPES: dict[str, dict[str, Any]] = {
    "text": {"type": ["string", "null"]},
    "boolean": {"type": ["boolean", "null"]},
    "date": {"type": ["string", "null"], "format": "date"},
    "timestamp with time zone": {"type": ["string", "null"], "format": "date-time"},
    **{name: {"type": ["integer", "null"]} for name in ("smallint", "integer", "bigint")},
    **{name: {"type": ["number", "null"]} for name in ("real", "double precision", "numeric")},
}


def wants_csv(request: Request, asked_format: str | None) -> bool:
    """Whether `format` says so, or else `Accept` ranks CSV above JSON."""
    if asked_format:
        return asked_format == "csv"
    ranked = by_preference(request.headers.get("accept", ""))
    return next((kind for kind in ranked if kind in ("text/csv", "application/json")), "") == "text/csv"


def by_preference(header: str) -> list[str]:
    """The choices of an `Accept` or `Accept-Language` header, the most wanted first."""
    weights = {}
    for entry in header.lower().replace(" ", "").split(","):
        try:
            weights[entry.partition(";")[0]] = float(entry.partition(";q=")[2] or 1)
        except ValueError:
            continue
    return sorted((name for name in weights if weights[name] > 0), key=lambda name: -weights[name])


def json_answer(content: Mapping[str, object]) -> Response:
    """Times are written as ISO 8601 with `Z`, and NaN as null."""
    return Response(to_json(content, inf_nan_mode="null"), media_type="application/json")


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as plain Python values, with None for what is missing."""
    names = list(table.columns)
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy(object, na_value=None).tolist()]


def csv_answer(table: pd.DataFrame, name: str) -> Response:
    """The CSV that commands print, as the download `name`.csv."""
    nested = {
        column: table[column].map(json.dumps)
        for column in table.select_dtypes(object, exclude="str")
        if any(isinstance(value, dict | list) for value in table[column])
    }
    return download(csv_text(table.assign(**nested)).encode(), f"{name}.csv", "text/csv")


def download(content: bytes, file_name: str, media_type: str) -> Response:
    """A file that a browser saves, and never shows as a page of ours."""
    quoted = quote(file_name, safe="")
    naming = f'filename="{quoted}"' if quoted == file_name else f"filename*=utf-8''{quoted}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": f"attachment; {naming}"})


def table_responses(columns: Iterable[tuple[str, str, str]], **beside_rows: object) -> dict[int | str, Any]:
    """OpenAPI's description of a table, from each column's name, SQL type and comment."""
    fields = {name: JSON_TYPES.get(kind, {}) | {"description": comment} for name, kind, comment in columns}
    rows = {"type": "array", "items": {"type": "object", "properties": fields, "required": list(fields)}}
    whole = {"type": "object", "properties": {"rows": rows, **beside_rows}, "required": ["rows"]}
    content = {"application/json": {"schema": whole}, "text/csv": {"schema": {"type": "string"}}}
    return {200: {"description": "The rows.", "content": content}}
