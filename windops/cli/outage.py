"""`windops outage ...`"""

from pathlib import Path
from typing import Annotated

import typer

from windops.cli.file_options import DateOrder, Decimal, DryRun, Maps, Plant, Sheet, Zone, read_options
from windops.cli.help import WholeSummaries, example
from windops.cli.options import SiteId, database, print_table
from windops.logs import logger

log = logger(__name__)

app = typer.Typer(
    name="outage",
    cls=WholeSummaries,
    help="Declare planned outages and limits on output.",
    no_args_is_help=True,
)

DeclaredAt = Annotated[
    str | None,
    typer.Option("--as-of", metavar="TIME", help="When it became known, for replays and backtests."),
]


@app.command(
    epilog=example(
        "windops outage add my-farm --from 2026-03-02T08:00 --to 2026-03-02T17:00 --available-mw 60"
    )
)
def add(
    site_id: SiteId,
    start: Annotated[str, typer.Option("--from", metavar="TIME")],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="Exclusive.")],
    available_mw: Annotated[
        float | None,
        typer.Option(help="Capacity that stays available; 0 if neither this nor a limit is given."),
    ] = None,
    limit_mw: Annotated[float | None, typer.Option(help="A cap on output, such as a grid order.")] = None,
    reason: str = "",
    as_of: DeclaredAt = None,
) -> None:
    """Declare an outage or a limit, and print its number."""
    from windops.clock import clock_at
    from windops.jobs.intake.outages import add_outage

    declared_at = clock_at(as_of).as_of if as_of else None
    with database() as db:
        numbers = add_outage(db, site_id, start, end, available_mw, limit_mw, reason, declared_at)
    for number in numbers:
        print(number)
    log.info(
        f"Declared. `windops forecast {site_id}` takes it in at once." if numbers else "It stands already."
    )


@app.command("import")
def import_file(
    site_id: SiteId,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="start, end, available_mw, limit_mw, reason.")],
    tz: Zone = None,
    maps: Maps = None,
    plant: Plant = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    dry_run: DryRun = False,
    as_of: DeclaredAt = None,
) -> None:
    """Declare the outages and limits in a table, a row for each: all of them or none."""
    from windops.clock import clock_at
    from windops.jobs.intake.outages import import_outage_file

    options = read_options(maps, tz=tz, plant=plant, sheet=sheet, date_order=date_order, decimal=decimal)
    declared_at = clock_at(as_of).as_of if as_of else None
    with database() as db:
        import_outage_file(db, site_id, file, options, declared_at, dry_run)


@app.command("list")
def list_all(site_id: SiteId) -> None:
    """Print a site's outages and limits."""
    from windops.jobs import listings

    with database() as db:
        print_table(listings.outages(db, site_id))


@app.command()
def cancel(
    site_id: SiteId, number: Annotated[int, typer.Argument(min=1, max=2**62)], as_of: DeclaredAt = None
) -> None:
    """Cancel one, by its number in `outage list`. Forecasts already issued stay as they are."""
    from windops.clock import clock_at
    from windops.jobs.intake.outages import cancel_outage

    with database() as db:
        cancel_outage(db, site_id, number, clock_at(as_of).as_of)
    log.info(f"Cancelled outage {number}.")
