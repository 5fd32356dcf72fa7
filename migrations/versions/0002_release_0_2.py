"""The schema of 0.2.0: the files of schema_0002/, in order, and then the forecasts' move into arrays."""

from pathlib import Path

from alembic import op
from sqlalchemy import Connection, text

from windops.progress import track

revision = "0002"
down_revision = "0001"

FORECASTS_AT_ONCE = 200
MOVE_VALUES = """
    INSERT INTO store.forecast_days
    SELECT forecast_id, day, first_hour, last_hour, array_agg(variable::text ORDER BY variable), numbers
    FROM (SELECT forecast_id, variable, utc::date AS day,
                 date_part('hour', min(utc)) AS first_hour, date_part('hour', max(utc)) AS last_hour,
                 array_agg(ARRAY[mean, q01, q05, q10, q15, q20, q25, q30, q35, q40, q45, q50, q55, q60, q65,
                                 q70, q75, q80, q85, q90, q95, q99] ORDER BY utc) AS numbers
          FROM (SELECT *, valid_time AT TIME ZONE 'UTC' AS utc FROM store.forecast_rows
                WHERE forecast_id = ANY(CAST(:ids AS bigint[]))) batch
          GROUP BY forecast_id, variable, day) by_variable
    GROUP BY forecast_id, day, first_hour, last_hour, numbers ORDER BY forecast_id, day"""


def upgrade() -> None:
    connection = op.get_bind()
    for script in sorted((Path(__file__).parents[1] / "schema_0002").glob("*.sql")):
        connection.exec_driver_sql(script.read_text("utf-8"), execution_options={"no_parameters": True})
    move_forecasts(connection)


def move_forecasts(connection: Connection) -> None:
    """Move the values in batches, which only serve to show progress: all are in one transaction."""
    ids = connection.scalars(text("SELECT id FROM store.forecasts ORDER BY id")).all()
    starts = range(0, len(ids), FORECASTS_AT_ONCE)
    for start in track(starts, f"Moving {len(ids):,} forecasts, in batches", len(starts)) if ids else ():
        connection.execute(text(MOVE_VALUES), {"ids": ids[start : start + FORECASTS_AT_ONCE]})
    connection.execute(text("DROP TABLE store.forecast_rows"))
    connection.execute(text("ANALYZE store.forecast_days, store.forecast_hours"))
