"""`windops site ...`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from windops.cli.file_options import Decimal, DryRun, Maps, Sheet, read_options
from windops.cli.help import WholeSummaries, example
from windops.cli.options import SiteId, database, print_table
from windops.errors import BadInput
from windops.logs import logger

log = logger(__name__)

app = typer.Typer(
    name="site", cls=WholeSummaries, help="Add sites and change their settings.", no_args_is_help=True
)


@app.command(
    epilog=example("windops site add my-farm --capacity-mw 120 --lat -5.4 --lon -35.9 --tz America/Fortaleza")
)
def add(
    site_id: Annotated[str, typer.Argument(metavar="ID")],
    capacity_mw: Annotated[float, typer.Option(help="Installed capacity.")],
    lat: Annotated[float, typer.Option(help="Degrees north; south is negative.")],
    lon: Annotated[float, typer.Option(help="Degrees east; west is negative.")],
    tz: Annotated[str, typer.Option(help="Zone of reports and deadlines, such as America/Bahia.")] = "UTC",
    hub_height_m: float = 100,
    portfolio: Annotated[str | None, typer.Option(help="Join this portfolio, creating it if new.")] = None,
) -> None:
    """Add a wind farm or a mast."""
    from windops.jobs.intake.sites import add_site

    settings = {"capacity_mw": capacity_mw, "lat": lat, "lon": lon, "tz": tz, "hub_height_m": hub_height_m}
    with database() as db:
        added = add_site(db, {"id": site_id, **settings} | ({"portfolio": portfolio} if portfolio else {}))
    log.info(f"Added {site_id}." if added else f"{site_id} exists already, with these settings.")


@app.command("list")
def list_all() -> None:
    """Print every site and portfolio."""
    from windops.jobs import listings

    with database() as db:
        print_table(listings.sites(db))


@app.command()
def show(site_id: SiteId) -> None:
    """Print a site's settings, defaults included, as KEY=VALUE."""
    from windops.jobs.intake.sites import describe_site

    with database() as db:
        print("\n".join(describe_site(db, site_id)))


@app.command()
def settings() -> None:
    """Print every setting that a site has, with its default and meaning."""
    from windops.jobs.intake.sites import settings_table

    print_table(settings_table())


@app.command("set", epilog=example("windops site set my-farm language=pt"))
def set_settings(
    site_id: SiteId,
    pairs: Annotated[
        list[str], typer.Argument(metavar="KEY=VALUE...", help="An empty value resets the key.")
    ],
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Change capacity_mw from then on, keeping its past."),
    ] = None,
) -> None:
    """Change settings. `windops site settings` lists them."""
    from windops.jobs.intake.sites import change_site, read_pairs
    from windops.times import parse_time

    with database() as db:
        change_site(db, site_id, read_pairs(pairs), parse_time(start, "--from") if start else None)
    log.info(f"Changed {site_id}.")


@app.command("import")
def import_file(
    file: Path, maps: Maps = None, sheet: Sheet = None, decimal: Decimal = None, dry_run: DryRun = False
) -> None:
    """Add or update sites from a table with `site`, `capacity_mw`, `lat`, `lon` and any other setting."""
    from windops.jobs.intake.account import ingest_job
    from windops.jobs.intake.sites import import_sites

    options = read_options(maps, sheet=sheet, decimal=decimal)
    with database() as db, ingest_job(db, None, dry_run) as record:
        record.message = f"Imported {import_sites(db, file, options)} sites."
        log.info(record.message)


@app.command()
def history(site_id: SiteId) -> None:
    """Print every change of a site's settings, with the value that it replaced."""
    from windops.jobs import listings

    with database() as db:
        print_table(listings.setting_changes(db, site_id))


@app.command()
def rename(
    old: Annotated[str, typer.Argument(metavar="OLD")], new: Annotated[str, typer.Argument(metavar="NEW")]
) -> None:
    """Give a site or portfolio another id. It keeps its data, models and results."""
    from windops.jobs.intake.site_history import rename_site

    with database() as db:
        log.info(rename_site(db, old, new))


@app.command()
def remove(site_id: SiteId, yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False) -> None:
    """Delete a site or portfolio with all that it has, after a backup of the database."""
    from windops.jobs.intake.site_history import describe_removal, remove_site

    with database() as db:
        print(describe_removal(db, site_id), file=sys.stderr)
        if not yes and not _confirmed(f"Remove {site_id}?"):
            raise BadInput("Nothing was removed. Answer yes, or give --yes.")
        log.info(remove_site(db, site_id))


def _confirmed(question: str) -> bool:
    try:
        return typer.confirm(question, err=True)
    except typer.Abort:  # there is nobody to answer
        return False


@app.command()
def pause(site_id: SiteId) -> None:
    """Leave a site, or all of a portfolio, out of jobs that do not name it."""
    _set_paused(site_id, True)
    log.info(f"Paused {site_id}.")


@app.command()
def resume(site_id: SiteId) -> None:
    """Take a paused site or portfolio back into jobs."""
    _set_paused(site_id, False)
    log.info(f"Resumed {site_id}.")


def _set_paused(site_id: str, paused: bool) -> None:
    from windops.jobs.intake.sites import pause_site

    with database() as db:
        pause_site(db, site_id, paused)
