"""`windops outage ...`"""

from pathlib import Path
from typing import Annotated

import typer

from windops.cli.ingest import DateOrder, Decimal, Sheet, Zone
from windops.cli.options import SiteId, database, print_csv
from windops.errors import BadInput
from windops.progress import say
from windops.sources.options import ReadOptions

app = typer.Typer(name="outage", help="Declare planned outages and limits on output.", no_args_is_help=True)

DeclaredAt = Annotated[
    str | None,
    typer.Option("--as-of", metavar="TIME", help="When it became known, for replays and backtests."),
]


@app.command()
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
    from windops.jobs.outages import declare, parse_site_time
    from windops.records import Restriction
    from windops.store.sites import load_farm

    if available_mw is None and limit_mw is None:
        available_mw = 0
    with database() as db:
        site = load_farm(db, site_id)
        period = parse_site_time(start, "--from", site), parse_site_time(end, "--to", site)
        restriction = Restriction(*period, available_mw, limit_mw, reason)
        numbers = declare(db, site, [restriction], clock_at(as_of).as_of if as_of else None)
    for number in numbers:
        print(number)
    say(f"Declared. `windops forecast {site_id}` takes it in at once." if numbers else "It stands already.")


@app.command("import")
def import_file(
    site_id: SiteId,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="start, end, available_mw, limit_mw, reason.")],
    tz: Zone = None,
    maps: Annotated[
        list[str] | None, typer.Option("--map", metavar="COLUMN=MEANING[:UNIT]", help="What a column is.")
    ] = None,
    plant: Annotated[
        str | None, typer.Option(metavar="NAME", help="The site's name in a column of sites.")
    ] = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    as_of: DeclaredAt = None,
) -> None:
    """Declare the outages and limits in a table, a row for each: all of them or none."""
    from windops.clock import clock_at
    from windops.jobs.ingest import printable
    from windops.jobs.outages import import_outages
    from windops.store.sites import load_farm

    options = ReadOptions(tz, None, None, tuple(maps or ()), plant, sheet, date_order, decimal)
    name, declared_at = printable(file), clock_at(as_of).as_of if as_of else None
    with database() as db:
        done = import_outages(db, load_farm(db, site_id), file, options, name, declared_at=declared_at)
    if not done.rows:
        raise BadInput(
            f"{name}: It has no row for {site_id}. If it calls the site otherwise, give --plant NAME."
        )
    say(f"{name}: {done.declared} declared and {done.cancelled} cancelled.")


@app.command("list")
def list_all(site_id: SiteId) -> None:
    """Print a site's outages and limits as CSV."""
    from windops.store.plan import list_restrictions
    from windops.store.sites import load_farm

    with database() as db:
        print_csv(list_restrictions(db, load_farm(db, site_id).id))


@app.command()
def cancel(
    site_id: SiteId, number: Annotated[int, typer.Argument(min=1, max=2**62)], as_of: DeclaredAt = None
) -> None:
    """Cancel one, by its number in `outage list`. Forecasts already issued stay as they are."""
    from windops.clock import clock_at
    from windops.store.plan import cancel_restriction
    from windops.store.sites import load_farm

    with database() as db:
        cancel_restriction(db, load_farm(db, site_id).id, number, clock_at(as_of).as_of)
    say(f"Cancelled outage {number}.")
