"""Loading a million rows, against a bare COPY of the same rows; memory by size of file; refusals.

python -m benchmarks.ingest --data DIR
"""

import argparse
import gzip
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter, process_time

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv

from windops.errors import BadInput
from windops.jobs.intake.ingest import ingest_file
from windops.jobs.intake.sites import add_site
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.unpack import MAX_FILE_BYTES, MB
from windops.store.connection import Database
from windops.store.embedded import server
from windops.store.facts.sites import load_site
from windops.store.schema import open_database

COLUMNS = {"P_avg": "power_mw", "Ws_avg": "wind_speed_ms", "Wa_avg": "wind_direction_deg"}
FIRST_TIME = np.datetime64("2010-01-01T00:00:00")


def minute_rows(data: Path, count: int) -> pd.DataFrame:
    """La Haute Borne's readings, gaps included, laid end to end a minute apart."""
    real = pd.read_csv(data / "la-haute-borne/la-haute-borne-data-2014-2015.csv.gz", usecols=list(COLUMNS))
    real = real.rename(columns=COLUMNS).assign(power_mw=real["P_avg"] / 1000).round(4)
    rows = pd.DataFrame({name: np.resize(real[name], count) for name in COLUMNS.values()})
    rows.insert(0, "time", FIRST_TIME + np.arange(count).astype("m8[m]"))
    return rows


def write_csv(rows: pd.DataFrame, path: Path, local: bool = False) -> Path:
    """In windops's layout, or with day-first local times, semicolons and decimal commas."""
    table = pa.Table.from_pandas(rows, preserve_index=False)
    times = pa.compute.strftime(table["time"], "%d/%m/%Y %H:%M" if local else "%Y-%m-%dT%H:%M:%SZ")
    options = pyarrow.csv.WriteOptions(quoting_style="none", delimiter=";" if local else ",")
    pyarrow.csv.write_csv(table.set_column(0, "time", times), path, options)
    if local:
        path.write_bytes(path.read_bytes().replace(b".", b","))
    return path


def timed(db: Database, work: Callable[[], object]) -> tuple[float, float]:
    """Seconds on the wall clock, and of CPU in this process and its server process together."""
    backend = psutil.Process(db.value("SELECT pg_backend_pid()"))
    db.execute("CHECKPOINT")
    start = perf_counter(), process_time() + sum(backend.cpu_times()[:2])
    work()
    return perf_counter() - start[0], process_time() + sum(backend.cpu_times()[:2]) - start[1]


def bare_copy(db: Database, path: Path, indexed: bool) -> tuple[float, float]:
    """The same file, unchecked, into a table of just its own columns."""
    db.execute("DROP TABLE IF EXISTS store.bare")
    db.execute(f"CREATE TABLE store.bare (time timestamptz, {' float8, '.join(COLUMNS.values())} float8)")
    if indexed:
        db.execute("CREATE INDEX ON store.bare (time)")

    def copy() -> None:
        statement = "COPY store.bare FROM STDIN (FORMAT csv, HEADER)"
        with db.driver() as driver, driver.cursor().copy(statement) as sink, path.open("rb") as file:
            while block := file.read(MB):
                sink.write(block)

    return timed(db, copy)


def load(db: Database, path: Path, empty_first: bool = True) -> tuple[float, float]:
    if empty_first:
        db.execute("TRUNCATE store.readings")
    site = load_site(db, "farm")
    return timed(db, lambda: ingest_file(db, site, path, ReadOptions(tz="UTC-3"), again=True))


