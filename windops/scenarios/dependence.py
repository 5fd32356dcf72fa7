"""The correlation of errors, from the best that is known: past errors, else measurements, else defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.special import ndtri

from windops.records import LEVELS, Floats
from windops.scenarios.between_sites import Between, correlations_of_errors, correlations_of_measurements
from windops.scenarios.in_time import InTime, band_variances, from_errors, from_measurements

FEWEST_ERROR_HOURS = 5 * 168
TIE = 0.005  # a share of capacity within which an outcome counts as equal to a quantile


@dataclass(frozen=True)
class Evidence:
    """What is known of one site or portfolio. Power is a share of capacity, and NaN where unknown."""

    recent: Floats  # the last weeks, hour by hour
    forecast: Floats  # the present one, lead by level
    scores: Floats  # `normal_scores` of past forecasts about a day apart, issue by lead


@dataclass(frozen=True)
class Dependence:
    basis: Literal["errors", "measurements", "default"] = "default"
    in_time: InTime = field(default_factory=InTime)
    between: Between = field(default_factory=Between)


def estimate_in_time(evidence: Evidence) -> Dependence:
    measured = from_measurements(evidence.recent, evidence.forecast)
    if np.isfinite(evidence.scores).sum() >= FEWEST_ERROR_HOURS:
        return Dependence("errors", from_errors(evidence.scores, measured or InTime()))
    return Dependence("measurements", measured) if measured else Dependence()


def estimate_between(sites: Mapping[str, Evidence]) -> Between:
    """Each site's evidence must be of the same hours and issues."""
    variances = np.mean([band_variances(site.forecast) for site in sites.values()], axis=0)
    measured = correlations_of_measurements(np.array([site.recent for site in sites.values()]), variances)
    correlations = correlations_of_errors(np.array([site.scores for site in sites.values()]), measured)
    return Between(tuple(sites), tuple(matrix.round(3) for matrix in correlations))


def normal_scores(quantiles: Floats, outcomes: Floats) -> Floats:
    """Where each outcome fell in its forecast, as a standard normal value.

    A farm that is idle or full ties with several quantiles, and gets the mean score of their span.
    """
    edges = np.array([1e-9, *LEVELS, 1 - 1e-9])
    low = edges[(quantiles < outcomes[..., None] - TIE).sum(axis=-1)]
    high = edges[(quantiles <= outcomes[..., None] + TIE).sum(axis=-1) + 1]
    density_low, density_high = (np.exp(-(ndtri(level) ** 2) / 2) for level in (low, high))
    scores = (density_low - density_high) / np.sqrt(2 * np.pi) / (high - low)
    return np.where(np.isnan(outcomes + quantiles[..., 0]), np.nan, scores)
