"""What windops makes of another forecaster: Energinet's day-ahead forecast of East Denmark's offshore wind.

    python -m benchmarks.other_forecasters --data DIR [--retrain never] [--model SPEC]...

The site has its meter and that forecast, and no weather. Both issue at 18:00 in Copenhagen, from July to
December 2020, and are scored on the leads that make up the next day.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.backtests import ingest_case, run_command, scratch_database
from benchmarks.cases import Case
from benchmarks.tables import markdown
from windops.evaluation import scores
from windops.forecast import forecast_table
from windops.jobs.forecasting.replay import replay
from windops.records import QUANTILES
from windops.site import Site
from windops.store.facts.sites import load_site
from windops.store.schema import open_database
from windops.times import parse_duration

SITE = Site(id="dk2-2020", capacity_mw=423, lat=54.55, lon=11.7, tz="Europe/Copenhagen")
ISSUES = pd.date_range("2020-06-30 18:00", "2020-12-30 18:00", tz=SITE.tz, unit="us").tz_convert("UTC")
LEADS_H = (7, 30)
MODELS = ("blend", "blend:without=energinet")
FORECAST_FILE = "dk2-2020/Forecasts_Hour_2020.csv.gz"


def energinet_table(path: Path) -> pd.DataFrame:
    """One of Energinet's files, indexed by the start of the hour."""
    table = pd.read_csv(path, sep=";", decimal=",")
    return table.set_index(pd.to_datetime(table["HourUTC"], utc=True).rename("time")).sort_index()


def backtests(
    data: Path, output_mw: pd.Series, specs: Sequence[str], retrain: pd.Timedelta | None
) -> dict[str, pd.DataFrame]:
    """Each model's forecasts, with the source loaded from Energinet's file as it is published."""
    case = Case(SITE, output_mw.rename("power_mw").reset_index(), ISSUES[0], ISSUES[-1])
    maps = ("--map", "HourUTC=valid_time", "--map", "ForecastDayAhead=power_mw:MW")
    tables = {}
    with scratch_database() as scratch:
        ingest_case(case, scratch)
        file = data / FORECAST_FILE
        run_command("ingest-forecast", SITE.id, file, "--source", "energinet", "--day-ahead", "18:00", *maps)
        with open_database() as db:
            for spec in specs:
                batches = replay(db, load_site(db, SITE.id), spec, ISSUES, retrain)
                tables[spec] = forecast_table([one for each in batches for one in each.forecasts], "power_mw")
    return tables


def compare(tables: dict[str, pd.DataFrame], output_mw: pd.Series, source_mw: pd.Series) -> pd.DataFrame:
    """Each forecast on the hours that the meter and the source both have, in per cent of capacity."""
    rows = []
    for spec, table in tables.items():
        actual, theirs = (each.reindex(table["valid_time"]).to_numpy() for each in (output_mw, source_mw))
        scored = table["lead_h"].between(*LEADS_H).to_numpy() & np.isfinite(actual + theirs)
        actual, theirs = actual[scored] / SITE.capacity_mw, theirs[scored] / SITE.capacity_mw
        quantiles, ones = (
            table.loc[scored, list(QUANTILES)].to_numpy() / SITE.capacity_mw,
            np.ones(len(actual)),
        )
        their_mae = 100 * np.abs(theirs - actual).mean()
        mae = 100 * np.abs(quantiles[:, QUANTILES.index("q50")] - actual).mean()
        inside = scores.inside_band(*scores.outcome_levels(quantiles, actual, ones, ones))
        rows.append(
            {
                "Model": f"`{spec}`",
                "Hours": len(actual),
                "MAE of q50": f"{mae:.2f}",
                "Energinet's MAE": f"{their_mae:.2f}",
                "Change": f"{100 * (mae / their_mae - 1):+.1f} %",
                "Pinball": f"{100 * scores.pinball(quantiles, actual).mean():.2f}",
                "Inside q10-q90": f"{100 * inside.mean():.0f} %",
            }
        )
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--retrain", default="30d", help="time between trainings, or never")
    parser.add_argument("--model", action="append", help=f"by default: {', '.join(MODELS)}")
    arguments = parser.parse_args()
    settled = energinet_table(arguments.data / "dk2-2020/ProductionConsumptionSettlement_2020.csv.gz")
    output_mw = settled["OffshoreWindLt100MW_MWh"] + settled["OffshoreWindGe100MW_MWh"]
    source_mw = energinet_table(arguments.data / FORECAST_FILE)["ForecastDayAhead"]
    retrain = None if arguments.retrain == "never" else parse_duration(arguments.retrain, "--retrain")
    tables = backtests(arguments.data, output_mw, arguments.model or MODELS, retrain)
    print(markdown(compare(tables, output_mw, source_mw)))


if __name__ == "__main__":
    main()
