"""The one place that opens a user's table. It comes back as text, in chunks, with line numbers."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from python_calamine import CalamineSheet

from windops.sources.parsing.names import key, listed
from windops.sources.parsing.time_names import time_name
from windops.sources.tables import workbooks
from windops.sources.tables.headers import (
    SPACES,
    HeaderTest,
    Row,
    find_header,
    find_separator,
    is_heights_row,
    is_units_row,
    split_line,
    unique_names,
)
from windops.sources.tables.unpack import ZIP, Source, open_bytes, peek, text_blocks

HEAD_ROWS = 2000  # a logger's preamble has a dozen lines for each channel
MAX_COLUMNS = 5000
LINES_IN_A_CELL = 20
COMMENTS = ("# ", "```")
OLD_EXCEL, PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"


class BadRow(NamedTuple):
    """A row that cannot be read, and why."""

    line: int
    reason: str
    text: str


class Chunk(NamedTuple):
    """Some consecutive rows of a table."""

    cells: pd.DataFrame  # text without padding, indexed by line number
    bad: list[BadRow]


@dataclass(frozen=True)
class Table:
    """A table's names, and the way to its rows. `chunks` may be called again, and starts from the top."""

    source: Source
    names: Row
    read: Callable[["Table"], Iterator[Chunk]]
    head: list[Row] = field(default_factory=list)  # the first rows of the file, as they are
    header_line: int = 0
    first_line: int = 1  # of the data
    units: dict[str, str] = field(default_factory=dict)  # from a row under the header
    separator: str = ""  # empty unless the file is text
    sheet: str = ""
    shape: str = "table"  # as the file has it, in words
    sparse: bool = False  # most cells are empty, as when each tag had its own rows
    left_out: Row = field(default_factory=list)  # columns of the file that `names` lacks

    @property
    def preamble(self) -> list[Row]:
        return self.head[: max(self.header_line - 1, 0)]

    def chunks(self) -> Iterator[Chunk]:
        return self.read(self)

    def sample(self) -> pd.DataFrame:
        """The first chunk that has rows."""
        empty = pd.DataFrame(columns=self.names, dtype="str")
        return next((cells for cells, _ in self.chunks() if len(cells)), empty)

    def with_header(self, line: int) -> "Table":
        """The same table, with its names on that line, and perhaps their units and heights under them."""
        header, units, first_line = self.head[line - 1], list[str](), line + 1
        for below in self.head[line : line + 2]:
            if is_heights_row(below, header):
                heights = [f" {cell.rstrip(' m')}m" * (cell not in ("", "0")) for cell in below[1:]]
                header = [name + height for name, height in zip_longest(header, ["", *heights], fillvalue="")]
            elif not units and is_units_row(below):
                units = [cell if cell.strip("[]()-=_ ") else "" for cell in below]
            else:
                break
            first_line += 1
        for below in self.head[first_line - 1 : first_line]:  # pandas names the index on a row of its own
            if below[1:] and not any(below[1:]) and time_name(below[0]):
                header, first_line = [below[0], *header[1:]], first_line + 1
        names = unique_names(header)
        by_name = dict(zip(names, units, strict=False))
        return replace(self, names=names, header_line=line, first_line=first_line, units=by_name)


def open_table(source: Source, is_header: HeaderTest | None = None) -> Table:
    """Open text, a workbook or Parquet, told by content. `is_header` helps to pick the header and sheet."""
    with open_bytes(source) as stream:
        start = peek(stream, 400)
    if start.startswith(PARQUET):
        names = unique_names(workbooks.parquet_names(source))
        table = Table(source, names, lambda it: _numbered(it, workbooks.parquet_chunks(source)))
    elif start.startswith((ZIP, OLD_EXCEL)):
        table = _open_workbook(source, is_header)
    else:
        table = _open_text(source, is_header)
    if not table.names:
        raise source.fault("The file is empty. Check the export that made it.")
    if len(table.names) > MAX_COLUMNS:
        raise source.fault(f"It has more than the limit of {MAX_COLUMNS} columns. Export fewer.")
    return table


