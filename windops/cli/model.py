"""`windops model ...`"""

from typing import Annotated

import typer

from windops.cli.options import AsOf, SiteId, database, print_csv
from windops.progress import say

app = typer.Typer(
    name="model", help="List, pin, roll back and explain a site's models.", no_args_is_help=True
)

Version = Annotated[int | None, typer.Argument(min=1, max=10**9, help="By default the champion.")]


@app.command("list")
def list_all(site_id: SiteId) -> None:
    """Print every version, with what was decided about it and why."""
    from windops.store.models import list_versions
    from windops.store.sites import load_farm

    with database() as db:
        print_csv(list_versions(db, load_farm(db, site_id).id))


@app.command()
def pin(site_id: SiteId, version: Version = None, as_of: AsOf = None) -> None:
    """Forecast with this version, and stop training, until it is unpinned."""
    from windops.clock import clock_at
    from windops.jobs import versions

    with database() as db:
        say(versions.pin(db, site_id, version, clock_at(as_of)))


@app.command()
def unpin(site_id: SiteId, as_of: AsOf = None) -> None:
    """Let challengers replace the pinned version again."""
    from windops.clock import clock_at
    from windops.jobs import versions

    with database() as db:
        say(versions.unpin(db, site_id, clock_at(as_of)))


@app.command()
def rollback(site_id: SiteId, as_of: AsOf = None) -> None:
    """Return to the champion before this one."""
    from windops.clock import clock_at
    from windops.jobs import versions

    with database() as db:
        say(versions.roll_back(db, site_id, clock_at(as_of)))


@app.command()
def explain(site_id: SiteId, version: Version = None, as_of: AsOf = None) -> None:
    """Print the share that each member and input has, by lead."""
    from windops.clock import clock_at
    from windops.jobs import versions

    with database() as db:
        print_csv(versions.explain(db, site_id, version, clock_at(as_of)))
