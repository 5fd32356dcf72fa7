"""Every forecaster through the replay of `windops backtest` on five public cases, on identical hours.

    python -m benchmarks.leaderboard --data DIR --out DIR [--case NAME]... [--model SPEC]...

Each model is trained once, before the first issue. Its losses are kept in --out, so a second run does only
what is missing; delete a model's file there to run it again.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from benchmarks.backtests import ingest_case, scratch_database
from benchmarks.baselines import baseline_scores
from benchmarks.cases import Case, hourly_means, load_case
from benchmarks.tables import markdown, say
from windops.evaluation import scores
from windops.evaluation.leaderboard import ALL_LEADS_H, rank_models
from windops.evaluation.verification import WIND_SCALE_MS, Hours
from windops.forecast import forecast_table
from windops.jobs.forecasting.replay import replay
from windops.models.history import UPPER_BOUND
from windops.models.registry import FORECASTERS, parse_spec
from windops.records import LEAD_BANDS_H, QUANTILES
from windops.store.facts.sites import load_site
from windops.store.schema import open_database
from windops.times import instants

CASES = ("haute-borne", "ons-northeast", "guanambi", "livramento", "gefcom12-1")
MODELS = [name for name in FORECASTERS if name not in ("network", "physical", "standby", "chronos")]


def run_case(case: Case, specs: Sequence[str], folder: Path) -> dict[str, Hours]:
    paths = {spec: folder / f"{quote(spec, safe='')}.npz" for spec in specs}
    if missing := [spec for spec, path in paths.items() if not path.exists()]:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_database() as scratch:
            ingest_case(case, scratch)
            for spec in missing:
                say(f"{case.site.id}: {spec}")
                np.savez_compressed(paths[spec], **_losses(case, spec))
    return {spec: dict(np.load(path)) for spec, path in paths.items()}


def leaderboard(results: dict[str, Hours], digits: int) -> pd.DataFrame:
    ranks = _ranks(results).set_index(["lead_from_h", "lead_to_h", "model"]).sort_index()
    number = f"{{:.{digits}f}}".format
    rows = []
    for spec, overall in ranks.loc[ALL_LEADS_H].sort_values("rank").iterrows():
        row = {"Model": f"`{spec}`"}
        for first, last in LEAD_BANDS_H:
            band = ranks.loc[first, last, spec]
            row[f"{first}-{last} h"] = ("**{}**" if band["rank"] == 1 else "{}").format(
                number(band["pinball"])
            )
        behind, low, high = map(number, overall[["behind_best", "behind_low", "behind_high"]])
        result = results[spec]
        rows.append(
            row
            | {
                "All leads": number(overall["pinball"]),
                "Behind the best": "" if overall["rank"] == 1 else f"{behind} ({low} to {high})",
                "Inside": f"{100 * result['inside'].mean():.0f} %",
                "Train": f"{result['train_cpu_s']:.0f}",
                "Forecast": f"{result['forecast_cpu_s']:.0f}",
            }
        )
    return pd.DataFrame(rows)


def against_baselines(results: dict[str, Hours], baselines: pd.DataFrame) -> pd.DataFrame:
    """Per cent above the best baseline of each band of leads."""
    best = baselines.groupby("band")["pinball"].min()
    ranks = _ranks(results)
    ranks["band"] = ranks["lead_from_h"].astype(str) + "-" + ranks["lead_to_h"].astype(str)
    above = 100 * (ranks.pivot(index="model", columns="band", values="pinball") / best - 1)
    bands = [f"{first}-{last}" for first, last in LEAD_BANDS_H]
    return above.loc[list(results), bands].map("{:+.1f} %".format).reset_index()


def _ranks(results: dict[str, Hours]) -> pd.DataFrame:
    """Without the costs, which are single numbers among the columns of hours."""
    return rank_models(
        {spec: {name: part for name, part in result.items() if part.ndim} for spec, result in results.items()}
    )


def _losses(case: Case, spec: str) -> Hours:
    """Against raw hourly means, as the baselines are: in per cent of capacity, or in m/s."""
    power = case.target == "power_share"
    with open_database() as db:
        batches = list(replay(db, load_site(db, case.site.id), spec, case.issues, retrain=None))
    forecasts = [forecast for batch in batches for forecast in batch.forecasts]
    if any(forecast.model != parse_spec(spec)[0] for forecast in forecasts):
        raise SystemExit(f"{spec} left some forecasts to the standby at {case.site.id}, so it is not ranked.")
    table = forecast_table(forecasts, "power_mw" if power else "wind_speed_ms")
    valid_times = pd.DatetimeIndex(table["valid_time"])
    actual = hourly_means(case)[case.target].reindex(valid_times).to_numpy()
    scored = np.isfinite(actual)
    quantiles = table.loc[scored, list(QUANTILES)].to_numpy() / (case.site.capacity_mw if power else 1)
    ones = np.ones(len(quantiles))
    upper, full_scale = ones * UPPER_BOUND[case.target], ones * (1 if power else WIND_SCALE_MS)
    return {
        "valid_time": instants(valid_times)[scored],
        "lead_h": table["lead_h"].to_numpy()[scored],
        "left_out": np.full(len(quantiles), ""),
        "pinball": scores.pinball(quantiles, actual[scored]) * (100 if power else 1),
        "inside": scores.inside_band(*scores.outcome_levels(quantiles, actual[scored], upper, full_scale)),
        "train_cpu_s": np.array(sum(batch.train_cpu_s for batch in batches)),
        "forecast_cpu_s": np.array(sum(batch.forecast_cpu_s for batch in batches)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--out", type=Path, required=True, help="keeps each model's losses between runs")
    parser.add_argument("--case", action="append", help=f"by default: {', '.join(CASES)}")
    parser.add_argument(
        "--model", action="append", help="by default, the published methods and the yardsticks"
    )
    arguments = parser.parse_args()
    for name in arguments.case or CASES:
        case = load_case(name, arguments.data)
        results = run_case(case, arguments.model or MODELS, arguments.out / name)
        print(f"## {name}\n\n{markdown(leaderboard(results, 2 if case.target == 'power_share' else 3))}\n")
        if case.target == "power_share":
            print(f"{markdown(against_baselines(results, baseline_scores(case)))}\n", flush=True)


if __name__ == "__main__":
    main()
