"""Queueing mail, and delivering it by SMTP or to a file.

A mail's row stays locked from before it is sent until the result is committed. So two processes never both
send it, and only a crash between the server's acceptance and that commit repeats it, under one Message-ID.
"""

import re
import smtplib
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from copy import deepcopy
from email import message_from_bytes, policy
from email.message import EmailMessage, Message
from email.utils import format_datetime, parseaddr
from functools import partial
from pathlib import Path
from uuid import uuid4

import pandas as pd

from windops.clock import Clock, clock_at, now
from windops.errors import NotFound, WindopsError
from windops.files import write_file
from windops.jobs.batch import attempt
from windops.jobs.publishing import smtp
from windops.store.connection import Database
from windops.store.operations import outbox
from windops.store.operations.outbox import Mail, load_mail

# Seven bits pass through any server unchanged.
WIRE = policy.SMTP.clone(cte_type="7bit")
FOLDER = "outbox"  # in the home, for mail that has no server or no recipient
THINNED = "is old, and its content has been thinned out"


class Undelivered(WindopsError):
    """Some mail did not go out. It is still in the outbox."""


def enqueue(
    db: Database,
    message: EmailMessage,
    key: str,
    recipients: Sequence[str],
    clock: Clock,
    site_id: str | None = None,
    asked: bool = False,
) -> int:
    """Queue a message that has its subject and body, once for each `key`, and return its number.

    A replay's mail is held unless the user `asked` for it. Asking also revives one that was never sent.
    """
    message, message_id = deepcopy(message), f"<{uuid4().hex}@windops>"
    for name, value in {"Message-ID": message_id, "Date": format_datetime(now().to_pydatetime())}.items():
        del message[name]
        message[name] = value
    recipients, content = list(dict.fromkeys(recipients)), _flattened(message)
    mail_id, is_new = outbox.add_mail(
        db,
        key,
        site_id,
        clock,
        message_id=message_id,
        subject=str(message["Subject"] or ""),
        recipients=recipients,
        content=content,
        state="held" if clock.mode == "replay" and not asked else "pending",
    )
    if asked and not is_new:
        outbox.restore_content(db, mail_id, message_id, content)
        outbox.readdress(db, mail_id, recipients)
        outbox.release(db, mail_id)
    return mail_id


def deliver(db: Database, mail_ids: Sequence[int] | None = None) -> str | None:
    """Deliver these mails, or all that are pending, and say what became of them; None if there were none."""
    mail_ids = outbox.pending_ids(db) if mail_ids is None else mail_ids
    if not mail_ids:
        return None
    server, notes, faults = smtp.mail_server(), [], []
    with ExitStack() as cleanup:
        session = None
        for mail_id in mail_ids:
            with db.transaction():
                mail = outbox.claim(db, mail_id)
                if mail is None:
                    notes.append(f"mail {mail_id} was dealt with already, and is not sent again")
                    continue
                if not mail.content:  # release 0.1.0 let a thinned mail be queued again
                    mail = mail._replace(state="refused", note=THINNED)
                elif not server.host or not mail.waiting:
                    mail = _write(mail, server, db.settings.home / FOLDER)
                else:
                    try:
                        if session is None:
                            session = smtp.connect(server)
                            cleanup.callback(smtp.hang_up, session)
                        mail = _send(mail, server, session)
                    except OSError as error:
                        outbox.record_attempt(db, mail._replace(note=smtp.explain(error, server)))
                        faults.append(f"{smtp.explain(error, server)} The mail waits for the next run")
                        break
                outbox.record_attempt(db, mail)
            (notes if mail.state in ("sent", "written") else faults).append(f"mail {mail.id} {mail.note}")
    if faults:
        raise Undelivered(f"{_shortened(faults)}. `windops outbox list` shows what is left.")
    return _shortened(notes)


def send_pending(db: Database) -> str | None:
    """`deliver` as a job with its row, so that a success by hand clears the alert of earlier failures."""
    outcome = attempt(db, "mail", None, clock_at(), partial(deliver, db))
    if outcome and not outcome.ok:
        raise Undelivered(outcome.message)
    return outcome.message if outcome else None


