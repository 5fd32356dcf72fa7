"""Problems that have been alerted, so that each is told once when it starts and once when it clears."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import pandas as pd

from windops.store.connection import Database


class Problem(NamedTuple):
    site_id: str | None
    kind: str
    message: str
    remedy: str
    late: bool = False  # something that should have arrived, or gone out, has not


class Alert(NamedTuple):
    id: int
    site_id: str | None
    kind: str
    message: str
    remedy: str
    started_at: datetime


_COLUMNS = ", ".join(Alert._fields)


def open_alerts(db: Database, as_of: pd.Timestamp) -> list[Alert]:
    rows = db.rows(
        f"""SELECT {_COLUMNS} FROM store.alerts WHERE cleared_at IS NULL AND started_at <= :as_of
            ORDER BY id""",
        as_of=as_of,
    )
    return [Alert(*row) for row in rows]


def start_alerts(db: Database, problems: Sequence[Problem], moment: pd.Timestamp) -> list[Alert]:
    rows = db.rows(
        f"""INSERT INTO store.alerts (site_id, kind, message, remedy, started_at)
            SELECT *, :moment FROM unnest(CAST(:sites AS text[]), CAST(:kinds AS text[]),
                                          CAST(:messages AS text[]), CAST(:remedies AS text[]))
            ON CONFLICT DO NOTHING RETURNING {_COLUMNS}""",
        sites=[problem.site_id for problem in problems],
        kinds=[problem.kind for problem in problems],
        messages=[problem.message for problem in problems],
        remedies=[problem.remedy for problem in problems],
        moment=moment,
    )
    return [Alert(*row) for row in rows]


def clear_alerts(db: Database, alerts: Sequence[Alert], moment: pd.Timestamp) -> None:
    db.execute(
        "UPDATE store.alerts SET cleared_at = :moment WHERE id = ANY(CAST(:ids AS bigint[]))",
        ids=[alert.id for alert in alerts],
        moment=moment,
    )
