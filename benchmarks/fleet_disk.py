"""A site's disk at the end of its first year: each table's measured bytes a row, times the rows then kept."""

import pandas as pd

from benchmarks.tables import markdown
from windops.store.connection import Database

YEAR_H = 365 * 24
# What: its tables, the one whose rows are counted, and how many of those a site has just before a thinning.
KEPT = {
    "Readings": (["readings"], "readings", YEAR_H),
    "Hourly table": (["hourly"], "hourly", YEAR_H),
    "Weather runs": (["weather_runs"], "weather_runs", 365),
    "Scores": (["scores"], "scores", 365 * 3 * 4),
    "Forecasts, with their ramps": (["forecasts", "forecast_days", "scenarios"], "forecasts", 15 * 24 + 350),
    "Calibration's memory": (["calibration_memory"], "calibration_memory", 9 * 24 * 2),
    "Models": (["model_versions", "model_files"], "model_versions", 15),
    "Job records": (["job_runs"], "job_runs", 90 * 24 * 3),
}


def disk_in_a_year(db: Database) -> None:
    rows = []
    for what, (tables, counted, kept) in KEPT.items():
        size = sum(db.value(f"SELECT pg_total_relation_size('store.{table}')") for table in tables)
        rows.append((what, size // db.value(f"SELECT count(*) FROM store.{counted}"), kept))
    bytes_each = db.value(
        """SELECT sum(pg_column_size(f)) / count(DISTINCT model_id) FROM store.model_files f
           WHERE starts_with(name, 'references/')"""
    )
    rows.append(("Older models' baselines for skill", bytes_each, 50))
    table = pd.DataFrame(rows, columns=["Rows", "Bytes each", "Kept"])
    table["MB"] = table["Bytes each"] * table["Kept"] / 1e6
    print(f"{markdown(table.round(1))}\n  a site's first year: {table['MB'].sum():.1f} MB")