def frame_table(source: Source, frame: pd.DataFrame) -> Table:
    """A table of rows that came from elsewhere than a file."""
    frame = frame.reset_index(drop=not isinstance(frame.index, pd.DatetimeIndex))
    names = unique_names([str(name) for name in frame.columns])
    return Table(source, names, lambda it: _numbered(it, [workbooks.frame_columns(frame)]))


def _open_text(source: Source, is_header: HeaderTest | None) -> Table:
    _, block = next(text_blocks(source), (1, ""))
    lines = block.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    start = block[:1000].lstrip()
    binary = sum(char < "\t" or "\r" < char < " " or char == "\ufffd" for char in start) > max(
        len(start) / 25, 3
    )
    if binary or start.startswith(("<?xml", "<!", "<html", "{", "[{", "[\n", "%PDF", "GRIB")):
        raise source.fault("It is not a table. Give CSV or other delimited text, xlsx, ods or Parquet.")
    separator = find_separator(lines)
    head = [split_line(line, separator) for line in lines]
    return _with_found_header(Table(source, [], _text_chunks, head, separator=separator), is_header)


def _open_workbook(source: Source, is_header: HeaderTest | None) -> Table:
    tables = []
    for name, sheet in workbooks.open_sheets(source):

        def read(table: Table, sheet: CalamineSheet = sheet) -> Iterator[Chunk]:
            rows = islice(enumerate(workbooks.sheet_rows(sheet), 1), table.first_line - 1, None)
            while batch := list(islice(rows, workbooks.CHUNK_ROWS)):
                yield _from_rows(table, batch)

        head = list(islice(workbooks.sheet_rows(sheet), HEAD_ROWS))
        tables.append(_with_found_header(Table(source, [], read, head, sheet=name), is_header))
    sheets = [table.sheet for table in tables]
    if source.part:
        tables = [table for table in tables if key(table.sheet) == key(source.part)]
        if not tables:
            raise source.fault(f"It has no sheet {source.part!r}. Give --sheet one of: {listed(sheets)}.")
    filled = [table for table in tables if len(table.names) > 1 and len(table.head) >= table.first_line]
    fitting = [table for table in filled if is_header and is_header(table.names)] or filled
    # ADME's workbook has a sheet for each kind of plant.
    fitting = [table for table in fitting if key(table.sheet) in ("eolica", "eolico", "wind")] or fitting
    if len(fitting) > 1:
        raise source.fault(f"It has several tables. Choose one with --sheet: {listed(sheets)}.")
    return (fitting or tables or [Table(source, [], _text_chunks)])[0]


def _with_found_header(table: Table, is_header: HeaderTest | None) -> Table:
    place = find_header(table.head, is_header)
    if place is not None:
        return table.with_header(place + 1)
    width = max((len(row) for row in table.head if any(row)), default=0)
    first = next((line for line, row in enumerate(table.head, 1) if sum(map(bool, row)) > 1), 1)
    return replace(table, names=unique_names([""] * width), first_line=first)


def _text_chunks(table: Table) -> Iterator[Chunk]:
    for line, block in text_blocks(table.source):
        if (skip := table.first_line - line) > 0:
            line, block = table.first_line, "".join(block.split("\n", skip)[skip:])
        if block:
            yield _regular_block(table, line, block) or _irregular_block(table, line, block)


