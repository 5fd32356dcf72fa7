"""Do the bands of a portfolio and of daily energy hold, and are ramp probabilities any good?

The ten GEFCom2014 farms are forecast at 00:00 of each day. Correlations are estimated as the live jobs do,
from the 30 days before each issue. The farms' places were never published, so distance is of no help.
"""

import argparse
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.backtests import daily_forecasts
from benchmarks.cases import hourly_means
from benchmarks.gefcom2014 import FARMS, load_farm
from benchmarks.tables import markdown
from windops.models.history import LOOKBACK_H
from windops.progress import track
from windops.records import HORIZON_H, LEAD_BANDS_H, QUANTILES, Floats
from windops.scenarios.dependence import (
    Evidence,
    estimate_in_time,
    estimate_portfolio,
    normal_scores,
    total_share,
)
from windops.scenarios.in_time import InTime
from windops.scenarios.paths import draw_paths
from windops.scenarios.portfolio import portfolio_values
from windops.scenarios.ramp_probability import forecast_ramps
from windops.scenarios.ramp_scores import IssuedRamps, tally_ramps
from windops.scenarios.ramps import DEFINITIONS
from windops.settings.ramps import RampSettings

PERIODS = {"tuning": ("2012-07-01", "2012-12-24"), "report": ("2013-01-01", "2013-12-24")}
Q10_Q90 = [QUANTILES.index("q10"), QUANTILES.index("q90")]
RUN_HOURS = 24  # the files' later hours come from the next day's run
DAYS_KNOWN = LOOKBACK_H // 24


class Study:
    """`quantiles` is farm by issue by lead by level; `shares` is farm by hour, from 30 days earlier."""

    def __init__(self, quantiles: Floats, shares: Floats, with_errors: bool) -> None:
        self.quantiles, self.shares, self.with_errors = quantiles, shares, with_errors
        self.places = pd.DataFrame({"lat": 0.0, "lon": 0.0, "capacity_mw": 1.0}, list(map(str, FARMS)))
        hours = LOOKBACK_H + 24 * np.arange(quantiles.shape[1])[:, None] + np.arange(HORIZON_H)
        self.actual = shares[:, hours]
        self.scores = normal_scores(quantiles, self.actual)
        self.total_scores = np.full(hours.shape, np.nan)
        self.inside: dict[str, list[Floats]] = defaultdict(list)
        self.ramps: dict[tuple[int, int], Counter[str]] = defaultdict(Counter)

    def issue(self, day: int, farms: range) -> None:
        """Forecast the portfolio, and judge it and these farms."""
        recent = self.shares[:, 24 * day : 24 * day + LOOKBACK_H]
        evidence = {
            name: Evidence(recent[farm], self.quantiles[farm, day], self._known(self.scores[farm], day))
            for farm, name in enumerate(self.places.index)
        }
        found = estimate_portfolio(evidence, self.places, self._known(self.total_scores, day))
        total = portfolio_values(self.quantiles[:, day], found.in_time, found.between.matrices(self.places))[
            :, 1:
        ]
        actual = self.actual[:, day].sum(axis=0)
        self.total_scores[day] = normal_scores(
            total / len(FARMS), total_share(self.actual[:, day], np.ones(len(FARMS)))
        )
        for first, last in LEAD_BANDS_H:
            hours = slice(first - 1, last)
            self._judge(f"Portfolio, hours {first}-{last}", total[hours, Q10_Q90].T, actual[hours])
        self._judge("Portfolio, all hours", total[:, Q10_Q90].T, actual)
        added = self.quantiles[:, day].sum(axis=0)
        self._judge("Portfolio, all hours, by adding the farms' quantiles", added[:, Q10_Q90].T, actual)
        self._judge_energy("Portfolio", total, found.in_time, actual)
        for farm in farms:
            in_time = estimate_in_time(evidence[self.places.index[farm]]).in_time
            self._judge_energy("Farms", self.quantiles[farm, day], in_time, self.actual[farm, day])
            self._judge_ramps(farm, day, in_time)

    def _known(self, scores: Floats, day: int) -> Floats:
        """Of the issues before this day, for the hours that have passed."""
        days = np.arange(max(day - DAYS_KNOWN, 0), day if self.with_errors else 0)
        return np.where(np.arange(HORIZON_H) < 24 * (day - days[:, None]), scores[days], np.nan)

    def _judge(self, name: str, band: Floats, actual: Floats) -> None:
        self.inside[name].append(((band[0] <= actual) & (actual <= band[1]))[np.isfinite(actual)])

    def _judge_energy(self, name: str, quantiles: Floats, in_time: InTime, actual: Floats) -> None:
        energy, made = (
            draw_paths(quantiles, in_time).reshape(-1, 7, 24).sum(axis=2),
            actual.reshape(7, 24).sum(axis=1),
        )
        bands = np.quantile(energy, [0.1, 0.9], axis=0)
        self._judge(f"{name}, daily energy", bands, made)
        self._judge(f"{name}, energy of day 1", bands[:, :1], made[:1])
        self._judge(f"{name}, energy of days 2-7", bands[:, 1:], made[1:])
        self._judge(
            f"{name}, energy of the week",
            np.quantile(energy.sum(axis=1), [0.1, 0.9]),
            made.sum(keepdims=True),
        )

    def _judge_ramps(self, farm: int, day: int, in_time: InTime) -> None:
        rule, measured = (
            DEFINITIONS["signed"],
            self.shares[farm, 24 * day + LOOKBACK_H - 1 :][: HORIZON_H + 1],
        )
        threshold = RampSettings().ramp_min_probability
        ramp_forecast = forecast_ramps(self.quantiles[farm, day], in_time, 1, rule, threshold, measured[0])
        for (_, band), tally in tally_ramps(
            [IssuedRamps(0, rule, ramp_forecast)], measured, 1, range(HORIZON_H)
        ).items():
            self.ramps[band].update(tally)

    def coverage(self) -> pd.Series:
        return pd.Series(
            {name: f"{100 * np.concatenate(hits).mean():.1f}" for name, hits in self.inside.items()}
        )

    def ramp_table(self) -> pd.DataFrame:
        rows = []
        for (first, last), tally in sorted(self.ramps.items()):
            brier, rate = (tally[name] / tally["windows"] for name in ("squared_error", "windows_with_ramp"))
            counts = {
                name.replace("_", " ").capitalize(): tally[name]
                for name in ("hits", "misses", "warnings", "false_alarms")
            }
            skill = f"{100 * (1 - brier / (rate * (1 - rate))):.1f}"
            rows.append({"Leads": f"{first}-{last}", **counts, "Brier": f"{brier:.3f}", "Skill, %": skill})
        return pd.DataFrame(rows)


