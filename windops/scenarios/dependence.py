"""Estimating the correlation of forecast errors: from past errors, else measurements, else defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from windops.records import HORIZON_H, LEVELS, Floats, Ints
from windops.scenarios.between_sites import Between, correlations_of_errors, correlations_of_measurements
from windops.scenarios.in_time import InTime, band_variances, from_errors, from_measurements
from windops.scenarios.paths import total_quantiles

ROUGH_PATHS = 200
FEWEST_ERROR_HOURS = 5 * 168
TIE = 0.005  # a share of capacity within which an outcome counts as equal to a quantile


@dataclass(frozen=True)
class Evidence:
    """The data behind one site's or portfolio's estimate. Power is a share of capacity, NaN if unknown."""

    recent: Floats  # the last weeks, hour by hour
    forecast: Floats  # the present one, lead by level
    scores: Floats  # `normal_scores` of past forecasts about a day apart, issue by lead


@dataclass(frozen=True)
class Dependence:
    """The correlation of errors in time and between sites, and what it was estimated from."""

    basis: Literal["errors", "measurements", "default"] = "default"
    in_time: InTime = field(default_factory=InTime)
    between: Between = field(default_factory=Between)


def estimate_in_time(evidence: Evidence) -> Dependence:
    """Estimate the correlation from hour to hour, from the best evidence that there is enough of."""
    measured = from_measurements(evidence.recent, evidence.forecast)
    if np.isfinite(evidence.scores).sum() >= FEWEST_ERROR_HOURS:
        return Dependence("errors", from_errors(evidence.scores, measured or InTime()))
    return Dependence("measurements", measured) if measured else Dependence()


def estimate_portfolio(
    sites: Mapping[str, Evidence], places: pd.DataFrame, total_scores: Floats
) -> Dependence:
    """Estimate the correlation between a portfolio's sites, and that of their total from hour to hour.

    `places` has each site's `lat`, `lon` and `capacity_mw`, and all the evidence is of the same hours. The
    total needs its own estimate, because errors that sites share last longer than the others.
    """
    between, capacities_mw = estimate_between(sites), places["capacity_mw"].to_numpy()
    quantiles_mw = np.array([site.forecast for site in sites.values()]) * capacities_mw[:, None, None]
    total_mw = total_quantiles(quantiles_mw, InTime(), between.matrices(places), ROUGH_PATHS)
    recent = total_share([site.recent for site in sites.values()], capacities_mw)
    found = estimate_in_time(Evidence(recent, total_mw / capacities_mw.sum(), total_scores))
    return replace(found, between=between)


def total_share(shares: Sequence[Floats], capacities_mw: Floats) -> Floats:
    """The hourly output of the reporting sites together, as a share of their capacity.

    It is NaN in hours when they have under 80 % of the largest capacity that ever reports at once.
    """
    reporting_mw = capacities_mw @ np.isfinite(shares)
    enough = reporting_mw >= 0.8 * max(reporting_mw.max(), 1e-9)
    return np.asarray(capacities_mw @ np.nan_to_num(shares) / np.where(enough, reporting_mw, np.nan))


def estimate_between(sites: Mapping[str, Evidence]) -> Between:
    """Estimate the correlation between these sites, whose evidence is of the same hours."""
    variances = np.mean([band_variances(site.forecast) for site in sites.values()], axis=0)
    measured = correlations_of_measurements(np.array([site.recent for site in sites.values()]), variances)
    correlations = correlations_of_errors(np.array([site.scores for site in sites.values()]), measured)
    return Between(tuple(sites), tuple(matrix.round(3) for matrix in correlations))


def past_normal_scores(quantiles: Floats, ages_h: Ints, recent: Floats) -> Floats:
    """`normal_scores` (issue by lead) of forecasts issued `ages_h` before the end of the `recent` hours."""
    hours = len(recent) - ages_h[:, None] + np.arange(HORIZON_H)
    return normal_scores(quantiles, np.append(recent, np.nan).take(hours, mode="clip"))


def normal_scores(quantiles: Floats, outcomes: Floats) -> Floats:
    """The level at which each outcome fell in its forecast, as a standard normal value Phi^-1(F(y)).

    A farm that is idle or full ties with several quantiles, and gets the mean score of their span.
    """
    edges = np.array([1e-9, *LEVELS, 1 - 1e-9])
    low = edges[(quantiles < outcomes[..., None] - TIE).sum(axis=-1)]
    high = edges[(quantiles <= outcomes[..., None] + TIE).sum(axis=-1) + 1]
    density_low, density_high = (np.exp(-(ndtri(level) ** 2) / 2) for level in (low, high))
    scores = (density_low - density_high) / np.sqrt(2 * np.pi) / (high - low)
    return np.where(np.isnan(outcomes + quantiles[..., 0]), np.nan, scores)
