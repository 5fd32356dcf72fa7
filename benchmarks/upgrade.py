"""Time the upgrade of a 0.1.0 database, and compare its size and its queries before and after.

    python -m benchmarks.upgrade --sites 100 --days 400

Each site has made-up forecasts as thinning leaves them: hourly for 14 days, and daily before that. It
also has 14 days of calibration's memory.
"""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd

from benchmarks.tables import markdown, say
from windops.environment import Environment
from windops.forecast import VALUE_COLUMNS
from windops.logs import log_to_stderr
from windops.models.calibration import Calibration
from windops.records import HORIZON_H, LEVELS
from windops.store.backup import add_month
from windops.store.connection import Database
from windops.store.embedded import server
from windops.store.schema import migrate
from windops.times import DAY

LAST_ISSUE = pd.Timestamp("2025-12-20T09:00Z")
QUERIES = {
    "A site's latest forecast": "SELECT * FROM latest_forecasts WHERE site = 's1'",
    "A month of its day-ahead forecasts": """SELECT valid_time, q10, q50, q90 FROM forecasts
        WHERE site = 's1' AND variable = 'power_mw' AND lead_h BETWEEN 25 AND 48
          AND valid_time >= '2025-11-20' AND valid_time < '2025-12-20'""",
    "Its forecasts of one hour": """SELECT issue_time, q50 FROM forecasts
        WHERE site = 's1' AND variable = 'power_mw' AND valid_time = '2025-12-19 12:00Z'""",
    "One of its past issues": """SELECT * FROM forecast_revisions
        WHERE site = 's1' AND issue_time = '2025-12-15 12:00Z'""",
    "The mean of all its forecasts": "SELECT variable, avg(q50) FROM forecasts WHERE site = 's1' GROUP BY 1",
    "Every site's next hour": """SELECT site, q50 FROM latest_forecasts
        WHERE variable = 'power_mw' AND lead_h = 1""",
    "Every site's forecasts of one hour": """SELECT site, avg(q50) FROM forecasts
        WHERE variable = 'power_mw' AND valid_time = '2025-12-19 12:00Z' GROUP BY 1""",
}


def fill(db: Database, sites: int, days: int) -> None:
    """`potential_mw` equals `power_mw`, as it does while no limit is known."""
    migrate(db, "0001")
    first = LAST_ISSUE - days * DAY
    for month in pd.date_range(first.floor("D").replace(day=1), LAST_ISSUE + 7 * DAY, freq="MS"):
        add_month(db, month)
    db.execute(
        """INSERT INTO store.sites (id, kind, settings)
           SELECT 's' || n, 'site', '{"capacity_mw": 99, "lat": 0, "lon": 0}'
           FROM generate_series(1, :n) n""",
        n=sites,
    )
    db.execute(
        """INSERT INTO store.forecasts (site_id, issue_time, revision, model, inputs, digest, known_at, mode)
           SELECT id, t, 1, 'blend', '{}', '', t, 'live'
           FROM store.sites, generate_series(:first, :last, interval '1 hour') t
           WHERE t > :last - interval '14 days' OR date_part('hour', t) = 9 ORDER BY t, id""",
        first=first,
        last=LAST_ISSUE,
    )
    numbers = ", ".join(f"(seed + {place} * 997) / 1000.0::float8" for place in range(len(VALUE_COLUMNS)))
    db.execute(
        f"""INSERT INTO store.forecast_values
            SELECT id, issue_time + lead * interval '1 hour', variable, {numbers}
            FROM store.forecasts, unnest(enum_range(NULL::store.variable)) variable,
                 generate_series(0, 167) lead,
                 mod(id * 7919 + lead * 131 + (variable = 'wind_speed_ms')::integer, 70000) seed"""
    )
    db.execute(
        """INSERT INTO store.calibration_memory
           SELECT site_id, target, issue_time, known_at, id, model, issue_time, :state, :raw
           FROM store.forecasts, unnest(ARRAY['power_share', 'wind_speed_ms']) target
           WHERE issue_time > :last - interval '14 days'""",
        state=Calibration("power_share").to_bytes(),
        raw=np.random.default_rng(0).random((HORIZON_H, len(LEVELS)), np.float32).tobytes(),
        last=LAST_ISSUE,
    )


def measure(db: Database) -> dict[str, str]:
    """The database's size, and each query's median time."""
    db.execute("VACUUM ANALYZE")
    figures = {"Size": f"{db.value('SELECT pg_database_size(current_database())') / 1e6:,.0f} MB"}
    for name, query in QUERIES.items():
        times_ms = []
        for _ in range(5):
            started_s = perf_counter()
            rows = len(db.rows(query))
            times_ms.append(1000 * (perf_counter() - started_s))
        figures[f"{name}, {rows:,} rows"] = f"{median(times_ms):,.1f} ms"
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=100)
    parser.add_argument("--days", type=int, default=400)
    options = parser.parse_args()
    log_to_stderr()
    with TemporaryDirectory() as folder:
        try:
            with Database(Environment(home=Path(folder), database_url=None)) as db:
                fill(db, options.sites, options.days)
                before, started_s = measure(db), perf_counter()
                migrate(db)
                say(f"The upgrade took {perf_counter() - started_s:.0f} s")
                table = pd.DataFrame({"0.1.0": before, "0.2.0": measure(db)})
                print(markdown(table.reset_index(names="")))
        finally:
            server.stop(Path(folder))


if __name__ == "__main__":
    main()
