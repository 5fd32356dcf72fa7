"""Tables for a person at a terminal."""

import csv
from io import StringIO

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from windops.reports.csv_text import csv_text

NARROWEST_WRAPPED = 24


def print_aligned(table: pd.DataFrame) -> None:
    """Print the cells of the table's CSV in columns, or record by record if the terminal is too narrow."""
    console = Console()
    names, *rows = csv.reader(StringIO(csv_text(table), newline=""))
    widths = [max(map(len, cells)) for cells in zip(names, *rows, strict=True)]
    if rows and sum(min(width, NARROWEST_WRAPPED) + 2 for width in widths) > console.width:
        for row in rows:
            record = Table(Column(style="bold"), Column(overflow="fold"), box=None, show_header=False)
            for name, cell in zip(names, row, strict=True):
                if cell:
                    record.add_row(_literal(name), _literal(cell))
            console.print(record, "")
        return
    columns = [
        Column(
            _literal(name),
            justify="right" if pd.api.types.is_numeric_dtype(kind) else "left",
            no_wrap=width <= NARROWEST_WRAPPED,
            overflow="fold",
        )
        for name, kind, width in zip(names, table.dtypes, widths, strict=True)
    ]
    aligned = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for row in rows:
        aligned.add_row(*map(_literal, row))
    console.print(aligned)


def _literal(cell: str) -> Text:
    """A user's text, with neither markup nor control characters left to act."""
    return Text("".join(character if character.isprintable() else " " for character in cell))