def send_again(db: Database, mail_ids: Sequence[int], recipients: Sequence[str] = ()) -> str | None:
    """Deliver mails that were held, written or refused; to other `recipients` if some are given."""
    with db.transaction():
        for mail_id in mail_ids:
            if (mail := load_mail(db, mail_id)).state != "sent":
                _whole(mail)
            if recipients:
                outbox.readdress(db, mail_id, recipients)
            outbox.release(db, mail_id)
    return deliver(db, mail_ids)


def as_eml(mail: Mail, server: smtp.MailServer) -> bytes:
    """The sender and recipients are added last, so that mending either needs no new mail."""
    message = message_from_bytes(mail.content, policy=WIRE)
    del message["From"], message["To"]
    message["From"] = server.from_header
    if mail.waiting:
        message["To"] = ", ".join(mail.waiting)
    message["Auto-Submitted"] = "auto-generated"
    return _flattened(message)


def _flattened(message: Message) -> bytes:
    # Python moves a subject of 70-77 characters whole onto a second line, which readers show with a gap.
    return message.as_bytes(policy=WIRE).replace(b"Subject: \r\n ", b"Subject: ", 1)


def _write(mail: Mail, server: smtp.MailServer, folder: Path) -> Mail:
    path = folder / f"{mail.id:06}-{re.sub(r'[^A-Za-z0-9_-]+', '-', mail.key)[:80]}.eml"
    write_file(path, as_eml(mail, server))
    why = "no `recipients` are set" if server.host else "no mail server is set (WINDOPS_SMTP_HOST)"
    return mail._replace(state="written", note=f"written to {path}, as {why}")


def _send(mail: Mail, server: smtp.MailServer, session: smtplib.SMTP) -> Mail:
    """A fault of this one mail is returned in it. One of the server is raised."""
    refusals: dict[str, tuple[int, bytes | str]]
    try:
        refusals = {**session.sendmail(parseaddr(server.from_header)[1], mail.waiting, as_eml(mail, server))}
    except smtplib.SMTPRecipientsRefused as error:
        if any(code == 421 for code, _ in error.recipients.values()):  # it hung up before hearing them all
            raise smtplib.SMTPServerDisconnected("it is closing down") from None
        refusals = {**error.recipients}
    except (smtplib.SMTPDataError, smtplib.SMTPSenderRefused) as error:
        if isinstance(error, smtplib.SMTPSenderRefused) and error.smtp_code != 552:  # 552: too large
            raise
        refusals = dict.fromkeys(mail.waiting, (error.smtp_code, error.smtp_error))
    taken = [address for address in mail.waiting if address not in refusals]
    parts = [f"sent to {', '.join(taken)}"] if taken else []
    parts += [f"not taken for {address}: {smtp.reply(*refusal)}" for address, refusal in refusals.items()]
    try_later = any(code < 500 for code, _ in refusals.values())
    state: outbox.State = "pending" if try_later else "refused" if refusals else "sent"
    return mail._replace(state=state, waiting=list(refusals), note="; ".join(parts))


def _shortened(notes: list[str], most: int = 5) -> str:
    return "; ".join(notes[:most]) + (f"; and {len(notes) - most} more" if len(notes) > most else "")


def stored_eml(db: Database, mail_id: int) -> bytes:
    """A mail of the outbox as an .eml file."""
    return as_eml(_whole(load_mail(db, mail_id)), smtp.mail_server())


def thin_written_mail(home: Path, before: pd.Timestamp) -> None:
    """Delete the .eml files that were written to the outbox folder before `before`."""
    for path in (home / FOLDER).glob("*.eml"):
        with suppress(FileNotFoundError):  # another run was quicker
            if re.match(r"\d{6,}-", path.name) and path.stat().st_mtime < before.timestamp():
                path.unlink()


def _whole(mail: Mail) -> Mail:
    """The mail, or `NotFound` if its content is gone."""
    if not mail.content:
        raise NotFound(f"Mail {mail.id} {THINNED}. `windops report` or `windops bid` makes its files again.")
    return mail
