"""The default model against the best of three baselines, on the six cases of baselines.csv.

Each case goes through `windops backtest` on a scratch database: trained once, issued every 7 hours, and
scored against raw hourly means.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.cases import load_case
from benchmarks.leaderboard import run_case
from benchmarks.tables import markdown
from windops.models.registry import DEFAULT_MODEL
from windops.records import LEAD_BANDS_H


def by_band(name: str, data: Path, spec: str) -> pd.DataFrame:
    with TemporaryDirectory() as folder:
        hours = run_case(load_case(name, data), [spec], Path(folder))[spec]
    rows = []
    for first, last in LEAD_BANDS_H:
        chosen = (hours["lead_h"] >= first) & (hours["lead_h"] <= last)
        scores = {"pinball": hours["pinball"][chosen].mean(), "inside": 100 * hours["inside"][chosen].mean()}
        rows.append({"case": name, "band": f"{first}-{last}", **scores})
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--case", action="append", help="by default, all six")
    parser.add_argument("--model", default=DEFAULT_MODEL)
    options = parser.parse_args()
    baselines = pd.read_csv(options.data / "baselines.csv")
    best = baselines.groupby(["case", "band"])["pinball"].min().rename("baseline")
    results = [
        by_band(name, options.data, options.model) for name in options.case or baselines["case"].unique()
    ]
    table = pd.concat(results).join(best, on=["case", "band"])
    table["change"] = 100 * (table["pinball"] / table["baseline"] - 1)
    table["cell"] = [f"{r.pinball:.3f} ({r.change:+.1f} %), {r.inside:.0f} %" for r in table.itertuples()]
    shown = table.pivot(index="case", columns="band", values="cell")[table["band"].unique()]
    shown["mean change"] = table.groupby("case")["change"].mean().map("{:+.1f} %".format)
    print("Pinball in % of capacity (against the band's best baseline), and hours inside q10-q90\n")
    print(markdown(shown.reset_index()))
    change, inside = table[["change", "inside"]].mean()
    print(f"\nMean of all cases and bands: {change:+.1f} %, {inside:.1f} % inside")


if __name__ == "__main__":
    main()
