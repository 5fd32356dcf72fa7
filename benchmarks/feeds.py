"""Time `windops pull` on a fleet, against a local server that waits before each reply as a distant one would.

    python -m benchmarks.feeds --sites 1000 [--against OTHER/.venv/bin/python]

Each site of the fleet has a URL feed and an Open-Meteo feed. A second, smaller fleet reads one ONS file.
Another benchmark can use the server too: `with Sources() as sources: sources.add_feeds(db, site_ids)`.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from time import perf_counter, sleep
from typing import NamedTuple, Self
from urllib.parse import parse_qs, urlsplit
from zlib import crc32

import numpy as np
import pandas as pd

from benchmarks.tables import markdown
from windops.clock import now
from windops.environment import Environment
from windops.store.connection import Database
from windops.store.embedded import server
from windops.store.facts.feeds import save_feed
from windops.times import DAY, HOUR

LATENCY_S = 0.2
UNITS = {f"wind_speed_{height}m": "m/s" for height in (10, 100, 200)}
UNITS |= {f"wind_direction_{height}m": "°" for height in (10, 100, 200)}
UNITS |= {"temperature_2m": "°C", "surface_pressure": "hPa", "relative_humidity_2m": "%"}
USUAL = {"wind_speed": 8, "wind_direction": 120, "temperature": 25, "surface": 990, "relative": 60}
ONS_CLUSTERS, ONS_HALF_HOURS = 179, 30 * 48


class Sources(ThreadingHTTPServer):
    """A SCADA portal, Open-Meteo and ONS on loopback. `publish` says what they have."""

    request_queue_size = 256

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.asked: list[str] = []
        self.bodies: dict[str, bytes] = {}  # by a part of the path
        self.publish(now().floor("h"), now().floor("6h") - 12 * HOUR)

    def __enter__(self) -> Self:
        Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def publish(self, until: pd.Timestamp, issue_time: pd.Timestamp) -> None:
        """Serve a day of ten-minute readings up to `until`, and a run of nine days from `issue_time`."""
        times = pd.date_range(until - DAY, until, freq="10min", name="time")
        readings = pd.DataFrame(
            {"power_mw": 5 + 4 * wave(times), "wind_speed_ms": 8 + 3 * wave(times)}, times
        )
        hours = pd.date_range(issue_time, periods=217, freq="h")
        hourly = {"time": list(hours.strftime("%Y-%m-%dT%H:%M"))}
        for name in UNITS:
            usual = next(value for stem, value in USUAL.items() if name.startswith(stem))
            hourly[name] = (usual + 3 * wave(hours)).round(2).tolist()
        announced = {
            f"last_run_{what}_time": issue_time.timestamp() for what in ("initialisation", "availability")
        }
        run = {"utc_offset_seconds": 0, "hourly_units": UNITS, "hourly": hourly}
        self.bodies |= {
            "scada": readings.round(3).to_csv().encode(),
            "meta.json": json.dumps(announced).encode(),
            "forecast": json.dumps(run).encode(),
        }

    def add_feeds(self, db: Database, site_ids: Iterable[str]) -> None:
        """Give each site a URL feed and an Open-Meteo feed at this server."""
        with db.transaction():
            for site in site_ids:
                save_feed(db, site, "url", "url", "measurements", {"url": f"{self.url}/scada/{site}.csv"})
                weather = {"url": self.url, "models": "ecmwf_ifs"}
                save_feed(db, site, "open-meteo", "open-meteo", "weather", weather)


class Handler(BaseHTTPRequestHandler):
    """Answers with an ETag, and with a list where Open-Meteo is asked for several places."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Sources

    def do_GET(self) -> None:
        sleep(LATENCY_S)
        address = urlsplit(self.path)
        self.server.asked.append(address.path)
        body = next((body for part, body in self.server.bodies.items() if part in address.path), b"")
        places = parse_qs(address.query).get("latitude", [""])[0].count(",") + 1
        body = body if places == 1 else b"[" + b",".join([body] * places) + b"]"
        tag = f'"{crc32(body)}"'
        status = 404 if not body else 304 if self.headers["If-None-Match"] == tag else 200
        self.send_response(status)
        self.send_header("ETag", tag)
        self.send_header("Content-Length", str(len(body) * (status == 200)))
        self.end_headers()
        self.wfile.write(body * (status == 200))

    def log_message(self, *_: object) -> None:
        pass


