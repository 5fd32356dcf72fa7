"""`windops ingest` and `windops ingest-weather`"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from windops.cli.help import example
from windops.cli.options import SiteId, database
from windops.errors import BadInput
from windops.sources.tables.options import ReadOptions

if TYPE_CHECKING:
    from windops.jobs.intake.ingest import Loaded
    from windops.jobs.intake.ingest_weather import LoadedRuns
    from windops.site import Site
    from windops.sources.tables.unpack import Source

app = typer.Typer()

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="CSV, xlsx, ods or Parquet; may be zipped.")
]
Zone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="Zone of times that carry none: America/Bahia, UTC, UTC-3.")
]
Maps = Annotated[
    list[str] | None,
    typer.Option(
        "--map", metavar="COLUMN=VARIABLE[:UNIT]", help="What a column is. Remembered for the site."
    ),
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet of a workbook, or files of a zip: '*.csv'.")
]
DateOrder = Annotated[Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="For dates like 01/02/2024.")]
Decimal = Annotated[Literal["point", "comma"] | None, typer.Option(help="For numbers like 1,234.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would be loaded, and store nothing.")]
Again = Annotated[bool, typer.Option("--again", help="Load a file once more, undoing later corrections.")]


@app.command(epilog=example("windops ingest my-farm scada.csv --tz America/Bahia --stamp end --dry-run"))
def ingest(
    site_id: SiteId,
    files: Files,
    tz: Zone = None,
    stamp: Annotated[
        Literal["start", "end"] | None,
        typer.Option(help="Which end of its interval a time marks; by default the format's, else start."),
    ] = None,
    delay: Annotated[
        str, typer.Option(metavar="DURATION", help="How long after its interval a reading became known.")
    ] = "0h",
    maps: Maps = None,
    step: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Length of an interval, if the rows do not show it."),
    ] = None,
    plant: Annotated[
        str | None, typer.Option(metavar="NAME", help="Name or code of the plant, in a file with several.")
    ] = None,
    turbine: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The turbine, if the file is of one and does not name it."),
    ] = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    dry_run: DryRun = False,
    again: Again = False,
    forget: Annotated[
        bool, typer.Option("--forget", help="First drop the site's remembered options.")
    ] = False,
) -> None:
    """Load measurements. The format is detected, and options are remembered for files like these."""
    from windops.jobs.intake.files import load_files
    from windops.jobs.intake.ingest import ingest_file
    from windops.times import parse_duration

    step_s = int(parse_duration(step, "--step").total_seconds()) if step else None
    if step_s is not None and not 0 < step_s <= 3600:
        raise BadInput(f"--step {step} cannot be used. Give one from 1s to 1h.")
    options = ReadOptions(tz, stamp, step_s, tuple(maps or ()), plant, sheet, date_order, decimal, turbine)
    wait = parse_duration(delay, "--delay")

    def load(site: "Site", file: "Source") -> "Loaded":
        given = replace(options, sheet=file.part)
        return ingest_file(db, site, file.path, given, delay=wait, origin=file.name, again=again)

    with database() as db:
        load_files(db, site_id, files, sheet, load, dry_run, forget)


@app.command(
    "ingest-weather", epilog=example("windops ingest-weather my-farm runs.csv --source ecmwf --delay 7h")
)
def ingest_weather(
    site_id: SiteId,
    files: Files,
    source: Annotated[str, typer.Option(metavar="NAME", help="The weather model or provider.")],
    delay: Annotated[
        str, typer.Option(metavar="DURATION", help="How long after its issue time a run became known.")
    ] = "6h",
    tz: Zone = None,
    maps: Maps = None,
    run_every: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="With no issue times: each row is from the last run before it, from 00 UTC.",
        ),
    ] = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    dry_run: DryRun = False,
    again: Again = False,
) -> None:
    """Load archived weather runs: issue_time, valid_time and Open-Meteo's names, such as wind_speed_100m."""
    from windops.jobs.intake.files import load_files
    from windops.jobs.intake.ingest_weather import ingest_weather_file
    from windops.times import parse_duration

    options = ReadOptions(tz, maps=tuple(maps or ()), sheet=sheet, date_order=date_order, decimal=decimal)
    wait = parse_duration(delay, "--delay")
    every_s = int(parse_duration(run_every, "--run-every").total_seconds()) if run_every else None

    def load(site: "Site", file: "Source") -> "LoadedRuns":
        given = replace(options, sheet=file.part)
        return ingest_weather_file(
            db, site, file.path, source, wait, given, run_every_s=every_s, again=again, origin=file.name
        )

    with database() as db:
        load_files(db, site_id, files, sheet, load, dry_run)
