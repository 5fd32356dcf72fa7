"""Time `windops serve` on the fleet benchmark's sites: alone, then with 50 readers during the hourly run.

The server's clock is set to the fleet's time, so that the pages have present measurements and forecasts.
"""

import random
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from subprocess import PIPE
from threading import Event
from time import perf_counter, sleep

import httpx
import numpy as np
import pandas as pd
import psutil

from benchmarks.fleet_data import timed
from windops.store.connection import Database, database_url
from windops.times import DAY, iso
from windops.web.backend import REUSE_S_PER_SITE

READERS = 50
ROUTES = {
    "fleet page": "/",
    "fleet page, searched and sorted": "/?q=site3&sort=-skill",
    "site page": "/sites/{site}",
    "forecast": "/api/v1/sites/{site}/forecast",
    "forecast as CSV": "/api/v1/sites/{site}/forecast?format=csv",
    "a week of hourly history": "/api/v1/sites/{site}/hourly?from={week_ago}",
    "a day's forecasts": "/api/v1/sites/{site}/forecasts?from={day_ago}",
    "scores": "/api/v1/sites/{site}/scores",
}
WHILE_RUNNING = ("fleet page", "site page", "forecast", "a week of hourly history")
SERVE = """
import sys, pandas
from windops.environment import Environment
from windops.web.app import serve
present = pandas.Timestamp(sys.argv[2])
serve(Environment(database_url=sys.argv[1], web_token=None), "127.0.0.1", 0, lambda: present)
"""


@contextmanager
def serving(db: Database, present: pd.Timestamp) -> Iterator[tuple[httpx.Client, psutil.Process]]:
    """A client, and the process of its server."""
    line = [sys.executable, "-c", SERVE, database_url(db.settings), iso(present)]
    with psutil.Popen(line, stdout=PIPE, text=True) as process:
        try:
            address, limits = process.stdout.readline().strip(), httpx.Limits(max_keepalive_connections=0)
            with httpx.Client(base_url=address, trust_env=False, timeout=120, limits=limits) as web:
                yield web, process
        finally:
            process.terminate()


def answer_ms(web: httpx.Client, path: str) -> float:
    started_s = perf_counter()
    web.get(path).raise_for_status()
    return 1000 * (perf_counter() - started_s)


def summary(times_ms: list[float]) -> str:
    median, q95, most = np.percentile(times_ms, [50, 95, 100])
    return f"median {median:.0f} ms, 95th percentile {q95:.0f} ms, longest {most:.0f} ms, of {len(times_ms)}"


def measure(db: Database, as_of: pd.Timestamp, requests: int = 200) -> None:
    """Print every figure. The hourly run of `as_of` must be the next that is due."""
    site_ids = [row.site for row in db.rows("SELECT site FROM sites WHERE kind = 'site' AND NOT paused")]
    reuse_s, draw = REUSE_S_PER_SITE * db.value("SELECT count(*) FROM sites"), random.Random(0)

    def path(route: str) -> str:
        since = {"week_ago": iso(as_of - 7 * DAY), "day_ago": iso(as_of - DAY)}
        return ROUTES[route].format(site=draw.choice(site_ids), **since)

    def read_until(done: Event) -> None:
        while not done.is_set():
            route = draw.choice(WHILE_RUNNING)
            try:
                times_ms[route].append(answer_ms(web, path(route)))
            except httpx.HTTPError as error:
                errors.append(f"{route}: {error.__class__.__name__} {str(error)[:40]}")

    with serving(db, as_of + pd.Timedelta(minutes=10)) as (web, process):
        print(f"One reader, {len(site_ids)} sites\n  the server's first page: {answer_ms(web, '/'):.0f} ms")
        afresh_ms = []
        for _ in range(5):
            sleep(reuse_s + 0.1)
            afresh_ms.append(answer_ms(web, "/"))
        print(f"  fleet page, with nothing reused: {summary(afresh_ms)}")
        for route in ROUTES:
            count = requests if route == "forecast" else requests // 5
            print(f"  {route}: {summary([answer_ms(web, path(route)) for _ in range(count)])}", flush=True)

        times_ms, errors, done = defaultdict(list), [], Event()
        with ThreadPoolExecutor(READERS) as pool:
            readers = [pool.submit(read_until, done) for _ in range(READERS)]
            try:
                run_s = timed(db, "run", "--as-of", iso(as_of))[0]
            finally:
                done.set()
        for reader in readers:
            reader.result()
        print(f"{READERS} readers who never pause, during an hourly run of {run_s:.0f} s")
        print(f"  {sum(map(len, times_ms.values()))} answers, {len(errors)} errors {dict(Counter(errors))}")
        for route, each in sorted(times_ms.items()):
            print(f"  {route}: {summary(each)}")
        print(f"  the server's memory: {process.memory_info().rss / 1e9:.2f} GB")
