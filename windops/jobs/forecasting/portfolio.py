"""Forecasting portfolios from their members' forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from windops.errors import NotFound
from windops.forecast import Forecast
from windops.jobs.forecasting.lateness import on_time_or_late
from windops.jobs.forecasting.ramps import save_ramp_forecast
from windops.jobs.forecasting.scenarios import (
    had_weather,
    installed_mw,
    past_scores,
    recent_shares,
    renewed_at,
)
from windops.jobs.inputs.workspace import Workspace
from windops.models.history import LOOKBACK_H
from windops.records import HORIZON_H, Floats, Ints
from windops.scenarios.cuts import any_cut_probability, delivered_values
from windops.scenarios.dependence import Dependence, Evidence, estimate_portfolio, total_share
from windops.scenarios.portfolio import fill_unforecast, portfolio_values
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.sites import load_site
from windops.store.results.forecast_values import add_hours
from windops.store.results.forecasts import load_cut_probabilities, save_forecast
from windops.store.results.scenarios import (
    find_dependence,
    last_issued_at,
    load_quantiles,
    member_forecasts,
    past_issues,
    portfolios_of,
    save_dependence,
)
from windops.times import HOUR, iso

SAMPLED_MEMBERS = 30  # correlation is measured among this many, which bounds its cost


def choose_portfolios(db: Database, site_ids: Sequence[str] = ()) -> list[Site]:
    """The portfolios that are named or that a named site belongs to; else all."""
    return [load_site(db, portfolio) for portfolio in portfolios_of(db, site_ids)]


def forecast_portfolio(space: Workspace, portfolio: Site) -> str:
    space = _caught_up(space, portfolio)
    db, clock = space.db, space.clock
    everyone = member_forecasts(db, portfolio.id, clock)
    members = everyone[everyone["current"] | ~everyone["paused"]]
    if not members["forecast_id"].any():
        raise NotFound(
            f"No site of {portfolio.id} has a forecast for {iso(clock.issue_time)}. "
            f"Issue them with `windops run {portfolio.id}`."
        )
    lacking = {
        "stale-member": members.index[~members["current"] & (members["forecast_id"] > 0)],
        "missing-member": members.index[members["forecast_id"] == 0],
        "paused-member": everyone.index.difference(members.index),
    }
    labels = {label for fallback in members["fallback"] for label in fallback.split("+") if label}
    fallback = "+".join([*(label for label, ids in lacking.items() if len(ids)), *sorted(labels)]) or None
    power_mw, potential_mw = (_quantiles(space, members, name) for name in ("power_mw", "potential_mw"))
    dependence = _dependence(space, portfolio, members, potential_mw, had_weather(fallback))
    between = dependence.between.matrices(members)
    total = partial(portfolio_values, in_time=dependence.in_time, between=between)
    values = {"power_mw": total(power_mw)}
    values["potential_mw"] = (
        values["power_mw"] if np.array_equal(power_mw, potential_mw) else total(potential_mw)
    )
    probability = None
    if (of_members := _cut_probabilities(space, members)) is not None:
        quantiles_mw = _quantiles(space, members, "delivered_mw")
        values["delivered_mw"] = delivered_values(
            quantiles_mw, of_members, values["power_mw"], dependence.in_time, between
        )
        probability = any_cut_probability(of_members)
    inputs = _inputs(members) | {label: list(ids) for label, ids in lacking.items() if len(ids)}
    forecast = Forecast(
        portfolio.id, clock.issue_time, values, "portfolio", fallback, inputs, cut_probability=probability
    )
    add_hours(db, clock.issue_time)
    with db.transaction():
        forecast, is_new = save_forecast(db, forecast, on_time_or_late(db, portfolio, clock))
        if is_new:
            save_ramp_forecast(db, portfolio, forecast, dependence, members["capacity_mw"].sum())
    done = "issued" if is_new else "unchanged:"
    note = f", fallback {fallback}" if fallback else ""
    return f"{done} {iso(forecast.issue_time)} revision {forecast.revision} from {len(members)} sites{note}"


def sampled_places(count: int) -> Ints:
    """Which of `count` members the correlation is measured among. The choice is the same on every call."""
    return np.sort(np.random.default_rng(0).permutation(count)[:SAMPLED_MEMBERS])


def _caught_up(space: Workspace, portfolio: Site) -> Workspace:
    """Of two live runs at once, the one whose clock is a moment later may have forecast the members."""
    clock = space.clock
    issued_at = None if clock.mode == "replay" else last_issued_at(space.db, portfolio.id, clock.issue_time)
    if issued_at is None or issued_at <= clock.as_of:
        return space
    return Workspace(space.db, replace(clock, as_of=issued_at))


def _quantiles(space: Workspace, members: pd.DataFrame, variable: str) -> Floats:
    firsts = pd.DatetimeIndex([space.clock.issue_time] * len(members))
    stored = load_quantiles(space.db, members["forecast_id"].tolist(), variable, firsts)
    return fill_unforecast(stored, members["capacity_mw"].to_numpy())


def _cut_probabilities(space: Workspace, members: pd.DataFrame) -> Floats | None:
    """Member by lead, or None if no member has a record of cuts. An older forecast's last day is repeated."""
    found = load_cut_probabilities(space.db, members["forecast_id"].tolist())
    if not found:
        return None
    probabilities = np.zeros((len(members), HORIZON_H))
    for place, member in enumerate(members.itertuples()):
        if (own := found.get(member.forecast_id)) is not None:
            age_h = (space.clock.issue_time - member.issue_time) // HOUR
            probabilities[place] = np.r_[own, np.tile(own[-24:], 7)][age_h : age_h + HORIZON_H]
    return probabilities


