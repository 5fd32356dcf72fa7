"""Forecasts and calibration's memory in two bytes a number: the files of schema_0003/, then the move."""

from pathlib import Path

import numpy as np
from alembic import op
from sqlalchemy import Connection, text

from windops.progress import track

revision = "0003"
down_revision = "0002"

RANGES = {"power_share": 1.0, "wind_speed_ms": 75.0}
READ_MEMORY = "SELECT * FROM store.calibration_rows WHERE site_id = :site"
WRITE_MEMORY = """
    INSERT INTO store.calibration_memory VALUES (:site_id, :target, :issue_time, :known_at, :forecast_id,
                                                 :model, :learnt_until, :state, :raw, :is_replay)"""


def upgrade() -> None:
    connection = op.get_bind()
    for script in sorted((Path(__file__).parents[1] / "schema_0003").glob("*.sql")):
        connection.exec_driver_sql(script.read_text("utf-8"), execution_options={"no_parameters": True})
    move_calibration(connection)


def move_calibration(connection: Connection) -> None:
    """Move each site's memory, with its raw quantiles in two bytes instead of four."""
    sites = connection.scalars(text("SELECT DISTINCT site_id FROM store.calibration_rows")).all()
    for site in track(sites, "Moving calibration, site by site", len(sites)) if sites else ():
        rows = [dict(row) for row in connection.execute(text(READ_MEMORY), {"site": site}).mappings()]
        for row in rows:
            steps = np.frombuffer(row["raw"], "<f4") * (65535 / RANGES[row["target"]])
            row["raw"] = np.rint(steps).astype("<u2").tobytes()
        connection.execute(text(WRITE_MEMORY), rows)
    connection.execute(text("DROP TABLE store.calibration_rows"))
    connection.execute(text("ANALYZE store.calibration_memory"))
