"""The grid operator's own account of its cuts, which comes with a farm's readings."""

import pandas as pd

from windops.store.connection import Database
from windops.store.facts.loads import reading_not_undone

COLUMNS = ("reported_loss_mw", "rel_minutes", "cnf_minutes", "ene_minutes", "restricted_minutes")


def load_reported_cuts(
    db: Database, site_id: str, as_of: pd.Timestamp, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """The newest known `step_s` and `COLUMNS`, by the start of each interval in [start, end) with any."""
    rows = db.frame(
        f"""SELECT time, step_s, {", ".join(COLUMNS)}
            FROM store.readings JOIN store.sensors s ON s.id = sensor_id
            WHERE s.site_id = :site AND s.turbine = '' AND time >= :start AND time < :end
              AND num_nonnulls({", ".join(COLUMNS)}) > 0
              AND known_at <= :as_of AND {reading_not_undone(":as_of")}
            ORDER BY known_at, change_id""",
        site=site_id,
        start=start,
        end=end,
        as_of=as_of,
    )
    types = {"time": "datetime64[us, UTC]", "step_s": int} | dict.fromkeys(COLUMNS, float)
    return rows.astype(types).groupby("time").last()