def load(data: Path, out: Path, period: str) -> tuple[Floats, Floats]:
    cases = [load_farm(data, farm, RUN_HOURS) for farm in FARMS]
    forecasts = daily_forecasts(cases, *PERIODS[period], "never", out / f"gefcom2014-{period}")
    quantiles = np.array([[each.quantiles() for each in forecasts[case.site.id]] for case in cases])
    start = forecasts[cases[0].site.id][0].issue_time - pd.Timedelta(hours=LOOKBACK_H)
    hours = pd.date_range(
        start, periods=LOOKBACK_H + 24 * quantiles.shape[1] + HORIZON_H, freq="h", unit="us"
    )
    return quantiles, np.array([hourly_means(case)["power_share"].reindex(hours) for case in cases])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True, help="where the backtest's forecasts are kept")
    parser.add_argument("--period", choices=PERIODS, default="report")
    options = parser.parse_args()
    quantiles, shares = load(options.data, options.out, options.period)
    studies = {
        "With past errors": Study(quantiles, shares, True),
        "From measurements alone": Study(quantiles, shares, False),
    }
    for day in track(range(quantiles.shape[1]), "issues", quantiles.shape[1]):
        # To bound the cost, each farm is judged on every other day, and the second study on every third.
        for study in studies.values():
            if study.with_errors or day % 3 == 0:
                study.issue(day, range(day % 2, len(FARMS), 2))
    coverage = pd.DataFrame({name: study.coverage() for name, study in studies.items()})
    print(markdown(coverage.reset_index(names="Inside q10-q90, %")), end="\n\n")
    print(markdown(studies["With past errors"].ramp_table()))


if __name__ == "__main__":
    main()
