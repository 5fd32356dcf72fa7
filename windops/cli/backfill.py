"""`windops backfill`"""

from typing import Annotated

import typer

from windops.cli.options import SiteId, database, exit_if_failed

app = typer.Typer()


@app.command()
def backfill(
    site_id: SiteId,
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="The start of the period.")],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="Its end, inclusive.")],
    every: Annotated[str, typer.Option(help="Time between replayed forecasts, or `never`.")] = "6h",
) -> None:
    """Fetch a past period through the site's feeds, and replay and score the forecasts that it lacks."""
    from windops.jobs.forecasting.backfill import backfill

    with database() as db:
        exit_if_failed(backfill(db, site_id, start, end, every))
