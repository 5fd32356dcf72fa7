"""Cases loaded into a scratch database through the commands, and backtested there."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.cases import Case
from windops import cli
from windops.forecast import VALUE_COLUMNS, Forecast
from windops.records import HORIZON_H
from windops.store.embedded import server
from windops.times import HOUR, ISO_FORMAT, utc


def daily_forecasts(
    cases: Sequence[Case], first: str, last: str, retrain: str, folder: Path
) -> dict[str, list[Forecast]]:
    """One forecast a day by site, kept in `folder` for the next run. Several cases make a portfolio."""
    if not (folder / "forecasts.csv").exists():
        with scratch_database() as scratch:
            for case in cases:
                ingest_case(case, scratch, portfolio="all" if len(cases) > 1 else None)
            period = ("--from", first, "--to", last, "--every", "24h", "--retrain", retrain)
            run_command("backtest", *period, "--variable", "power_mw", "--out", folder)
    table = pd.read_csv(folder / "forecasts.csv", engine="pyarrow")
    forecasts: dict[str, list[Forecast]] = {}
    values = table[list(VALUE_COLUMNS)].to_numpy(float).reshape(-1, HORIZON_H, len(VALUE_COLUMNS))
    for row, of_issue in zip(table[::HORIZON_H].itertuples(), values, strict=True):
        issued = Forecast(row.site, utc(row.issue_time), {"power_mw": of_issue}, row.model)
        forecasts.setdefault(row.site, []).append(issued)
    return forecasts


@contextmanager
def scratch_database() -> Iterator[Path]:
    """Point windops at an empty home of its own, and yield that folder. It is removed afterwards."""
    with TemporaryDirectory(prefix="windops-benchmark-") as scratch:
        os.environ.pop("WINDOPS_DATABASE_URL", None)
        os.environ["WINDOPS_HOME"] = scratch
        try:
            yield Path(scratch)
        finally:
            server.stop(Path(scratch))


def ingest_case(
    case: Case,
    scratch: Path,
    portfolio: str | None = None,
    ons_rows: pd.DataFrame | None = None,
    delay: str = "0h",
) -> None:
    """Add the case's site, and load its weather and its measurements, which are known `delay` late.

    With `ons_rows`, from `constrained_off_rows`, a cluster is given ONS's full file in place of its meter.
    """
    site, file = case.site, scratch / "input.csv"
    place = ("--lat", site.lat, "--lon", site.lon, "--hub-height-m", site.hub_height_m, "--tz", site.tz)
    membership = ("--portfolio", portfolio) if portfolio else ()
    run_command("site", "add", site.id, "--capacity-mw", site.capacity_mw, *place, *membership)
    if ons_rows is None:
        case.measurements.to_csv(file, index=False, date_format=ISO_FORMAT)
    else:
        ons_rows.to_csv(file, index=False, sep=";")
    run_command("ingest", site.id, file, "--delay", delay)
    for source, runs in case.weather.items():
        runs.to_csv(file, index=False, date_format=ISO_FORMAT)
        lag = f"{case.weather_delay / HOUR}h"
        run_command("ingest-weather", site.id, file, "--source", source, "--delay", lag)


def run_command(*arguments: object) -> None:
    """Run `windops ARGUMENTS` in this process, with its output on stderr."""
    try:
        with redirect_stdout(sys.stderr):
            cli.main([str(argument) for argument in arguments])
    except SystemExit as stop:
        if stop.code:
            raise
