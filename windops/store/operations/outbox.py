"""Mail that is waiting to go out, or has gone."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import pandas as pd

from windops.clock import Clock
from windops.errors import NotFound
from windops.store.connection import Database

State = Literal["pending", "held", "sent", "written", "refused"]


class Mail(NamedTuple):
    id: int
    key: str
    subject: str
    waiting: list[str]
    content: bytes
    state: State
    note: str | None


_COLUMNS = ", ".join(Mail._fields)


def add_mail(
    db: Database,
    key: str,
    site_id: str | None,
    clock: Clock,
    *,
    message_id: str,
    subject: str,
    recipients: Sequence[str],
    content: bytes,
    state: State,
) -> tuple[int, bool]:
    """The number of the mail with this key, and whether it is new. The first one queued stands."""
    new_id = db.value(
        """INSERT INTO store.outbox
               (key, site_id, message_id, subject, recipients, waiting, content, state, known_at, mode)
           VALUES (:key, :site, :message_id, :subject, :to, :to, :content, :state, :as_of, :mode)
           ON CONFLICT (key) DO NOTHING RETURNING id""",
        key=key,
        site=site_id,
        message_id=message_id,
        subject=subject,
        to=list(recipients),
        content=content,
        state=state,
        as_of=clock.as_of,
        mode=clock.mode,
    )
    if new_id:
        return new_id, True
    return db.value("SELECT id FROM store.outbox WHERE key = :key", key=key), False


def is_queued(db: Database, key: str) -> bool:
    return bool(db.value("SELECT true FROM store.outbox WHERE key = :key", key=key))


def load_mail(db: Database, mail_id: int) -> Mail:
    row = db.row(f"SELECT {_COLUMNS} FROM store.outbox WHERE id = :id", id=mail_id)
    if row is None:
        raise NotFound(f"There is no mail {mail_id}. `windops outbox list` shows them.")
    return Mail(*row)


def restore_content(db: Database, mail_id: int, message_id: str, content: bytes) -> None:
    """Give an unsent mail whose content was thinned a new one."""
    db.execute(
        """UPDATE store.outbox SET content = :content, message_id = :message_id
           WHERE id = :id AND content = '' AND state <> 'sent'""",
        id=mail_id,
        message_id=message_id,
        content=content,
    )


def release(db: Database, mail_id: int) -> None:
    """Make a mail pending, unless it has been sent."""
    db.execute("UPDATE store.outbox SET state = 'pending' WHERE id = :id AND state <> 'sent'", id=mail_id)


def readdress(db: Database, mail_id: int, recipients: Sequence[str]) -> None:
    """Change who gets a mail that the server has taken for nobody."""
    db.execute(
        """UPDATE store.outbox SET recipients = :to, waiting = :to
           WHERE id = :id AND state <> 'sent' AND waiting = recipients""",
        id=mail_id,
        to=list(recipients),
    )


def pending_ids(db: Database) -> list[int]:
    return [row.id for row in db.rows("SELECT id FROM store.outbox WHERE state = 'pending' ORDER BY id")]


def claim(db: Database, mail_id: int) -> Mail | None:
    """Lock a pending mail until the transaction ends. None if another process has it, or has sent it."""
    row = db.row(
        f"SELECT {_COLUMNS} FROM store.outbox WHERE id = :id AND state = 'pending' FOR UPDATE SKIP LOCKED",
        id=mail_id,
    )
    return None if row is None else Mail(*row)


def record_attempt(db: Database, mail: Mail) -> None:
    db.execute(
        """UPDATE store.outbox
           SET state = :state, waiting = :waiting, note = :note, attempts = attempts + 1, tried_at = now()
           WHERE id = :id""",
        id=mail.id,
        state=mail.state,
        waiting=mail.waiting,
        note=mail.note and mail.note.replace("\0", ""),
    )


def list_mail(db: Database, limit: int) -> pd.DataFrame:
    """The newest mails, and every one that is pending."""
    return db.frame(
        """SELECT * FROM outbox
           WHERE state = 'pending' OR mail IN (SELECT id FROM store.outbox ORDER BY id DESC LIMIT :limit)
           ORDER BY mail""",
        limit=limit,
    )