def _regular_block(table: Table, line: int, block: str) -> Chunk | None:
    """Split a block with Arrow, ten times faster than `csv`. None unless each line is one row."""
    if table.separator == SPACES or f'{table.separator} "' in block[:10_000]:
        return None
    if split_line(block.partition("\n")[0], table.separator)[len(table.names) :] == [""]:
        block = block.replace(table.separator + "\n", "\n")  # it ends the rows, but not the header
    odd: list[tuple[int, str]] = []

    def keep(row: pyarrow.csv.InvalidRow) -> str:
        odd.append((line + row.number - 1, row.text))
        return "skip"

    try:
        parsed = pyarrow.csv.read_csv(
            io.BytesIO(block.encode()),
            pyarrow.csv.ReadOptions(column_names=table.names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(
                delimiter=table.separator, ignore_empty_lines=False, invalid_row_handler=keep
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(table.names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    count = block.count("\n") + (not block.endswith("\n"))
    if parsed.num_rows + len(odd) != count:
        return None
    lines = np.delete(np.arange(line, line + count), [number - line for number, _ in odd])
    cells = _frame(table, parsed.columns, lines)
    if not odd:
        return Chunk(cells, [])
    unended = odd[-1][0] == line + count - 1 and not block.endswith("\n")
    others, bad = _from_lines(table, odd, unended)
    return Chunk(pd.concat([cells, others]).sort_index() if len(others) else cells, bad)


def _irregular_block(table: Table, first_line: int, block: str) -> Chunk:
    lines, rows, place = block.split("\n"), [], 0
    while place < len(lines):
        count = _lines_of_row(table, lines, place) if lines[place].count('"') % 2 else 1
        rows.append((first_line + place, "\n".join(lines[place : place + count])))
        place += count
    return _from_lines(table, rows, unended=True)


def _from_lines(table: Table, lines: list[tuple[int, str]], unended: bool) -> Chunk:
    """Split lines one by one. The last is bad if it is `unended` and lacks cells: a number may be cut too."""
    rows = [(line, split_line(text, table.separator)) for line, text in lines]
    (last_line, last), (_, text) = rows[-1], lines[-1]
    if unended and any(last) and len(last) < len(table.names) and not text.startswith(COMMENTS):
        chunk = _from_rows(table, rows[:-1])
        return Chunk(chunk.cells, [*chunk.bad, BadRow(last_line, "The line is cut short", text)])
    return _from_rows(table, rows)


def _lines_of_row(table: Table, lines: list[str], place: int) -> int:
    """Count the lines of a row: a quoted cell may hold breaks, but a stray quote swallows no later row."""
    if len(split_line(lines[place].replace('"', ""), table.separator)) <= len(table.names):
        for count, line in enumerate(lines[place + 1 : place + LINES_IN_A_CELL], 2):
            if line.count('"') % 2:
                whole = split_line("\n".join(lines[place : place + count]), table.separator)
                closes = f'"{table.separator}' in line or line.rstrip().endswith('"')
                return count if closes and len(whole) == len(table.names) else 1
    return 1


def _from_rows(table: Table, rows: list[tuple[int, Row]]) -> Chunk:
    width, good, bad = len(table.names), {}, []
    for line, row in rows:
        if any(row[width:]):
            reason = f"The row has {len(row)} cells and the header {width}"
            bad.append(BadRow(line, reason, table.separator.join(row)))
        elif any(row) and not row[0].startswith(COMMENTS):
            good[line] = row[:width] + [""] * (width - len(row))
    columns = list(zip(*good.values(), strict=True)) or [()] * width
    arrays = [pa.array(column, pa.large_string()) for column in columns]
    return Chunk(_frame(table, arrays, np.array(list(good), dtype=np.int64)), bad)


def _numbered(table: Table, batches: Iterable[list[pa.Array]]) -> Iterator[Chunk]:
    line = 1
    for columns in batches:
        count = len(columns[0])
        yield Chunk(_frame(table, columns, np.arange(line, line + count)), [])
        line += count


def _frame(table: Table, columns: list[pa.Array], lines: np.ndarray) -> pd.DataFrame:
    """Make a frame of the cells, without blank rows and without the header where files were joined."""
    trimmed = [pc.utf8_trim_whitespace(column) for column in columns]
    frame = pd.DataFrame(
        {name: pd.array(column, dtype="str") for name, column in zip(table.names, trimmed, strict=True)},
        index=pd.Index(lines, name="line"),
    )
    header = table.head[table.header_line - 1] if table.header_line else [""]
    suspect = pc.is_in(trimmed[0], pa.array(["", header[0]]))
    if not pc.any(suspect).as_py():
        return frame
    suspects = frame[np.asarray(suspect)]
    again = (suspects == header).all(axis=1) if len(header) == len(table.names) else False
    return frame.drop(suspects.index[(suspects == "").all(axis=1) | again])
