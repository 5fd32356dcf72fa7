"""Daily forecasts from `windops backtest` on a scratch database, kept in a folder for the next run."""

import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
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
    """By site, one a day. Several cases make a portfolio. Delete `folder` to redo them."""
    if not (folder / "forecasts.csv").exists():
        with TemporaryDirectory(prefix="windops-backtest-") as scratch:
            os.environ.pop("WINDOPS_DATABASE_URL", None)
            os.environ["WINDOPS_HOME"] = scratch
            try:
                for case in cases:
                    _load(case, Path(scratch) / "input.csv", len(cases) > 1)
                period = ("--from", first, "--to", last, "--every", "24h", "--retrain", retrain)
                _windops("backtest", *period, "--variable", "power_mw", "--out", folder)
            finally:
                server.stop(Path(scratch))
    table = pd.read_csv(folder / "forecasts.csv", engine="pyarrow")
    forecasts: dict[str, list[Forecast]] = {}
    values = table[list(VALUE_COLUMNS)].to_numpy(float).reshape(-1, HORIZON_H, len(VALUE_COLUMNS))
    for row, of_issue in zip(table[::HORIZON_H].itertuples(), values, strict=True):
        issued = Forecast(row.site, utc(row.issue_time), {"power_mw": of_issue}, row.model)
        forecasts.setdefault(row.site, []).append(issued)
    return forecasts


def _load(case: Case, file: Path, in_portfolio: bool) -> None:
    site, delay = case.site, f"{case.weather_delay / HOUR}h"
    place = ("--lat", site.lat, "--lon", site.lon, *(("--portfolio", "all") if in_portfolio else ()))
    _windops("site", "add", site.id, "--capacity-mw", site.capacity_mw, *place)
    case.measurements.to_csv(file, index=False, date_format=ISO_FORMAT)
    _windops("ingest", site.id, file)
    for source, runs in case.weather.items():
        runs.to_csv(file, index=False, date_format=ISO_FORMAT)
        _windops("ingest-weather", site.id, file, "--source", source, "--delay", delay)


def _windops(*arguments: object) -> None:
    try:
        with redirect_stdout(sys.stderr):
            cli.main([str(argument) for argument in arguments])
    except SystemExit as stop:
        if stop.code:
            raise
