"""Cells of spreadsheets and Parquet files, as the text that a CSV file would hold."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from windops.sources.parsing.names import normalise_text
from windops.sources.tables.headers import Row
from windops.sources.tables.unpack import MB, ZIP, Source, open_bytes, peek

# A workbook is held in memory whole, unlike text and Parquet.
MAX_WORKBOOK_BYTES = 400 * MB
MAX_SHEET_CELLS = 20_000_000
CHUNK_ROWS = 50_000

AS_CSV = "Save the sheet as CSV."


def open_sheets(source: Source) -> Iterator[tuple[str, CalamineSheet]]:
    """Each sheet with its name, hidden ones last."""
    with open_bytes(source) as stream:
        content = _whole(source, stream)
    try:
        if peek(content, 4) == ZIP:
            _check_size(source, zipfile.ZipFile(content))
        content.seek(0)
        workbook = CalamineWorkbook.from_filelike(content)
        for sheet in sorted(workbook.sheets_metadata, key=lambda s: s.visible != SheetVisibleEnum.Visible):
            if sheet.typ == SheetTypeEnum.WorkSheet:
                yield sheet.name, workbook.get_sheet_by_name(sheet.name)
    except (CalamineError, zipfile.BadZipFile):
        raise source.fault(f"The workbook is damaged or has a password. {AS_CSV}") from None


def sheet_rows(sheet: CalamineSheet) -> Iterator[Row]:
    """The cells of a sheet as text, from row 1 on."""
    for row in sheet.iter_rows() if sheet.height else ():
        yield [_cell_text(cell) for cell in row]


def parquet_names(source: Source) -> Row:
    """The names of a Parquet file's columns."""
    with _parquet(source) as file:
        return list(file.schema_arrow.names)


def parquet_chunks(source: Source) -> Iterator[list[pa.Array]]:
    """A Parquet file's columns as text, some rows at a time."""
    with _parquet(source) as file:
        for batch in file.iter_batches(CHUNK_ROWS, use_threads=False):
            yield [_column_text(column) for column in batch.columns]


def frame_columns(frame: pd.DataFrame) -> list[pa.Array]:
    """A frame's columns as text."""
    return [
        pa.array([_cell_text(cell) for cell in column.where(column.notna(), "")], pa.string())
        if column.dtype == object
        else _column_text(pa.array(column))
        for _, column in frame.items()
    ]


@contextmanager
def _parquet(source: Source) -> Iterator["pa.parquet.ParquetFile"]:
    from pyarrow.parquet import ParquetFile

    with open_bytes(source) as stream:
        try:
            # Parquet is read out of order, which a packed stream can only do by starting again.
            file = ParquetFile(stream if isinstance(stream, io.BufferedReader) else _whole(source, stream))
            # As text a cell takes a few bytes at least, however well it packs here.
            source.check_unpacked(file.metadata.num_rows * file.metadata.num_columns)
            yield file
        except (pa.ArrowException, OSError):
            raise source.fault("The Parquet file is damaged or cut short. Copy it again.") from None


def _whole(source: Source, stream: IO[bytes]) -> io.BytesIO:
    content = stream.read(MAX_WORKBOOK_BYTES + 1)
    source.check_unpacked(len(content), MAX_WORKBOOK_BYTES)
    return io.BytesIO(content)


def _check_size(source: Source, archive: zipfile.ZipFile) -> None:
    """Refuse a sheet whose rectangle would fill the memory, as one stray cell far from the rest makes it."""
    source.check_unpacked(sum(part.file_size for part in archive.infolist()), MAX_WORKBOOK_BYTES)
    for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
        rows = columns = 0
        with archive.open(name) as part:
            while block := part.read(4 * MB):
                if cells := re.findall(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>/]*>', block):
                    rows = max(rows, int(cells[-1][1]))
                    columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
        if rows * columns > MAX_SHEET_CELLS:
            raise source.fault(f"A sheet spans more than the limit of {MAX_SHEET_CELLS:,} cells. {AS_CSV}")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * int(26**place) for place, letter in enumerate(reversed(letters)))


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        text = str(cell).removesuffix(".0")
        # A fourth decimal keeps 1.234 from being read as a thousand beside text cells with commas.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    return normalise_text(str(cell)).replace("\0", "\ufffd").strip()


def _column_text(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    try:
        return pc.replace_substring(column.cast(pa.string()).fill_null(""), "\0", "\ufffd")
    except pa.ArrowException:  # lists, structs and binary data
        return pa.array([_cell_text(cell) if cell else "" for cell in column.to_pylist()], pa.string())
