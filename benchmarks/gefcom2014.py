"""GEFCom2014's wind track under the competition's rules: a month's weather is known, and its power is not.

Each task fits each farm afresh on all earlier hours, with the other nine as its portfolio. A forecast is
issued at 00:00 of each day and its first 24 hours are scored, over the quantiles 0.01 to 0.99.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd

from benchmarks.cases import Case, checked, in_memory, wind_columns
from benchmarks.tables import say
from windops.evaluation.scores import inside_band, outcome_levels
from windops.models.history import History
from windops.models.issuing import issue_forecasts
from windops.models.pinball import quantile_losses
from windops.models.registry import DEFAULT_MODEL
from windops.models.site_model import SiteModel, fit_site_model
from windops.records import LEVELS, Floats, Plan
from windops.site import Site
from windops.times import HOUR, parse_time

FARMS = range(1, 11)
SCORED_TASKS = range(4, 16)
PERCENTILES = np.arange(1, 100) / 100
TO_PERCENTILES = np.array([np.interp(PERCENTILES, LEVELS, unit) for unit in np.eye(len(LEVELS))])
RUN_HOURS = 36


def task_start(task: int) -> pd.Timestamp:
    return parse_time("2012-10-01") + pd.DateOffset(months=task - 1)


def load_farm(data: Path, farm: int, run_hours: int = RUN_HOURS) -> Case:
    """The files give one weather series. It is cut into daily runs, none reaching into the next month."""
    folder = data / "gefcom2014-wind"
    last_month = pd.read_csv(folder / f"TaskExpVars15_W_Zone{farm}.csv.gz")
    last_month = last_month.merge(pd.read_csv(folder / "solution15_W.csv.gz"), how="left")
    rows = pd.concat([pd.read_csv(folder / f"Task15_W_Zone{farm}.csv.gz"), last_month], ignore_index=True)
    ends = pd.to_datetime(rows["TIMESTAMP"], format="%Y%m%d %H:%M", utc=True)
    wind = wind_columns(rows["U10"], rows["V10"], 10) | wind_columns(rows["U100"], rows["V100"], 100)
    series, day = pd.DataFrame({"valid_time": ends, **wind}), (ends - HOUR).dt.floor("D")
    runs = pd.concat(series.assign(issue_time=day - back * HOUR, day=day) for back in range(0, run_hours, 24))
    reached = runs["valid_time"] <= runs["issue_time"] + run_hours * HOUR
    runs = runs[reached & (runs["issue_time"].dt.month == runs["day"].dt.month)].drop(columns="day")
    return Case(
        Site(id=f"gefcom14-{farm}", capacity_mw=1, lat=0, lon=0),  # the farms' places were not published
        pd.DataFrame({"time": ends - HOUR, "power_mw": rows["TARGETVAR"]}),
        task_start(1),
        task_start(16),
        {"ecmwf": runs.reset_index(drop=True)},
    )


def month_view(cases: list[Case], start: pd.Timestamp) -> list[tuple[History, pd.DataFrame]]:
    """Each farm with no power from `start` on, and with the others as its neighbours."""
    farms = [checked(case, start) for case in cases]
    return [
        (replace(history, neighbours=tuple(other for other, _ in farms if other is not history)), truth)
        for history, truth in farms
    ]


def day_ahead(model: SiteModel, history: History, days: pd.DatetimeIndex) -> Floats:
    return np.concatenate(
        [each.quantiles()[:24] for each in issue_forecasts(model, history, Plan(1), days, {})]
    )


def score(quantiles: Floats, actual: Floats) -> dict[str, float]:
    quantiles, actual = quantiles[~np.isnan(actual)], actual[~np.isnan(actual)]
    ones = np.ones(len(actual))
    return {
        "pinball": float(quantile_losses(quantiles @ TO_PERCENTILES, actual, PERCENTILES).mean()),
        "inside_pct": float(100 * inside_band(*outcome_levels(quantiles, actual, ones, ones)).mean()),
    }


def run_task(cases: list[Case], task: int, farms: list[int], spec: str) -> list[dict[str, float]]:
    start = task_start(task)
    hours = pd.date_range(start, task_start(task + 1), freq="h", inclusive="left", unit="us")
    views, results = month_view(cases, start), []
    for farm in farms:
        history, truth = views[farm - 1]
        started_s = process_time()
        model = fit_site_model(spec, history, truth, start)
        fit_cpu_s = process_time() - started_s
        actual = in_memory(cases[farm - 1])[1]["power_share"].reindex(hours).to_numpy()
        scores = score(day_ahead(model, history, hours[::24]), actual)
        results.append({"task": task, "farm": farm, **scores, "fit_cpu_s": fit_cpu_s})
        say(f"task {task}, farm {farm}: {scores['pinball']:.5f}, {fit_cpu_s:.1f} CPU s")
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--tasks", type=int, nargs="+", choices=range(1, 16), default=list(SCORED_TASKS))
    parser.add_argument("--farms", type=int, nargs="+", choices=FARMS, default=list(FARMS))
    parser.add_argument("--model", default=DEFAULT_MODEL)
    parser.add_argument("--run-hours", type=int, default=RUN_HOURS, help="how far each daily run reaches")
    parser.add_argument("--out", type=Path, help="a CSV of the scores; tasks already in it are skipped")
    options = parser.parse_args()
    cases = [load_farm(options.data, farm, options.run_hours) for farm in FARMS]
    results = pd.read_csv(options.out).to_dict("records") if options.out and options.out.exists() else []
    for task in options.tasks:
        if all(row["task"] != task for row in results):
            results += run_task(cases, task, options.farms, options.model)
            if options.out:
                pd.DataFrame(results).to_csv(options.out, index=False)
    by_task = pd.DataFrame(results).drop(columns="farm").groupby("task").mean()
    by_task.loc["mean"] = by_task.mean()
    print(by_task.round({"pinball": 5, "inside_pct": 1, "fit_cpu_s": 1}).to_csv(), end="")


if __name__ == "__main__":
    main()
