"""What training costs on GEFCom2014's farm 1: a first fit, and a week of nights beside one OpenSTEF fit."""

import argparse
import os
import resource
import subprocess
from dataclasses import replace
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory
from time import process_time

import pandas as pd

from benchmarks.cases import Case, checked, in_memory
from benchmarks.gefcom2014 import FARMS, day_ahead, load_farm, month_view, score, task_start
from windops.models.promotion import challenge
from windops.models.registry import DEFAULT_MODEL
from windops.models.site_model import SiteModel, fit_site_model
from windops.records import LEVELS
from windops.times import DAY

END = task_start(16)
SCORED_DAYS = 28
NIGHTS = pd.date_range(end=END - SCORED_DAYS * DAY, periods=8, unit="us")  # the first makes the champion


def first_fit(data: Path) -> None:
    """The heaviest kind of site: two years, nine neighbours, and wind speed as a second target."""
    cases = [load_farm(data, farm) for farm in FARMS]
    # The farm published no wind speed. Its weather stands in, which is good for timing and nothing else.
    speeds_ms = _weather_series(cases[0])["wind_speed_100m"].to_numpy()
    cases[0] = replace(cases[0], measurements=cases[0].measurements.assign(wind_speed_ms=speeds_ms))
    history, truth = month_view(cases, END)[0]
    started_s = process_time()
    model = fit_site_model(DEFAULT_MODEL, history, truth, END - DAY)
    files = model.save()
    fit_s, peak_mb = process_time() - started_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"First fit: {fit_s:.1f} CPU s with imports, {peak_mb:.0f} MB at the process's peak")
    started_s = process_time()
    verdict = challenge(model, DEFAULT_MODEL, history, truth, END, END)
    if verdict is None or verdict.full_fit:
        raise SystemExit("The night after the first fit brought no refresh to time.")
    print(f"A refresh with its trial: {process_time() - started_s:.1f} CPU s")
    issue_s = []
    for moment in NIGHTS:
        seen, started_s = history.seen_live(moment), process_time()
        SiteModel.load(files).predict(seen, pd.DatetimeIndex([moment]))
        issue_s.append(process_time() - started_s)
    size_mb = sum(map(len, files.values())) / 1e6
    print(
        f"Stored: {size_mb:.1f} MB. Loading it and predicting one issue: {1000 * median(issue_s):.0f} CPU ms"
    )


def week_of_nights(case: Case, champion: SiteModel, always_in_full: bool) -> tuple[list[float], float]:
    """CPU seconds of each night with its trial, and its champion's pinball on the next four weeks."""
    history, actual = checked(case, END)[0], in_memory(case)[1]["power_share"]
    last_full_fit, costs_s, losses = NIGHTS[0], [], []
    for night in NIGHTS[1:]:
        known, truth = checked(case, night)
        known, started_s = known.known_by(night), process_time()
        verdict = challenge(
            champion, DEFAULT_MODEL, known, truth, night, None if always_in_full else last_full_fit
        )
        costs_s.append(process_time() - started_s)
        champion = verdict.challenger if verdict and verdict.promoted else champion
        last_full_fit = night if verdict and verdict.full_fit else last_full_fit
        hours = pd.date_range(night, periods=24 * SCORED_DAYS, freq="h", unit="us")
        losses.append(score(day_ahead(champion, history, hours[::24]), actual[hours].to_numpy())["pinball"])
    return costs_s, mean(losses)


def openstef_cpu_s(case: Case, python: Path) -> float:
    """One fit on the same hours and weather, for the same 21 quantiles, on one thread."""
    table = _weather_series(case).assign(load=case.measurements["power_mw"].to_numpy())
    command = [python, "-I", Path(__file__).with_name("openstef_fit.py")]
    with TemporaryDirectory() as folder:
        table[: NIGHTS[-1]].rename_axis("timestamp").to_csv(path := Path(folder) / "farm.csv")
        printed = subprocess.check_output(
            [*command, path, *map(str, LEVELS)], cwd=folder, env=os.environ | {"OMP_NUM_THREADS": "1"}
        )
    return float(printed.split()[-1])


def _weather_series(case: Case) -> pd.DataFrame:
    runs = case.weather["ecmwf"].drop(columns="issue_time")
    return runs.drop_duplicates("valid_time").set_index("valid_time").sort_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument(
        "--openstef-python", type=Path, help="a Python with openstef-models[lgbm] 4.7 and xgboost"
    )
    options = parser.parse_args()
    first_fit(options.data)
    case = load_farm(options.data, 1)
    if options.openstef_python:
        print(f"One OpenSTEF fit: {openstef_cpu_s(case, options.openstef_python):.1f} CPU s", flush=True)
    champion = fit_site_model(DEFAULT_MODEL, *checked(case, NIGHTS[0]), NIGHTS[0])
    for label, always_in_full in (("Six refreshes and a full fit", False), ("Seven full fits", True)):
        costs_s, pinball = week_of_nights(case, champion, always_in_full)
        each = ", ".join(f"{cost_s:.1f}" for cost_s in costs_s)
        print(f"{label}: {mean(costs_s):.1f} CPU s a night ({each}), pinball {pinball:.5f}", flush=True)


if __name__ == "__main__":
    main()
