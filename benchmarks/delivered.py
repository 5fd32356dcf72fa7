"""`delivered_mw` on six curtailed Brazilian clusters, against their meters, July to December 2025.

Each setup loads ONS's constrained-off files into a scratch database and runs `windops backtest`, trained
once. Scores are against the raw hourly means of the meter, and a cut is any limit in ONS's file.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.backtests import ingest_case, run_command, scratch_database
from benchmarks.cases import CLUSTERS, constrained_off_rows, hourly_means, load_case
from benchmarks.tables import markdown
from windops.evaluation import scores
from windops.records import LEAD_BANDS_H, QUANTILES
from windops.times import DAY, HOUR

ZONE, PORTFOLIO = "America/Sao_Paulo", "all"
MIDDAY_HOURS = range(9, 15)
POSITION_HOUR = 12  # a day's position comes from the last forecast issued by this hour of the day before
BANDS = [f"{first}-{last} h" for first, last in LEAD_BANDS_H]
# Pinball in % of capacity, by band of leads, of release 0.1.0 when it is given the meter alone.
METER_ALONE = {
    "cluster-baigd": (4.337, 6.280, 7.184, 7.252),
    "cluster-bamor": (4.573, 6.065, 6.518, 6.587),
    "cluster-cetra": (3.995, 5.261, 5.658, 5.804),
    "cluster-picp3": (3.407, 4.658, 5.185, 5.415),
    "cluster-rnsab": (2.671, 3.617, 3.799, 3.887),
    "cluster-rnstc": (2.263, 2.895, 3.018, 3.080),
}


class Setup(NamedTuple):
    """How the clusters are loaded, and how often they are forecast."""

    delay_h: int
    every: str
    portfolio: str | None = None


SETUPS = {"scada": Setup(0, "7h"), "portfolio": Setup(0, "29h", PORTFOLIO), "late": Setup(24, "29h")}


def run_backtest(setup: Setup, data: Path, out: Path) -> None:
    """Backtest the six clusters into `out`, unless an earlier run has."""
    if (out / "scores.csv").exists():
        return
    with scratch_database() as scratch:
        for name in CLUSTERS:
            case = load_case(name, data)
            ingest_case(case, scratch, setup.portfolio, constrained_off_rows(name, data), f"{setup.delay_h}h")
        period = ("--from", case.first_issue, "--to", case.last_issue, "--every", setup.every)
        sites = [setup.portfolio] if setup.portfolio else CLUSTERS
        variables = ("--variable", "delivered_mw", "--variable", "power_mw")
        run_command("backtest", *sites, *period, "--retrain", "never", *variables, "--out", out)


def measured_hours(data: Path) -> pd.DataFrame:
    """`meter_mw`, `capacity_mw` and `cut` (1 or 0), by site and hour, for the clusters and their total."""
    sites = {}
    for name, (capacity_mw, _, _) in CLUSTERS.items():
        case = load_case(name, data)
        limited = pd.to_numeric(constrained_off_rows(name, data)["val_geracaolimitada"]).notna()
        cut = limited.set_axis(case.measurements["time"]).resample("h").max().astype(float)
        meter_mw = hourly_means(case)["power_share"] * capacity_mw
        sites[name] = pd.DataFrame({"meter_mw": meter_mw, "capacity_mw": capacity_mw, "cut": cut})
    total = sum(sites.values())
    sites[PORTFOLIO] = total.assign(cut=total["cut"].clip(upper=1))
    return pd.concat(sites, names=["site", "valid_time"])


def read_rows(file: Path, measured: pd.DataFrame) -> pd.DataFrame:
    """A backtest's rows beside what was measured, with each one's band of leads and whether it is midday."""
    rows = pd.read_csv(file, engine="pyarrow").drop(columns="cut", errors="ignore")
    rows = rows.astype(dict.fromkeys(("issue_time", "valid_time"), "datetime64[us, UTC]"))
    rows = rows.join(measured, on=["site", "valid_time"]).dropna(subset="meter_mw")
    rows["band"] = pd.cut(rows["lead_h"], [0, *(last for _, last in LEAD_BANDS_H)], labels=BANDS)
    return rows.assign(midday=rows["valid_time"].dt.tz_convert(ZONE).dt.hour.isin(MIDDAY_HOURS))


def with_scores(rows: pd.DataFrame) -> pd.DataFrame:
    """Add `pinball` in % of capacity, and how much of each hour is `inside` q10-q90 and `under` q10, in %."""
    quantiles = rows[list(QUANTILES)].to_numpy(float)
    meter_mw, capacity_mw = rows[["meter_mw", "capacity_mw"]].to_numpy(float).T
    low, high = scores.outcome_levels(quantiles, meter_mw, capacity_mw, capacity_mw)
    return rows.assign(
        pinball=100 * scores.pinball(quantiles, meter_mw) / capacity_mw,
        inside=100 * scores.inside_band(low, high),
        under=100 * scores.share_below(0.1, low, high),
    )


def pinball_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Each cluster's pinball by band, and its change from `METER_ALONE`. Their total has none to compare."""
    by_site = rows.pivot_table("pinball", "site", "band", observed=True)
    pinball = by_site.loc[list(CLUSTERS)]
    change = 100 * (pinball / pd.DataFrame(METER_ALONE, BANDS).T - 1)
    table = pinball.map("{:.3f}".format) + change.map(" ({:+.1f} %)".format)
    table.loc["mean"] = change.mean().map("{:+.1f} %".format)
    table["mean"] = [f"{each:+.1f} %" for each in (*change.mean(axis=1), change.mean(axis=None))]
    return pd.concat([table, by_site.drop(list(CLUSTERS)).map("{:.3f}".format)]).fillna("")