def report_speed(db: Database, rows: pd.DataFrame, folder: Path, repeats: int) -> None:
    own = write_csv(rows, folder / "own.csv")
    local = write_csv(rows, folder / "local.csv", local=True)
    shuffled = write_csv(rows.sample(frac=1, random_state=1), folder / "shuffled.csv")
    spoilt = folder / "spoilt.csv"
    spoilt.write_bytes(own.read_bytes().replace(b"T12:00:00Z,", b"T12:00:00Z,,,"))  # a bad row a day
    cases = {
        "bare COPY, no index": lambda: bare_copy(db, own, indexed=False),
        "bare COPY, index on time": lambda: bare_copy(db, own, indexed=True),
        "ingest, own layout": lambda: load(db, own),
        "ingest, all rows stored already": lambda: load(db, own, empty_first=False),
        "ingest, rows shuffled": lambda: load(db, shuffled),
        "ingest, a bad row in 1440": lambda: load(db, spoilt),
        "ingest, day first and decimal commas": lambda: load(db, local),
    }
    rounds = [{name: case() for name, case in cases.items()} for _ in range(repeats)]
    assert db.value("SELECT count(*) FROM store.readings") == len(rows.dropna(thresh=2))
    cost = {name: [median(run[name][part] for run in rounds) for part in (0, 1)] for name in cases}
    (bare_s, bare_cpu_s), (_, indexed_cpu_s), *_ = cost.values()
    print("case,wall_s,cpu_s,wall_to_bare,cpu_to_bare,cpu_to_indexed")
    for name, (wall_s, cpu_s) in cost.items():
        figures = wall_s, cpu_s, wall_s / bare_s, cpu_s / bare_cpu_s, cpu_s / indexed_cpu_s
        print(f'"{name}",' + ",".join(f"{figure:.2f}" for figure in figures), flush=True)


def report_start_up(rows: pd.DataFrame, folder: Path) -> None:
    """What the command costs before it reads anything: Python and its imports."""
    command = [sys.executable, "-m", "windops", "ingest", "farm", write_csv(rows[:10], folder / "ten.csv")]
    before = os.times()
    subprocess.run([*command, "--dry-run"], check=True, capture_output=True)
    print(f"start_up_cpu_s\n{sum(os.times()[2:4]) - sum(before[2:4]):.2f}", flush=True)


def peak_memory_mb(path: Path) -> float:
    with open_database() as db:
        load(db, path)
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would count the parent's memory too
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / MB
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MB


def report_memory(rows: pd.DataFrame, folder: Path, sizes: list[int]) -> None:
    print("rows,file_mb,peak_memory_mb")
    for size in sizes:
        path = write_csv(rows[:size], folder / "sized.csv")
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            peak_mb = fresh.submit(peak_memory_mb, path).result()
        print(f"{size},{path.stat().st_size / MB:.0f},{peak_mb:.0f}", flush=True)


def report_refusals(db: Database, folder: Path) -> None:
    with (folder / "large.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    (folder / "packed.csv.gz").write_bytes(gzip.compress(b"time,power_mw\n" + b"\n" * 100 * MB))
    (folder / "one-line.csv").write_bytes(b"time,power_mw\n" + b"1" * 100 * MB)
    print("file,cpu_s,message")
    for name in ("large.csv", "packed.csv.gz", "one-line.csv"):
        start = process_time()
        try:
            ingest_file(db, load_site(db, "farm"), folder / name, origin=name)
        except BadInput as error:
            print(f'{name},{process_time() - start:.3f},"{error}"')
        else:
            raise AssertionError(f"{name} was not refused")


@contextmanager
def scratch_store() -> Iterator[tuple[Database, Path]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ.pop("WINDOPS_DATABASE_URL", None)
        os.environ["WINDOPS_HOME"] = str(folder / "home")
        try:
            with open_database() as db:
                add_site(db, {"id": "farm", "capacity_mw": 2.05, "lat": 48.45, "lon": 5.59})
                yield db, folder
        finally:
            server.stop(folder / "home")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--memory-rows", type=int, nargs="*", default=[500_000, 1_000_000, 4_000_000])
    arguments = parser.parse_args()
    rows = minute_rows(arguments.data, max([1_000_000, *arguments.memory_rows]))
    with scratch_store() as (db, folder):
        report_speed(db, rows[:1_000_000], folder, arguments.repeats)
        report_start_up(rows, folder)
        report_memory(rows, folder, arguments.memory_rows)
        report_refusals(db, folder)


if __name__ == "__main__":
    main()
