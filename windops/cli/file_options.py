"""The options of every command that reads a user's table."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from windops.errors import BadInput
from windops.sources.tables.options import ReadOptions

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="CSV, xlsx, ods or Parquet; may be zipped. All load, or none."),
]
Zone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="Zone of times that carry none: America/Bahia, UTC, UTC-3.")
]
Stamp = Annotated[
    Literal["start", "middle", "end"] | None,
    typer.Option(help="Which point of its interval a time marks, if the file does not show it; else start."),
]
Step = Annotated[
    str | None, typer.Option(metavar="DURATION", help="Length of an interval, if the rows do not show it.")
]
Maps = Annotated[
    list[str] | None, typer.Option("--map", metavar="COLUMN=MEANING[:UNIT]", help="What a column is.")
]
Plant = Annotated[
    str | None, typer.Option(metavar="NAME", help="The site's name or code, in a file with several plants.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook, or file of a zip.")]
DateOrder = Annotated[Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="For dates like 01/02/2024.")]
Decimal = Annotated[Literal["point", "comma"] | None, typer.Option(help="For numbers like 1,234.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would be loaded, and store nothing.")]
Again = Annotated[bool, typer.Option("--again", help="Load a file once more, undoing later corrections.")]


def read_options(maps: list[str] | None, step: str | None = None, **others: str | None) -> ReadOptions:
    """Gather a command's options, which have the names of the fields of `ReadOptions`."""
    from windops.times import parse_duration

    step_s = int(parse_duration(step, "--step").total_seconds()) if step else None
    if step_s is not None and not 0 < step_s <= 3600:
        raise BadInput(f"--step {step} cannot be used. Give one from 1s to 1h.")
    return ReadOptions(step_s=step_s, maps=tuple(maps or ()), **others)
