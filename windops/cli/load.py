"""`windops load ...`"""

from typing import Annotated

import typer

from windops.cli.help import WholeSummaries, example
from windops.cli.options import database, exit_if_failed, print_table

app = typer.Typer(
    name="load", cls=WholeSummaries, help="List what was loaded, and take a load back.", no_args_is_help=True
)

LARGEST_NUMBER = 2**63 - 1


@app.command("list")
def list_all(
    site_id: Annotated[
        str | None, typer.Argument(metavar="[SITE]", help="A site or portfolio; by default all.")
    ] = None,
    last: Annotated[
        int | None, typer.Option(min=0, max=LARGEST_NUMBER, help="Show only this many of the newest.")
    ] = None,
) -> None:
    """Print every file and feed delivery that was loaded, oldest first."""
    from windops.jobs import listings

    with database() as db:
        print_table(listings.loads(db, site_id, last))


@app.command(epilog=example("windops load list my-farm --last 5", "windops load undo 17"))
def undo(
    load: Annotated[int, typer.Argument(min=1, max=LARGEST_NUMBER, help="Its number in `load list`.")],
) -> None:
    """Take a load back. What was issued stays; the hourly table, scores and model recover."""
    from windops.jobs.intake.undo import undo_load

    with database() as db:
        exit_if_failed(undo_load(db, load))
