"""`windops feed ...`"""

from typing import Annotated

import typer

from windops.cli.help import WholeSummaries, example
from windops.cli.options import SiteId, database, print_table
from windops.logs import logger

log = logger(__name__)

app = typer.Typer(
    name="feed",
    cls=WholeSummaries,
    help="Live sources of measurements, weather, outages and prices.",
    no_args_is_help=True,
)


@app.command(
    context_settings={"ignore_unknown_options": True},
    epilog=example("windops feed add my-farm folder /srv/scada"),
)
def add(
    site_id: SiteId,
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND", help="folder, sftp, url, ons, ccee, adme, sql, open-meteo, ecmwf, gfs or grib."
        ),
    ],
    settings: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[WHERE] [KEY=VALUE]...",
            help="The folder, address or models, and any of the settings in `windops feed kinds KIND`.",
        ),
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="By default the kind; a second feed needs its own.")
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Change the feed that has this name.")] = False,
) -> None:
    """Add a live source, which `pull` and `run` then read."""
    from windops.jobs.intake.feeds import add_feed

    with database() as db:
        log.info(add_feed(db, site_id, kind, settings or (), name, replace))


@app.command("list")
def list_all(sites: Annotated[list[str] | None, typer.Argument(metavar="[SITE]...")] = None) -> None:
    """Print feeds, their marks and how each last fared."""
    from windops.jobs import listings

    with database() as db:
        print_table(listings.feeds(db, sites or ()))


@app.command()
def test(site_id: SiteId, name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """Fetch from one of a site's feeds, or all, say what was understood, and store nothing."""
    from windops.jobs.intake.feeds import try_feeds

    failed = False
    with database() as db:
        for feed, intake in try_feeds(db, site_id, name):
            failed |= bool(intake.faults)
            (log.error if intake.faults else log.info)(f"{feed}: {intake.summary}.")
            for line in intake.understood:
                log.info(f"  {line}")
    log.info("Nothing was stored.")
    raise typer.Exit(int(failed))


@app.command()
def remove(site_id: SiteId, name: Annotated[str, typer.Argument(metavar="NAME")]) -> None:
    """Stop reading a source. What it has brought stays."""
    from windops.jobs.intake.feeds import remove_feed

    with database() as db:
        remove_feed(db, site_id, name)
    log.info(f"Removed {name}.")


@app.command()
def kinds(kind: Annotated[str | None, typer.Argument(metavar="[KIND]")] = None) -> None:
    """List the kinds of feed, or the settings of one."""
    from windops.sources.feeds.kinds import KINDS, describe_settings

    lines = describe_settings(kind) if kind else {name: each.summary for name, each in KINDS.items()}
    for name, text in lines.items():
        print(f"{name:<{max(map(len, lines))}}  {text}")
