"""Daily scores of live forecasts."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.evaluation.totals import SCORES
from windops.records import Floats
from windops.store.connection import Database
from windops.times import utc

KEYS = ("day", "variable", "lead_from_h", "lead_to_h")
FIGURES = ("hours", *SCORES, "hours_left_out", "left_out")

# By variable and hour: a digest of the outcome and forecasts that were scored, and their sums.
HourSums = dict[tuple[str, pd.Timestamp], tuple[bytes, Floats]]


def save_scores(db: Database, site_id: str, rows: Sequence[Mapping[str, object]], clock: Clock) -> None:
    """Store rows that have `KEYS` and `FIGURES`. One whose figures have not changed is left alone.

    So is one that counted forecasts which have been thinned since, unless the rest now score more hours.
    """
    columns = ", ".join((*KEYS, *FIGURES))
    new = ", ".join(f"excluded.{name}" for name in FIGURES)
    db.execute(
        f"""INSERT INTO store.scores AS old (site_id, {columns}, known_at, mode)
            SELECT :site, {columns}, :as_of, :mode
            FROM json_populate_recordset(NULL::store.scores, CAST(:rows AS json))
            ON CONFLICT (site_id, day, variable, lead_from_h) DO UPDATE
            SET ({", ".join(FIGURES)}, known_at, mode, created_at) = ({new}, :as_of, excluded.mode, now())
            WHERE ({", ".join(f"old.{name}" for name in FIGURES)}) IS DISTINCT FROM ({new})
              AND (excluded.hours > old.hours
                   OR NOT store.was_thinned(:site, old.day, old.lead_from_h, old.lead_to_h))""",
        site=site_id,
        rows=json.dumps(rows),
        as_of=clock.as_of,
        mode=clock.mode,
    )


def first_day_rescored(db: Database, portfolio: str, since: pd.Timestamp) -> pd.Timestamp | None:
    """Start of the earliest day whose scores have changed at any of a portfolio's sites from `since` on."""
    day = db.value(
        """SELECT min(day) FROM store.scores c JOIN store.sites s ON s.id = c.site_id
           WHERE s.portfolio = :portfolio AND c.variable = 'delivered_mw' AND c.known_at >= :since""",
        portfolio=portfolio,
        since=since,
    )
    return None if day is None else pd.Timestamp(day, tz="UTC").as_unit("us")


def load_sums(db: Database, site_id: str, start: pd.Timestamp) -> HourSums:
    """The stored sums of the hours from `start` on."""
    rows = db.binary_rows(
        """SELECT variable::text, valid_time, digest, sums FROM store.score_sums
           WHERE site_id = %(site)s AND valid_time >= %(start)s""",
        site=site_id,
        start=start,
    )
    return {(name, utc(time)): (digest, np.frombuffer(sums, "<f8")) for name, time, digest, sums in rows}


def save_sums(db: Database, site_id: str, sums: HourSums, oldest: pd.Timestamp) -> None:
    """Store those from `oldest` on, and forget the earlier ones."""
    recent = {key: value for key, value in sums.items() if key[1] >= oldest}
    db.execute(
        """WITH forgotten AS (DELETE FROM store.score_sums WHERE site_id = :site AND valid_time < :oldest)
           INSERT INTO store.score_sums
           SELECT :site, * FROM unnest(CAST(:times AS timestamptz[]), CAST(:variables AS store.variable[]),
                                       CAST(:digests AS bytea[]), CAST(:sums AS bytea[]))
           ON CONFLICT (site_id, valid_time, variable)
           DO UPDATE SET digest = excluded.digest, sums = excluded.sums""",
        site=site_id,
        oldest=oldest,
        variables=[variable for variable, _ in recent],
        times=[time for _, time in recent],
        digests=[digest for digest, _ in recent.values()],
        sums=[numbers.astype("<f8").tobytes() for _, numbers in recent.values()],
    )