def _inputs(members: pd.DataFrame) -> dict[str, Any]:
    """Like a site's, with each member's forecast. The total was last measured only if all were at once."""
    last = [inputs.get("last_measured", {}).get("power_share", {}) for inputs in members["inputs"]]
    measured = {}
    if all(last) and len({each["time"] for each in last}) == 1:
        share = np.average([each["value"] for each in last], weights=members["capacity_mw"])
        measured["power_share"] = {"time": last[0]["time"], "value": round(float(share), 6)}
    runs = sorted(run for inputs in members["inputs"] for run in inputs.get("weather_runs", {}).items())
    return {
        "last_measured": measured,
        "weather_runs": dict(runs),
        "restrictions": sum(inputs.get("restrictions", 0) for inputs in members["inputs"]),
        "members": {site_id: int(number) or None for site_id, number in members["forecast_id"].items()},
    }


def _dependence(
    space: Workspace, portfolio: Site, members: pd.DataFrame, potential_mw: Floats, with_weather: bool
) -> Dependence:
    """Today's estimate, made now if there is none yet for these members."""
    db, clock = space.db, space.clock
    places = sampled_places(len(members))
    sample = members.iloc[places]
    found = find_dependence(
        db, portfolio.id, with_weather, renewed_at(portfolio.id, clock.as_of), clock.as_of, clock.is_live
    )
    if found and found.between.site_ids == tuple(sample.index):
        return found
    sites, capacities_mw = (
        [load_site(db, site_id) for site_id in sample.index],
        sample["capacity_mw"].to_numpy(),
    )
    evidence = _member_evidence(space, sites, potential_mw[places] / capacities_mw[:, None, None], sample)
    recent = total_share([each.recent for each in evidence.values()], capacities_mw)
    # The portfolio's own past forecasts can be judged only against the whole of it.
    start = clock.issue_time - LOOKBACK_H * HOUR
    issues = past_issues(db, portfolio.id, with_weather, start, clock) if len(sample) == len(members) else {}
    scores = past_scores(space, portfolio.id, issues, recent, installed_mw(space, sites))
    found = estimate_portfolio(evidence, sample, scores)
    if found.basis != "default":
        save_dependence(db, portfolio.id, with_weather, found, clock)
    return found


def _member_evidence(
    space: Workspace, sites: Sequence[Site], forecast_shares: Floats, members: pd.DataFrame
) -> dict[str, Evidence]:
    start = space.clock.issue_time - LOOKBACK_H * HOUR
    issues = [
        past_issues(space.db, site_id, had_weather(fallback), start, space.clock)
        for site_id, fallback in members["fallback"].items()
    ]
    times = sorted({time for of_site in issues for time in of_site})
    evidence = {}
    for site, of_site, shares in zip(sites, issues, forecast_shares, strict=True):
        recent, scores = recent_shares(space, site), np.full((len(times), HORIZON_H), np.nan)
        own = past_scores(space, site.id, of_site, recent, installed_mw(space, [site]))
        scores[[times.index(time) for time in of_site]] = own
        evidence[site.id] = Evidence(recent, shares, scores)
    return evidence
