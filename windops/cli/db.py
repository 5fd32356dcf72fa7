"""`windops db ...`"""

from pathlib import Path
from typing import Annotated

import typer

from windops.cli.help import WholeSummaries
from windops.cli.options import database, exit_if_failed
from windops.logs import logger

log = logger(__name__)

app = typer.Typer(name="db", cls=WholeSummaries, help="Look after the database.", no_args_is_help=True)


@app.command()
def url() -> None:
    """Start the database if needed, and print its URL for psql and other tools, without any password."""
    from windops.jobs.upkeep.access import public_url

    with database() as db:
        print(public_url(db))


@app.command()
def upgrade() -> None:
    """Bring the schema up to this windops, after backing it up."""
    from windops.jobs.upkeep.backup import upgrade

    with database(any_schema=True) as db:
        log.info(upgrade(db))


@app.command()
def backup(
    file: Annotated[
        Path | None, typer.Argument(help="A new file, or a folder; by default the backup folder.")
    ] = None,
) -> None:
    """Write every table to one file, and print its path."""
    from windops.jobs.upkeep.backup import back_up

    with database() as db:
        print(back_up(db, file))


@app.command()
def restore(
    file: Path,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace existing data, after backing it up.")
    ] = False,
) -> None:
    """Load a backup, wholly or not at all."""
    from windops.jobs.upkeep.backup import restore

    with database(any_schema=True) as db:
        log.info(restore(db, file, replace))


@app.command()
def thin() -> None:
    """Apply the retention policy, as the nightly job does."""
    from windops.jobs.upkeep.nightly import run_upkeep

    with database() as db:
        exit_if_failed(run_upkeep(db, ["retention"]))


@app.command()
def nightly() -> None:
    """Thin, then make the day's backup and drop the oldest, as the nightly DAG does. For cron."""
    from windops.jobs.upkeep.nightly import run_upkeep

    with database() as db:
        exit_if_failed(run_upkeep(db, ["retention", "backup"]))


@app.command()
def reader(name: Annotated[str, typer.Argument(help="The login's name.")]) -> None:
    """Make a login that can only read the views, and print its new password."""
    from windops.jobs.upkeep.access import new_reader_password

    with database() as db:
        password = new_reader_password(db, name)
    log.info(f"{name} can read the views, with this password. It is not kept; run this again for a new one.")
    print(password)


@app.command()
def listen(port: Annotated[int, typer.Argument(min=0, max=65535, help="0 closes it again.")]) -> None:
    """Restart the embedded server with a TCP port on 127.0.0.1, for BI tools and `db reader` logins."""
    from windops.jobs.upkeep.access import listen_on

    listen_on(port)
    log.info(f"The database listens on 127.0.0.1:{port}." if port else "The database listens on no TCP port.")


@app.command()
def stop() -> None:
    """Stop the embedded server. The next command starts it again."""
    from windops.jobs.upkeep.access import stop_server

    log.info("Stopped the database." if stop_server() else "The embedded database is not running.")
