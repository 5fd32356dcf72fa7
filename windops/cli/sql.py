"""`windops sql`"""

import typer

from windops.cli.help import example
from windops.cli.options import database, print_csv

app = typer.Typer()


@app.command(epilog=example("windops sql 'SELECT site, capacity_mw FROM sites'"))
def sql(query: str) -> None:
    """Run one read-only query on the views, and print CSV."""
    from windops.jobs import listings

    with database() as db:
        for number, frame in enumerate(listings.query(db, query)):
            print_csv(frame, header=number == 0)
