"""`windops outbox ...`"""

import sys
from typing import Annotated

import typer

from windops.cli.options import database, print_csv
from windops.errors import BadInput
from windops.progress import say

app = typer.Typer(name="outbox", help="List, read and deliver queued mail.", no_args_is_help=True)

LARGEST_ID = 2**63 - 1


@app.command("list")
def list_all(
    last: Annotated[int, typer.Option(min=0, max=LARGEST_ID, help="How many of the newest to show.")] = 50,
) -> None:
    """Print the newest mails and all that are pending, with what became of each."""
    from windops.store.outbox import list_mail

    with database() as db:
        print_csv(list_mail(db, last))


@app.command()
def show(mail: Annotated[int, typer.Argument(min=1, max=LARGEST_ID)]) -> None:
    """Print a mail as an .eml file."""
    from windops.jobs.mail import as_eml
    from windops.jobs.smtp import mail_server
    from windops.store.outbox import load_mail

    with database() as db:
        sys.stdout.buffer.write(as_eml(load_mail(db, mail), mail_server()))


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
    from windops.jobs.mail import send_again, send_pending
    from windops.settings.operations import check_address

    if to and not mails:
        raise BadInput("--to needs the numbers of the mails. `windops outbox list` shows them.")
    try:
        recipients = [check_address(address) for address in to or ()]
    except ValueError as error:
        raise BadInput(f"--to cannot be used: {error}.") from None
    with database() as db:
        say((send_again(db, mails, recipients) if mails else send_pending(db)) or "No mail is pending.")
