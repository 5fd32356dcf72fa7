"""`windops backtest`: replay a period for one or more models, score it, and write the files."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from windops.clock import now
from windops.errors import BadInput, NotFound
from windops.evaluation.backtest import Trial, leaderboard_table, scores_table, sources_table
from windops.evaluation.source_scores import paired_errors
from windops.evaluation.verification import SCORED, Hours, Issued, join, score_hours
from windops.files import atomic_file, write_files
from windops.forecast import VARIABLES, Forecast
from windops.jobs.forecasting.backtest_output import Output
from windops.jobs.forecasting.backtest_portfolio import PortfolioReplay
from windops.jobs.forecasting.replay import replay
from windops.jobs.inputs.external import external_mw
from windops.jobs.inputs.metered import cut_hours, total_truth
from windops.jobs.inputs.workspace import load_truth
from windops.models.external.runs import HourlyRun
from windops.models.registry import DEFAULT_MODEL, check_spec
from windops.progress import progress
from windops.records import HORIZON_H, Plan
from windops.reports.backtest import backtest_page
from windops.reports.csv_text import csv_text
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.plan import load_plan
from windops.store.facts.sites import choose_sites, load_site
from windops.times import HOUR, iso, parse_duration, parse_time

SAMPLE_WEEKS = 3
DELIVERED = "delivered_mw"


@dataclass(frozen=True)
class Period:
    start: pd.Timestamp
    end: pd.Timestamp  # inclusive
    every: pd.Timedelta
    retrain: pd.Timedelta | None

    def __post_init__(self) -> None:
        if self.end < self.start:
            raise BadInput(f"--to {iso(self.end)} is before --from {iso(self.start)}. Swap them.")
        if self.every < HOUR or self.every % HOUR:
            raise BadInput("--every must be a whole number of hours, such as 1h, 7h or 1d.")
        if self.retrain is not None and self.retrain < HOUR:
            raise BadInput("--retrain must be an hour or more, such as 30d, or `never`.")

    @property
    def moments(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, self.end, freq=self.every, unit="us")

    def to_json(self) -> str:
        """As the options of `windops backtest` would give it."""
        every, retrain = (f"{each / HOUR:.10g}h" if each else "never" for each in (self.every, self.retrain))
        return json.dumps({"from": iso(self.start), "to": iso(self.end), "every": every, "retrain": retrain})

    @classmethod
    def parse(cls, start: str, end: str, every: str, retrain: str) -> Self:
        """From the options as they were typed."""
        return cls(
            parse_time(start, "--from"),
            parse_time(end, "--to"),
            parse_duration(every, "--every"),
            None if retrain.lower() == "never" else parse_duration(retrain, "--retrain"),
        )


def backtest(
    db: Database,
    site_ids: Sequence[str],
    period: Period,
    out: Path,
    specs: Sequence[str] = (),
    variables: Sequence[str] = (),
) -> pd.DataFrame:
    """Write the forecasts, their scores and rankings, and report.html into `out`. Returns the scores.

    Without `variables` it keeps all, but for a `delivered_mw` that only repeats `power_mw`. A portfolio among
    `site_ids` stands for its members, and also gets a `delivered_mw` of its own wherever they keep theirs.
    """
    for spec in specs:
        check_spec(spec)
    sites = choose_sites(db, site_ids)
    if not sites:
        raise NotFound("There is no site to backtest. Name one, or resume a paused one.")
    totals = (
        _portfolio_replays(db, site_ids, sites, specs, period)
        if DELIVERED in (variables or VARIABLES)
        else {}
    )
    with (
        atomic_file(out / "forecasts.csv") as forecasts_file,
        atomic_file(out / "curtailment_risk.csv") as risk_file,
    ):
        output = Output(variables, forecasts_file, risk_file)
        trials = [
            _try_model(db, site, spec, period, output, totals.get((site.portfolio, spec)))
            for site in sites
            for spec in dict.fromkeys(specs) or [None]
        ]
        trials += [
            _try_portfolio(db, total, spec, output)
            for (_, spec), total in totals.items()
            if variables or total.has_cuts
        ]
        scores, leaderboard = scores_table(trials), leaderboard_table(trials)
        sources = sources_table(trials)
        page = backtest_page(trials, scores, leaderboard, sources, period.moments)
        files = {
            "scores.csv": csv_text(scores),
            "leaderboard.csv": csv_text(leaderboard),
            "report.html": page,
        }
        write_files(files | {"sources.csv": csv_text(sources), "period.json": period.to_json()}, out)
    return scores


def _portfolio_replays(
    db: Database, site_ids: Sequence[str], sites: Sequence[Site], specs: Sequence[str], period: Period
) -> dict[tuple[str | None, str | None], PortfolioReplay]:
    """One for each named portfolio and model. The model None is each member's own."""
    members = {name: [site for site in sites if site.portfolio == name] for name in site_ids}
    return {
        (name, spec): PortfolioReplay(load_site(db, name), of_portfolio, period.moments)
        for name, of_portfolio in members.items()
        if of_portfolio
        for spec in dict.fromkeys(specs) or [None]
    }


