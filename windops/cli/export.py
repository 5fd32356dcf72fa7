"""`windops export ...`"""

from typing import Annotated, Literal

import typer

from windops.cli.help import WholeSummaries, example
from windops.cli.options import AsOf, SiteId, database, print_csv
from windops.logs import logger

log = logger(__name__)

app = typer.Typer(
    name="export",
    cls=WholeSummaries,
    help="Print forecasts or hourly measurements as CSV.",
    no_args_is_help=True,
)


@app.command(epilog=example("windops export forecast my-farm > forecast.csv"))
def forecast(
    site_id: SiteId,
    as_of: AsOf = None,
    variable: Annotated[
        Literal["power_mw", "potential_mw", "delivered_mw", "wind_speed_ms"], typer.Option()
    ] = "power_mw",
) -> None:
    """Print the newest forecast of a site or portfolio, or the newest that was known at --as-of."""
    from windops.jobs.forecasting.export import export_forecast
    from windops.times import iso, parse_time

    moment = parse_time(as_of, "--as-of") if as_of else None
    with database() as db:
        table = export_forecast(db, site_id, variable, moment)
    issue_time = table["issue_time"].iloc[0]
    if moment and issue_time != moment.floor("h"):
        log.info(f"Note: the newest forecast known at {iso(moment)} was issued at {iso(issue_time)}.")
    print_csv(table)


@app.command()
def hourly(site_id: SiteId) -> None:
    """Print a site's whole hourly history, as `clean` last checked and filled it."""
    from windops.jobs.forecasting.export import export_hourly

    with database() as db:
        print_csv(export_hourly(db, site_id))
