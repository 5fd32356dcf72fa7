"""`windops clean` and `windops quality`."""

from pathlib import Path
from typing import Annotated

import typer

from windops.cli.options import AsOf, SiteId, SiteIds, database
from windops.cli.run import run_one_step

app = typer.Typer()


@app.command()
def clean(
    sites: SiteIds = None,
    as_of: AsOf = None,
    whole_history: Annotated[
        bool,
        typer.Option(
            "--whole-history",
            help="Go over old hours too, as after loading weather runs that could fill their gaps.",
        ),
    ] = False,
) -> None:
    """Check the readings, and bring the hourly table up to date with flags and fills."""
    if whole_history:
        from windops.jobs.intake.clean import forget_progress

        with database() as db:
            forget_progress(db, sites or ())
    run_one_step("clean", sites, as_of)


@app.command()
def quality(
    site: SiteId,
    out: Annotated[Path, typer.Option(metavar="FILE", dir_okay=False, help="The HTML file to write.")],
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="By default the first reading.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Exclusive; by default the last.")
    ] = None,
    as_of: AsOf = None,
) -> None:
    """Write a report of coverage, flags over time, and speed against power."""
    from windops.clock import clock_at
    from windops.jobs.analysis.quality_report import write_quality_report
    from windops.times import parse_time

    span = parse_time(start, "--from") if start else None, parse_time(end, "--to") if end else None
    with database() as db:
        write_quality_report(db, site, clock_at(as_of), out, *span)
    print(out)