def _try_model(
    db: Database, site: Site, spec: str | None, period: Period, output: Output, total: PortfolioReplay | None
) -> Trial:
    moments, today, spec = period.moments, now(), spec or site.model or DEFAULT_MODEL
    truth = load_truth(db, site, today, moments[0].floor("h"), moments[-1] + HORIZON_H * HOUR)
    plan, sampled = load_plan(db, site, today), _sample_issues(moments)
    trial = Trial(site, spec, truth)
    parts: dict[str, list[Hours]] = defaultdict(list)
    external, paired = external_mw(db, site, moments[-1], moments[0]), defaultdict(list)
    with progress(f"{site.id}: {spec}", len(moments)) as advance:
        for batch in replay(db, site, spec, moments, period.retrain):
            for variable in output.variables or VARIABLES:
                if forecasts := _having(
                    batch.forecasts, variable, bool(output.variables) or variable in parts
                ):
                    issued = output.write(trial, forecasts, variable)
                    if variable in SCORED:
                        references = batch.model.references if batch.model else {}
                        parts[variable].append(score_hours(issued, truth, plan, references))
                        for source, hours in _beside_sources(external, issued, moments, truth).items():
                            paired[source].append(hours)
            if total:
                total.add(site, batch, plan)
            trial.samples += [forecast for forecast in batch.forecasts if forecast.issue_time in sampled]
            trial.fallbacks.update(forecast.fallback for forecast in batch.forecasts if forecast.fallback)
            trial.sources.update(*(forecast.inputs["weather_runs"] for forecast in batch.forecasts))
            trial.train_cpu_s += batch.train_cpu_s
            trial.forecast_cpu_s += batch.forecast_cpu_s
            advance(len(batch.forecasts))
    trial.hours = {variable: join(of_variable) for variable, of_variable in parts.items()}
    trial.beside_sources = {source: join(of_source) for source, of_source in paired.items()}
    return trial


def _try_portfolio(db: Database, total: PortfolioReplay, spec: str | None, output: Output) -> Trial:
    times, portfolio = total.issue_times, total.portfolio
    span = (now(), times[0], times[-1] + HORIZON_H * HOUR)
    truth = total_truth(db, total.members, *span).assign(cut=cut_hours(db, total.members, *span))
    trial, parts = Trial(portfolio, spec or "portfolio", truth), []
    with progress(f"{portfolio.id}: {trial.model}", len(times)) as advance:
        for forecasts in total.forecasts():
            issued = output.write(trial, forecasts, DELIVERED)
            parts.append(score_hours(issued, truth, Plan(portfolio.capacity_mw), {}))
            trial.samples += [each for each in forecasts if each.issue_time in _sample_issues(times)]
            advance(len(forecasts))
    trial.hours = {DELIVERED: join(parts)}
    return trial


def _sample_issues(moments: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The issue times, evenly spread, whose weeks the report draws."""
    return moments[len(moments) * np.arange(1, 2 * SAMPLE_WEEKS, 2) // (2 * SAMPLE_WEEKS)].floor("h")


def _beside_sources(
    runs: list[HourlyRun], issued: Issued, moments: pd.DatetimeIndex, truth: pd.DataFrame
) -> dict[str, Hours]:
    """Other forecasters' errors beside those of some whole forecasts of `power_mw`."""
    if not runs or issued.variable != "power_mw":
        return {}
    as_of = moments[moments.floor("h").isin(issued.valid_time[::HORIZON_H])]
    return paired_errors(runs, issued, as_of, np.arange(len(as_of)).repeat(HORIZON_H), truth)


def _having(forecasts: list[Forecast], variable: str, wanted: bool) -> list[Forecast]:
    """The forecasts with this variable; unless it is `wanted`, only those in which it repeats no other."""
    return [each for each in forecasts if variable in (each.values if wanted else each.own_values)]
