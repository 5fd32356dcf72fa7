"""The default model on thirteen cases, beside release 0.1.0 and the best of three baselines.

    python -m benchmarks.accuracy --data DIR --out DIR [--case NAME]... [--model SPEC]

Each case is loaded into a scratch database and replayed as `windops backtest` does: trained once, issued
every 7 hours, and scored against raw hourly means. Results are kept in --out, so a second run does only what
is missing. release_scores.csv holds what the same replay gave with release 0.1.0.
"""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.baselines import BANDS, baseline_scores
from benchmarks.cases import CLUSTERS, Case, load_case
from benchmarks.leaderboard import run_case
from benchmarks.tables import markdown
from windops.models.registry import DEFAULT_MODEL

BRAZILIAN = (*CLUSTERS, "ons-northeast")
CASES = (*BRAZILIAN, "uruguay", "haute-borne", "germany-onshore", "gefcom12-1", "gefcom12-2", "gefcom12-3")
RELEASE_SCORES = Path(__file__).with_name("release_scores.csv")


def score_case(case: Case, spec: str, folder: Path) -> pd.DataFrame:
    """By band of leads: pinball of the model and of the best baseline, and % of hours inside q10-q90."""
    hours = run_case(case, [spec], folder)[spec]
    if not (path := folder / "baselines.csv").exists():
        baseline_scores(case).to_csv(path, index=False)
    best = pd.read_csv(path).groupby("band")["pinball"].min()
    rows = []
    for band, (first, last) in BANDS.items():
        chosen = (hours["lead_h"] >= first) & (hours["lead_h"] <= last)
        scores = hours["pinball"][chosen].mean(), 100 * hours["inside"][chosen].mean()
        rows.append((case.site.id, band, *scores, best[band]))
    return pd.DataFrame(rows, columns=["case", "band", "pinball", "inside", "baseline"])


def report(scores: pd.DataFrame) -> str:
    """The table of cases and bands, and its means, from rows that also have the `release`'s pinball."""
    table = scores.assign(
        to_release=100 * (scores["pinball"] / scores["release"] - 1),
        to_baseline=100 * (scores["pinball"] / scores["baseline"] - 1),
    )
    table["cell"] = [f"{r.pinball:.3f} ({r.to_release:+.1f} %), {r.inside:.0f} %" for r in table.itertuples()]
    shown = table.pivot(index="case", columns="band", values="cell").loc[table["case"].unique(), list(BANDS)]
    shown = shown.add_suffix(" h")
    shown["Against the baseline"] = table.groupby("case")["to_baseline"].mean().map("{:+.1f} %".format)
    lines = [markdown(shown.reset_index(names="Case")), ""]
    brazilian = table[table["case"].isin(BRAZILIAN)]
    groups = {
        "All": table,
        "Brazil": brazilian,
        "Brazil at 1-6 h": brazilian[brazilian["band"] == "1-6"],
    }
    for name, rows in groups.items():
        release, baseline, inside = rows["to_release"], rows["to_baseline"], rows["inside"]
        lines.append(
            f"{name}: {release.mean():+.1f} % against 0.1.0 (worst {release.max():+.1f}), "
            f"{baseline.mean():+.1f} % against the baseline (worst {baseline.max():+.1f}), "
            f"{inside.mean():.1f} % inside ({inside.min():.0f} to {inside.max():.0f})"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--out", type=Path, required=True, help="keeps each case's losses between runs")
    parser.add_argument("--case", action="append", choices=CASES, help="by default, all")
    parser.add_argument("--model", default=DEFAULT_MODEL, help="a model as `windops backtest` takes it")
    options = parser.parse_args()
    scores = pd.concat(
        score_case(load_case(name, options.data), options.model, options.out / name)
        for name in options.case or CASES
    )
    release = pd.read_csv(RELEASE_SCORES).melt("case", var_name="band", value_name="release")
    print("Pinball in % of capacity (against release 0.1.0), and hours inside q10-q90\n")
    print(report(scores.merge(release, how="left")))


if __name__ == "__main__":
    main()
