"""`windops db ...`"""

import typer

from windops.cli.options import database
from windops.progress import say

app = typer.Typer(name="db", help="Look after the database.", no_args_is_help=True)


@app.command()
def url() -> None:
    """Start the database if needed, and print its URL for psql and other tools."""
    from windops.store.connection import database_url

    with database() as db:
        print(database_url(db.settings))


@app.command()
def stop() -> None:
    """Stop the embedded server. The next command starts it again."""
    from windops.environment import environment
    from windops.store import server

    say(
        "Stopped the database."
        if server.stop(environment().home)
        else "The embedded database is not running."
    )
