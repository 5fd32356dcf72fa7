"""Daily scores of live forecasts."""

import json
from collections.abc import Mapping, Sequence

from windops.clock import Clock
from windops.evaluation.verification import SCORES
from windops.store.connection import Database

KEYS = ("day", "variable", "lead_from_h", "lead_to_h")
FIGURES = ("hours", *SCORES, "hours_left_out", "left_out")


def save_scores(db: Database, site_id: str, rows: Sequence[Mapping[str, object]], clock: Clock) -> None:
    """Rows have `KEYS` and `FIGURES`. One whose figures have not changed is left alone."""
    columns = ", ".join((*KEYS, *FIGURES))
    new = ", ".join(f"excluded.{name}" for name in FIGURES)
    db.execute(
        f"""INSERT INTO store.scores AS old (site_id, {columns}, known_at, mode)
            SELECT :site, {columns}, :as_of, :mode
            FROM json_populate_recordset(NULL::store.scores, CAST(:rows AS json))
            ON CONFLICT (site_id, day, variable, lead_from_h) DO UPDATE
            SET ({", ".join(FIGURES)}, known_at, mode, created_at) = ({new}, :as_of, excluded.mode, now())
            WHERE ({", ".join(f"old.{name}" for name in FIGURES)}) IS DISTINCT FROM ({new})""",
        site=site_id,
        rows=json.dumps(rows),
        as_of=clock.as_of,
        mode=clock.mode,
    )
