"""`windops run`, and each of its steps as a command."""

from typing import Annotated

import typer

from windops.cli.help import example
from windops.cli.options import AsOf, SiteIds, database, exit_if_failed

app = typer.Typer()


@app.command(epilog=example("windops run", "windops run haute-borne --as-of 2015-12-21T09:00Z"))
def run(
    sites: SiteIds = None,
    as_of: AsOf = None,
    train: Annotated[
        bool, typer.Option(help="--no-train leaves training to a separate nightly `train`.")
    ] = True,
) -> None:
    """The main job: pull, clean, train if due, forecast, verify."""
    from windops.clock import clock_at
    from windops.jobs.run import run

    clock = clock_at(as_of) if as_of else None
    with database() as db:
        exit_if_failed(run(db, sites or (), clock, train, db.settings.workers))


@app.command()
def pull(
    sites: SiteIds = None,
    as_of: Annotated[
        str | None,
        typer.Option(
            "--as-of", metavar="TIME", help="Ask for data up to then. It is still known on arrival."
        ),
    ] = None,
) -> None:
    """Fetch what is new from the sites' feeds."""
    run_one_step("pull", sites, as_of)


@app.command(epilog=example("windops train my-farm --model blend:with=anfis"))
def train(
    sites: SiteIds = None,
    as_of: AsOf = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME[:KEY=VALUE,...]", help="Switch to one of `windops models`.")
    ] = None,
) -> None:
    """Train a challenger, and promote it if it does no worse than the champion."""
    run_one_step("train", sites, as_of, model)


@app.command()
def forecast(sites: SiteIds = None, as_of: AsOf = None) -> None:
    """Issue and store the forecast for the next 168 hours."""
    run_one_step("forecast", sites, as_of)


@app.command()
def verify(sites: SiteIds = None, as_of: AsOf = None) -> None:
    """Score the forecasts, ramps and bids that have come true."""
    run_one_step("verify", sites, as_of)


@app.command()
def models() -> None:
    """List the forecasters."""
    from windops.models.registry import FORECASTERS

    for name, entry in FORECASTERS.items():
        print(f"{name:<15} {entry.summary}")


def run_one_step(job: str, sites: list[str] | None, as_of: str | None, model: str | None = None) -> None:
    from windops.clock import clock_at
    from windops.jobs.run import run_step

    clock = clock_at(as_of)
    with database() as db:
        exit_if_failed(run_step(db, job, sites or (), clock, db.settings.workers, model))
