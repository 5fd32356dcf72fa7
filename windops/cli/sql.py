"""`windops sql`"""

import typer

from windops.cli.options import database, print_csv

app = typer.Typer()


@app.command()
def sql(query: str) -> None:
    """Run one read-only query on the views, and print CSV."""
    from windops.store.query import run_query

    with database() as db:
        for number, frame in enumerate(run_query(db, query)):
            print_csv(frame, header=number == 0)