class Fleet(NamedTuple):
    """A new database, and the Python whose windops works on it."""

    python: str
    home: Path
    sources: Sources

    def windops(self, *arguments: object) -> None:
        others = {name: value for name, value in os.environ.items() if not name.startswith("WINDOPS_")}
        command = [self.python, "-m", "windops", *map(str, arguments)]
        subprocess.run(command, env=others | {"WINDOPS_HOME": str(self.home)}, cwd=self.home, check=True)

    def pull(self, case: str) -> dict[str, object]:
        """Time one `windops pull`. CPU is the command's own, without PostgreSQL's."""
        self.sources.asked.clear()
        started_s, before_s = perf_counter(), children_cpu_s()
        self.windops("pull")
        figures = len(self.sources.asked), round(perf_counter() - started_s), children_cpu_s() - before_s
        return {"Pull": case, "Requests": figures[0], "Wall, s": figures[1], "CPU, s": round(figures[2], 1)}


def children_cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def wave(times: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(np.sin(times.as_unit("s").asi8 / 20_000))


def ons_file() -> bytes:
    """A month of the whole country in the constrained-off layout, capped from 09 to 14 h."""
    times = pd.date_range(end=now().floor("D").tz_localize(None) - DAY, periods=ONS_HALF_HOURS, freq="30min")
    free_mw, cut = (6 + 3 * wave(times)).round(3), np.isin(times.hour, range(9, 14))
    columns = {
        "id_subsistema": "NE",
        "nom_subsistema": "NORDESTE",
        "id_estado": "RN",
        "nom_estado": "RIO GRANDE DO NORTE",
        "nom_usina": "CONJ. VENTOS @",
        "id_ons": "CJU_@",
        "ceg": "-",
        "din_instante": times,
        "val_geracao": np.where(cut, 2, free_mw),
        "val_geracaolimitada": np.where(cut, 2, np.nan),
        "val_disponibilidade": 10,
        "val_geracaoreferencia": free_mw,
        "val_geracaoreferenciafinal": np.nan,
        "cod_razaorestricao": np.where(cut, "ENE", ""),
        "cod_origemrestricao": np.where(cut, "SIS", ""),
    }
    header, _, rows = pd.DataFrame(columns).to_csv(sep=";", index=False).partition("\n")
    return f"{header}\n{''.join(rows.replace('@', str(number)) for number in range(ONS_CLUSTERS))}".encode()


@contextmanager
def new_fleet(python: str, count: int) -> Iterator[tuple[Fleet, Database]]:
    with TemporaryDirectory() as folder, Sources() as sources:
        fleet = Fleet(python, Path(folder), sources)
        rows = "".join(f"s{number},10,{number / 100},-36\n" for number in range(count))
        (fleet.home / "sites.csv").write_text(f"id,capacity_mw,lat,lon\n{rows}")
        try:
            fleet.windops("site", "import", "sites.csv")
            with Database(Environment(home=fleet.home, database_url=None)) as db:
                yield fleet, db
        finally:
            server.stop(fleet.home)


def pull_scada_and_weather(python: str, count: int) -> Iterator[dict[str, object]]:
    hour, issue_time = now().floor("h"), now().floor("6h") - 18 * HOUR
    with new_fleet(python, count) as (fleet, db):
        fleet.sources.add_feeds(db, (f"s{number}" for number in range(count)))
        fleet.sources.publish(hour - 2 * HOUR, issue_time)
        yield fleet.pull("the first: a day of readings and a run")
        yield fleet.pull("nothing new")
        fleet.sources.publish(hour - HOUR, issue_time)
        yield fleet.pull("an hour of readings")
        fleet.sources.publish(hour, issue_time + 6 * HOUR)
        yield fleet.pull("an hour of readings and a new run")
        assert db.value("SELECT count(*) FROM store.readings") == 157 * count
        assert db.value("SELECT count(*) FROM store.weather_runs") == 2 * count


def pull_ons(python: str, count: int) -> Iterator[dict[str, object]]:
    with new_fleet(python, count) as (fleet, db):
        fleet.sources.bodies[f"EOLICA_{now() - 2 * DAY:%Y_%m}"] = ons_file()
        for number in range(count):
            settings = {"url": fleet.sources.url, "plant": f"CJU_{number}"}
            save_feed(db, f"s{number}", "ons", "ons", "measurements", settings)
        yield fleet.pull(f"ONS, {count} sites: a new month's file")
        yield fleet.pull(f"ONS, {count} sites: nothing new")
        assert db.value("SELECT count(*) FROM store.readings") == ONS_HALF_HOURS * count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sites", type=int, default=1000, help="sites with SCADA and weather feeds")
    parser.add_argument(
        "--ons-sites", type=int, default=30, help=f"sites in ONS's file, up to {ONS_CLUSTERS}"
    )
    parser.add_argument("--against", help="the Python of another installation of windops, to time as well")
    options = parser.parse_args()
    for python in filter(None, [sys.executable, options.against]):
        rows = [*pull_scada_and_weather(python, options.sites), *pull_ons(python, options.ons_sites)]
        print(f"{python}\n\n{markdown(pd.DataFrame(rows))}\n", flush=True)


if __name__ == "__main__":
    main()
