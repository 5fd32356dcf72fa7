"""`windops model ...`"""

from typing import Annotated

import typer

from windops.cli.help import WholeSummaries
from windops.cli.options import AsOf, SiteId, database, print_table
from windops.logs import logger

log = logger(__name__)

app = typer.Typer(
    name="model",
    cls=WholeSummaries,
    help="List, pin, roll back and explain a site's models.",
    no_args_is_help=True,
)

Version = Annotated[int | None, typer.Argument(min=1, max=10**9, help="By default the champion.")]


@app.command("list")
def list_all(site_id: SiteId) -> None:
    """Print every version, with what was decided about it and why."""
    from windops.jobs import listings

    with database() as db:
        print_table(listings.model_versions(db, site_id))


@app.command()
def pin(site_id: SiteId, version: Version = None, as_of: AsOf = None) -> None:
    """Forecast with this version, and stop training, until it is unpinned."""
    from windops.clock import clock_at
    from windops.jobs.forecasting import versions

    with database() as db:
        log.info(versions.pin(db, site_id, version, clock_at(as_of)))


@app.command()
def unpin(site_id: SiteId, as_of: AsOf = None) -> None:
    """Let challengers replace the pinned version again."""
    from windops.clock import clock_at
    from windops.jobs.forecasting import versions

    with database() as db:
        log.info(versions.unpin(db, site_id, clock_at(as_of)))


@app.command()
def rollback(site_id: SiteId, as_of: AsOf = None) -> None:
    """Return to the champion before this one."""
    from windops.clock import clock_at
    from windops.jobs.forecasting import versions

    with database() as db:
        log.info(versions.roll_back(db, site_id, clock_at(as_of)))


@app.command()
def explain(site_id: SiteId, version: Version = None, as_of: AsOf = None) -> None:
    """Print the share that each member and input has, by lead."""
    from windops.clock import clock_at
    from windops.jobs.forecasting import versions

    with database() as db:
        print_table(versions.explain(db, site_id, version, clock_at(as_of)))