def coverage_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Hours inside q10-q90 and midday hours under q10, in %."""
    table = rows.pivot_table("inside", "site", "band", observed=True).set_axis(BANDS, axis=1)
    table["all leads"] = rows.groupby("site")["inside"].mean()
    table["midday under q10"] = rows[rows["midday"]].groupby("site")["under"].mean()
    table.loc["mean"] = table.loc[list(CLUSTERS)].mean()
    return table.map("{:.1f}".format)


def brier_table(risk: pd.DataFrame, measured: pd.DataFrame, delay_h: int) -> pd.DataFrame:
    """The Brier score of the cut probability, and in brackets that of the last 28 days' rate at that hour."""
    cut = measured["cut"].unstack("site")
    rate = cut.groupby(cut.index.hour).transform(lambda hours: hours.rolling(28, min_periods=1).mean())
    days_back = (risk["lead_h"] + delay_h + 23) // 24  # to the newest such hour that was known
    known = pd.MultiIndex.from_arrays([risk["site"], risk["valid_time"] - days_back * DAY])
    errors = risk.assign(
        own=(risk["probability"] - risk["cut"]) ** 2,
        usual=(rate.unstack().reindex(known).to_numpy() - risk["cut"]) ** 2,
    )
    tables = []
    for name in ("own", "usual"):
        table = errors.pivot_table(name, "site", "band", observed=True).set_axis(BANDS, axis=1)
        table["all leads"] = errors.groupby("site")[name].mean()
        table.loc["mean"] = table.loc[list(CLUSTERS)].mean()
        tables.append(table)
    return tables[0].map("{:.3f}".format) + tables[1].map(" ({:.3f})".format)


def northeast_pld(data: Path) -> pd.Series:
    """The hourly PLD of 2025 in BRL/MWh."""
    rows = pd.read_csv(data / "ccee/pld_horario_2025.csv.gz", sep=";").query("SUBMERCADO == 'NORDESTE'")
    days = pd.to_datetime((100 * rows["MES_REFERENCIA"] + rows["DIA"]).astype(str), format="%Y%m%d")
    return rows["PLD_HORA"].set_axis((days + rows["HORA"] * HOUR).dt.tz_localize(ZONE).dt.tz_convert("UTC"))


def ccee_table(rows: pd.DataFrame, pld: pd.Series) -> pd.DataFrame:
    """Selling q10 in each hour, as `bid --market ccee` advises without contracts; by variable and site."""
    deadline = rows["valid_time"].dt.tz_convert(ZONE).dt.floor("D") - DAY + POSITION_HOUR * HOUR
    rows = rows[rows["issue_time"] <= deadline].sort_values("issue_time")
    rows = rows.drop_duplicates(["variable", "site", "valid_time"], keep="last")
    rows = rows[rows["lead_h"] <= 48]  # not the days after the last issue
    price, short_mw = (
        pld.reindex(rows["valid_time"]).to_numpy(),
        np.maximum(rows["q10"] - rows["meter_mw"], 0),
    )
    delivered = 100.0 * (short_mw < 0.001)  # volumes are rounded down to this
    hours = pd.DataFrame(
        {
            "delivered, %": delivered,
            "at midday, %": delivered.where(rows["midday"]),
            "sold, GWh": rows["q10"] / 1e3,
            "short, GWh": short_mw / 1e3,
            "short, M BRL": short_mw * price / 1e6,
            "expected, M BRL": rows["mean"] * price / 1e6,
            "metered, M BRL": rows["meter_mw"] * price / 1e6,
        }
    )
    how = {name: "mean" if "%" in name else "sum" for name in hours}
    by_site = hours.groupby([rows["variable"], rows["site"]]).agg(how)
    six = by_site.groupby("variable").agg(how).assign(site="the six").set_index("site", append=True)
    return pd.concat([by_site, six]).sort_index().map("{:.1f}".format)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--out", type=Path, required=True, help="where the backtests are kept")
    parser.add_argument("--setup", action="append", choices=SETUPS, help="by default, all")
    options = parser.parse_args()
    measured = measured_hours(options.data)
    for name in options.setup or SETUPS:
        setup, out = SETUPS[name], options.out / name
        run_backtest(setup, options.data, out)
        rows, risk = (read_rows(out / file, measured) for file in ("forecasts.csv", "curtailment_risk.csv"))
        delivered = with_scores(rows[rows["variable"] == "delivered_mw"])
        tables = {
            "Pinball in % of capacity, against the meter alone": pinball_table(delivered),
            "Hours inside q10-q90, %": coverage_table(delivered),
            "Brier score (of the last four weeks' rate)": brier_table(risk, measured, setup.delay_h),
        }
        if name == "scada":
            tables["CCEE"] = ccee_table(rows, northeast_pld(options.data))
        for title, table in tables.items():
            print(f"{name}: {title}\n\n{markdown(table.reset_index())}\n", flush=True)


if __name__ == "__main__":
    main()
