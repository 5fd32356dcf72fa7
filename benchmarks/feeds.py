"""Time `windops pull` on a fleet whose sites each have a URL feed and an Open-Meteo feed.

    python -m benchmarks.feeds --sites 1000

A server on loopback plays both sources, and waits before each reply as a distant one would.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from time import perf_counter, sleep

import numpy as np
import pandas as pd

from benchmarks.tables import markdown
from windops.clock import now
from windops.environment import Environment
from windops.store.embedded import server
from windops.store.facts.feeds import save_feed
from windops.store.schema import open_database
from windops.times import DAY, HOUR

LATENCY_S = 0.2
UNITS = {f"wind_speed_{height}m": "m/s" for height in (10, 100, 200)}
UNITS |= {f"wind_direction_{height}m": "°" for height in (10, 100, 200)}
UNITS |= {"temperature_2m": "°C", "surface_pressure": "hPa", "relative_humidity_2m": "%"}


class Sources(ThreadingHTTPServer):
    request_queue_size = 256
    bodies: dict[str, str]
    requests = 0


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    server: Sources

    def do_GET(self) -> None:
        sleep(LATENCY_S)
        self.server.requests += 1
        body = next(text for part, text in self.server.bodies.items() if part in self.path).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


def bodies(until: pd.Timestamp, issue_time: pd.Timestamp) -> dict[str, str]:
    """A day of ten-minute readings, and a run of nine days."""
    times = pd.date_range(until - DAY, until, freq="10min", name="time")
    wave = np.sin(times.to_numpy("M8[s]").astype(float) / 20_000)
    readings = pd.DataFrame({"power_mw": 5 + 4 * wave, "wind_speed_ms": 8 + 3 * wave}, times).round(3)
    hours = list(pd.date_range(issue_time, periods=217, freq="h").strftime("%Y-%m-%dT%H:%M"))
    hourly = {"time": hours} | {name: [round(8 + np.sin(h / 9), 2) for h in range(217)] for name in UNITS}
    announced = {
        f"last_run_{what}_time": issue_time.timestamp() for what in ("initialisation", "availability")
    }
    return {
        "scada": readings.to_csv(),
        "meta.json": json.dumps(announced),
        "forecast": json.dumps({"utc_offset_seconds": 0, "hourly_units": UNITS, "hourly": hourly}),
    }


def windops(home: Path, *arguments: object) -> tuple[float, float]:
    """Seconds by the wall clock, and of the command's processor time."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("WINDOPS_")}
    started_s, before_s = perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "windops", *map(str, arguments)]
    subprocess.run(command, env=environment | {"WINDOPS_HOME": str(home)}, check=True)
    return perf_counter() - started_s, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s


def measure(home: Path, count: int, sources: Sources) -> pd.DataFrame:
    rows = "".join(f"s{number},10,{number / 100},-36\n" for number in range(count))
    (home / "sites.csv").write_text(f"id,capacity_mw,lat,lon\n{rows}")
    windops(home, "site", "import", home / "sites.csv")
    url, hour, results = f"http://127.0.0.1:{sources.server_port}", now().floor("h"), []

    def pull(case: str) -> None:
        sources.requests = 0
        wall_s, cpu_s = windops(home, "pull")
        results.append((case, sources.requests, round(wall_s), round(cpu_s, 1)))

    pull("no feeds")
    with open_database(Environment(home=home, database_url=None)) as db:
        for site in (f"s{number}" for number in range(count)):
            save_feed(db, site, "url", "url", "measurements", {"url": f"{url}/scada/{site}.csv"})
            save_feed(db, site, "open-meteo", "open-meteo", "weather", {"url": url, "models": "ecmwf_ifs"})
        sources.bodies = bodies(hour - HOUR, hour - 8 * HOUR)
        pull("a day of readings and a run")
        sources.bodies = bodies(hour, hour - 8 * HOUR)
        pull("an hour of new readings, no new run")
        assert db.value("SELECT count(*) FROM store.readings") == 151 * count
        assert db.value("SELECT count(*) FROM store.weather_runs") == count
    return pd.DataFrame(results, columns=["Pull", "Requests", "Wall, s", "CPU, s"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=1000)
    count, sources = parser.parse_args().sites, Sources(("127.0.0.1", 0), Handler)
    Thread(target=sources.serve_forever, daemon=True).start()
    with TemporaryDirectory() as folder:
        try:
            print(markdown(measure(Path(folder), count, sources)))
        finally:
            server.stop(Path(folder))


if __name__ == "__main__":
    main()
