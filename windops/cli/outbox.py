"""`windops outbox ...`"""

import sys
from typing import Annotated

import typer

from windops.cli.help import WholeSummaries
from windops.cli.options import database, print_table
from windops.errors import BadInput
from windops.logs import logger

log = logger(__name__)

app = typer.Typer(
    name="outbox", cls=WholeSummaries, help="List, read and deliver queued mail.", no_args_is_help=True
)

LARGEST_ID = 2**63 - 1


@app.command("list")
def list_all(
    last: Annotated[int, typer.Option(min=0, max=LARGEST_ID, help="How many of the newest to show.")] = 50,
) -> None:
    """Print the newest mails and all that are pending, with what became of each."""
    from windops.jobs import listings

    with database() as db:
        print_table(listings.mails(db, last))


@app.command()
def show(mail: Annotated[int, typer.Argument(min=1, max=LARGEST_ID)]) -> None:
    """Print a mail as an .eml file."""
    from windops.jobs.publishing.mail import stored_eml

    with database() as db:
        sys.stdout.buffer.write(stored_eml(db, mail))


@app.command()
def send(
    mails: Annotated[
        list[int] | None,
        typer.Argument(metavar="[MAIL]...", min=1, max=LARGEST_ID, help="Held, written or refused mails."),
    ] = None,
    to: Annotated[
        list[str] | None, typer.Option(metavar="ADDRESS", help="Send the named mails here instead.")
    ] = None,
) -> None:
    """Deliver the pending mail now, or the mails named. Nobody gets a mail twice."""
    from windops.jobs.publishing.mail import send_again, send_pending
    from windops.settings.operations import check_address

    if to and not mails:
        raise BadInput("--to needs the numbers of the mails. `windops outbox list` shows them.")
    try:
        recipients = [check_address(address) for address in to or ()]
    except ValueError as error:
        raise BadInput(f"--to cannot be used: {error}.") from None
    with database() as db:
        log.info((send_again(db, mails, recipients) if mails else send_pending(db)) or "No mail is pending.")
