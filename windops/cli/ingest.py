"""`windops ingest`, `windops ingest-weather` and `windops ingest-forecast`"""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from windops.cli.file_options import (
    Again,
    DateOrder,
    Decimal,
    DryRun,
    Files,
    Maps,
    Plant,
    Sheet,
    Stamp,
    Step,
    Zone,
    read_options,
)
from windops.cli.help import example
from windops.cli.options import SiteId, database
from windops.errors import BadInput

if TYPE_CHECKING:
    from windops.jobs.intake.ingest import Loaded
    from windops.jobs.intake.ingest_weather import LoadedRuns
    from windops.site import Site
    from windops.sources.tables.unpack import Source

app = typer.Typer()


@app.command(epilog=example("windops ingest my-farm scada.csv --tz America/Bahia --stamp end --dry-run"))
def ingest(
    site_id: SiteId,
    files: Files,
    tz: Zone = None,
    stamp: Stamp = None,
    delay: Annotated[
        str, typer.Option(metavar="DURATION", help="How long after its interval a reading became known.")
    ] = "0h",
    maps: Maps = None,
    step: Step = None,
    plant: Plant = None,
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

    options = read_options(
        maps, step, tz=tz, stamp=stamp, plant=plant, date_order=date_order, decimal=decimal, turbine=turbine
    )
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

    options = read_options(maps, tz=tz, date_order=date_order, decimal=decimal)
    wait = parse_duration(delay, "--delay")
    every_s = int(parse_duration(run_every, "--run-every").total_seconds()) if run_every else None

    def load(site: "Site", file: "Source") -> "LoadedRuns":
        given = replace(options, sheet=file.part)
        return ingest_weather_file(
            db, site, file.path, source, wait, given, run_every_s=every_s, again=again, origin=file.name
        )

    with database() as db:
        load_files(db, site_id, files, sheet, load, dry_run)


@app.command(
    "ingest-forecast", epilog=example("windops ingest-forecast my-farm runs.csv --source acme --delay 1h")
)
def ingest_forecast(
    site_id: SiteId,
    files: Files,
    source: Annotated[str, typer.Option(metavar="NAME", help="The forecaster.")],
    delay: Annotated[
        str, typer.Option(metavar="DURATION", help="How long after its issue time a run became known.")
    ] = "0h",
    issue_time: Annotated[
        str | None, typer.Option(metavar="TIME", help="With no issue times: that of the file's one run.")
    ] = None,
    day_ahead: Annotated[
        str | None,
        typer.Option(
            metavar="HH:MM", help="With no issue times: when, on the day before, a day was forecast."
        ),
    ] = None,
    tz: Zone = None,
    stamp: Stamp = None,
    step: Step = None,
    maps: Maps = None,
    plant: Plant = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    dry_run: DryRun = False,
    again: Again = False,
) -> None:
    """Load another forecaster's power: issue_time, valid_time, and power_mw or quantiles such as q10."""
    from windops.jobs.intake.files import load_files
    from windops.jobs.intake.ingest_forecasts import ingest_forecast_file
    from windops.times import parse_duration, parse_time, parse_time_of_day

    if issue_time and day_ahead:
        raise BadInput("Give --issue-time or --day-ahead, not both.")
    options = read_options(
        maps, step, tz=tz, stamp=stamp, plant=plant, date_order=date_order, decimal=decimal
    )
    wait = parse_duration(delay, "--delay")
    one_run = parse_time(issue_time, "--issue-time") if issue_time else None
    issued = parse_time_of_day(day_ahead, "--day-ahead") if day_ahead else one_run

    def load(site: "Site", file: "Source") -> "LoadedRuns":
        return ingest_forecast_file(db, site, file, source, wait, options, issued=issued, again=again)

    with database() as db:
        load_files(db, site_id, files, sheet, load, dry_run)
