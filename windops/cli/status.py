"""`windops status` and `windops alerts`."""

import sys
from typing import Annotated, Literal

import typer

from windops.cli.options import AsOf, SiteIds, database, exit_if_failed, print_csv, print_table
from windops.logs import logger

log = logger(__name__)

app = typer.Typer()

PROBLEMS_SHOWN = 20


@app.command()
def status(
    sites: Annotated[list[str] | None, typer.Argument(metavar="[SITE]...", help="By default all.")] = None,
    as_of: AsOf = None,
    form: Annotated[
        Literal["csv", "json", "prometheus"] | None,
        typer.Option("--format", help="By default a table on a terminal, else csv."),
    ] = None,
) -> None:
    """Print each site's freshness and health. Exits with 1 when something is late."""
    from windops.clock import clock_at
    from windops.jobs.monitoring.status import as_json, as_prometheus, as_table, site_status

    moment = clock_at(as_of).as_of
    with database() as db:
        found = site_status(db, sites or (), moment)
    if form in (None, "csv"):
        (print_csv if form else print_table)(as_table(found))
        sys.stdout.flush()
        for problem in found.problems[:PROBLEMS_SHOWN]:
            where = f"{problem.site_id}: " if problem.site_id else ""
            label = "Late" if problem.late else "Warning"
            print(f"{label}: {where}{problem.message} {problem.remedy}", file=sys.stderr)
        if len(found.problems) > PROBLEMS_SHOWN:
            log.info(
                f"{len(found.problems) - PROBLEMS_SHOWN} more problems. Name a site, or use --format json."
            )
    else:
        sys.stdout.write(as_json(found) if form == "json" else as_prometheus(found))
    if found.late:
        raise typer.Exit(1)


@app.command()
def alerts(sites: SiteIds = None) -> None:
    """Mail the problems that have started or cleared. `run` does this too."""
    from windops.jobs.monitoring.alerts import watch

    with database() as db:
        exit_if_failed(watch(db, sites or ()))
