"""`blend:with=chronos` beside the default blend and Chronos-2 alone, on every fifth issue of each case.

    python -m benchmarks.pretrained --data DIR --out DIR [--case NAME]... [--young]

Each case is trained once, before its first issue. --out keeps Chronos's forecasts and each case's losses, so
a second run does only what is missing; delete a case's file there to run it again.
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy import CASES
from benchmarks.backtests import ingest_case, scratch_database
from benchmarks.cases import Case, hourly_means, load_case
from benchmarks.tables import markdown, say
from windops.clock import Clock
from windops.evaluation import scores
from windops.forecast import Forecast, forecast_table
from windops.jobs.forecasting.replay import replay
from windops.jobs.inputs.workspace import Workspace
from windops.models.blend.second_stage import SecondStage
from windops.models.issuing import issue_forecasts
from windops.models.pretrained.forecaster import CONTEXT_H, chronos_quantiles
from windops.records import HORIZON_H, LEAD_BANDS_H, QUANTILES, Floats
from windops.store.facts.plan import load_plan
from windops.store.facts.sites import load_site
from windops.store.schema import open_database
from windops.times import DAY

MIXED, DEFAULT, ALONE = "blend:with=chronos", "blend", "Chronos-2"
EVERY_NTH_ISSUE = 5
YOUNG = 14 * DAY


def young(case: Case) -> Case:
    """The case with two weeks of history, scored over the month in which the site is still new."""
    kept = case.measurements[case.measurements["time"] >= case.first_issue - YOUNG]
    return replace(case, measurements=kept, last_issue=case.first_issue + 30 * DAY)


def forecast_shares(case: Case, issues: pd.DatetimeIndex) -> dict[str, Floats]:
    """Each of the three forecasters' quantiles as shares of capacity, shaped (issue and lead, level)."""

    def shares(forecasts: list[Forecast]) -> Floats:
        if any("no-chronos" in (forecast.fallback or "") for forecast in forecasts):
            raise SystemExit("Chronos did not run; the log above says why.")
        return forecast_table(forecasts, "power_mw")[list(QUANTILES)].to_numpy() / case.site.capacity_mw

    with scratch_database() as scratch:
        ingest_case(case, scratch)
        with open_database() as db:
            site = load_site(db, case.site.id)
            batches = list(replay(db, site, MIXED, issues, retrain=None))
            history = Workspace(db, Clock(issues[-1], "replay")).history(site, issues[0], CONTEXT_H)
            plan = load_plan(db, site, issues[-1], issues[0])
    # The default is the same blend without its second stage, which saves training it again.
    model = batches[0].model
    plain = {
        target: replace(blend, second_stage=SecondStage()) for target, blend in model.forecasters.items()
    }
    return {
        MIXED: shares([forecast for batch in batches for forecast in batch.forecasts]),
        DEFAULT: shares(list(issue_forecasts(replace(model, forecasters=plain), history, plan, issues, {}))),
        ALONE: chronos_quantiles(history, "power_share", issues).reshape(-1, len(QUANTILES)),
    }


def losses(case: Case) -> pd.DataFrame:
    """A row for each forecaster and scored hour, with pinball loss in per cent of capacity."""
    issues = case.issues[::EVERY_NTH_ISSUE]
    lead_h = np.tile(np.arange(1, HORIZON_H + 1), len(issues))
    hours = pd.DataFrame({"valid_time": issues.repeat(HORIZON_H) + (lead_h - 1).astype("m8[h]")})
    actual = hourly_means(case)["power_share"].reindex(hours["valid_time"]).to_numpy()
    by_model = forecast_shares(case, issues)
    scored = np.isfinite(actual + by_model[ALONE][:, 0])
    hours, actual, ones = hours.assign(lead_h=lead_h)[scored], actual[scored], np.ones(scored.sum())
    return pd.concat(
        hours.assign(
            model=model,
            pinball=100 * scores.pinball(quantiles[scored], actual),
            inside=100 * scores.inside_band(*scores.outcome_levels(quantiles[scored], actual, ones, ones)),
        )
        for model, quantiles in by_model.items()
    )


def by_band(hours: pd.DataFrame) -> pd.DataFrame:
    """For each band of leads: each forecaster's pinball, and the mix's change from the better other one."""
    labels = [f"{first}-{last} h" for first, last in LEAD_BANDS_H]
    bands = pd.cut(hours["lead_h"], [0, *(last for _, last in LEAD_BANDS_H)], labels=labels).rename("Leads")
    means = hours.groupby([bands.array, "model"])[["pinball", "inside"]].mean().unstack()
    table = means["pinball"][[ALONE, DEFAULT, MIXED]].rename_axis("Leads")
    change = 100 * (table[MIXED] / table[[ALONE, DEFAULT]].min(axis=1) - 1)
    return table.assign(**{"Against the better": change, "Inside q10-q90": means["inside", MIXED]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--out", type=Path, required=True, help="keeps forecasts and losses between runs")
    parser.add_argument("--case", action="append", help=f"by default: {', '.join(CASES)}")
    parser.add_argument("--young", action="store_true", help="give each site only two weeks of history")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    os.environ |= {"WINDOPS_CACHE_DIR": str(arguments.out.resolve()), "WINDOPS_CHRONOS_TIMEOUT_S": "86400"}
    tables = {}
    for name in arguments.case or CASES:
        if not (path := arguments.out / f"{name}{'-young' * arguments.young}.parquet").exists():
            say(name)
            case = load_case(name, arguments.data)
            losses(young(case) if arguments.young else case).to_parquet(path)
        tables[name] = by_band(pd.read_parquet(path))
    table = pd.concat(tables, names=["Case"])
    formats = dict(zip(table, ["{:.3f}"] * 3 + ["{:+.1f} %", "{:.0f} %"], strict=True))
    print(markdown(table.apply(lambda column: column.map(formats[column.name].format)).reset_index()))
    change, inside = table.iloc[:, -2:].mean()
    print(f"\nMean of all cases and bands: {change:+.1f} % against the better, {inside:.1f} % inside")


if __name__ == "__main__":
    main()
