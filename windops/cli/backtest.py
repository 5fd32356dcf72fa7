"""`windops backtest` and `windops adopt`."""

from pathlib import Path
from typing import Annotated

import typer

from windops.cli.help import example
from windops.cli.options import AsOf, SiteId, SiteIds, database, print_table
from windops.cli.run import run_one_step
from windops.logs import logger

log = logger(__name__)

app = typer.Typer()


@app.command(epilog=example("windops backtest my-farm --from 2025-07-01 --to 2025-12-24 --out results"))
def backtest(
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="The first issue.")],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="No issue comes after this.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the CSV files and report.html.")],
    sites: SiteIds = None,
    every: Annotated[str, typer.Option(help="Time between issues. 7h visits every hour of the day.")] = "7h",
    retrain: Annotated[str, typer.Option(help="Time between trainings, or `never` to train once.")] = "30d",
    model: Annotated[
        list[str] | None, typer.Option(metavar="NAME[:KEY=VALUE,...]", help="Repeat it to rank several.")
    ] = None,
    variable: Annotated[
        list[str] | None, typer.Option(help="Keep only this variable; may be repeated.")
    ] = None,
) -> None:
    """Replay a past period with the live code, and score it. No live table changes."""
    from windops.errors import BadInput
    from windops.forecast import VARIABLES
    from windops.jobs.forecasting.backtest import Period, backtest

    if not set(variable or ()) <= set(VARIABLES):
        raise BadInput(f"--variable must be one of {', '.join(VARIABLES)}.")
    period = Period.parse(start, end, every, retrain)
    variables = [name for name in VARIABLES if name in (variable or ())]
    with database() as db:
        scores = backtest(db, sites or (), period, out, model or (), variables)
    print_table(scores)
    nothing = "" if scores["hours"].any() else " No hour had a measurement to score against."
    log.info(f"Wrote report.html, forecasts.csv, scores.csv and the other tables in {out}.{nothing}")


@app.command()
def adopt(
    site_id: SiteId,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out of a backtest of several models.")],
    as_of: AsOf = None,
) -> None:
    """Backtest the blend that a ranking points to; give the site the best blend, and train it."""
    from windops.jobs.forecasting.adopt import adopt

    with database() as db:
        log.info(f"{site_id} now has model={adopt(db, site_id, folder)}")
    run_one_step("train", [site_id], as_of)
