"""The weight of one member of the second stage, learnt from its record beside the blend."""

import numpy as np

from windops.models.external.source_view import hat_functions
from windops.models.features.issue_batch import LeadRows
from windops.models.features.weather_by_lead import freshness
from windops.records import LEVELS, Floats

GAP_KNOTS_H = np.array([1, 4, 12, 36, 96])
TRUST_KNOTS = np.array([0, 0.5, 1])
MEDIAN = len(LEVELS) // 2
FITTED_LEVELS = slice(2, None, 4)  # q10, q30 ... q90

# Chronos's weight without weather, and the part of it that is left at each degree of trust in the weather.
CHRONOS_PRIOR = np.array([0.38, 0.42, 0.48, 0.32, 0.17])
YOUNG_PRIOR, YOUNG_H = 0.65, 2000
PRIOR_BY_TRUST = np.array([1, 0.4, 0.1])


def knot_shares(lead_rows: LeadRows) -> Floats:
    """(row, knot): how much each row belongs to each pair of a gap and a degree of trust in the weather."""
    by_gap = hat_functions(np.log(lead_rows.gap_h), np.log(GAP_KNOTS_H))
    by_trust = hat_functions(lead_rows.weather("cover") * freshness(lead_rows.weather("age")), TRUST_KNOTS)
    return np.asarray(
        (by_gap[:, :, None] * by_trust[:, None, :]).reshape(-1, len(GAP_KNOTS_H) * len(TRUST_KNOTS))
    )


def chronos_prior(hours: int) -> tuple[Floats, float]:
    """Chronos's weights by knot before any record, and their strength, at a site with so many hours.

    They are low days ahead, where the blend knows the season and the type of day, and low where there is
    weather, which Chronos does not see. They are high at a young site, since Chronos needs no training.
    """
    by_gap = CHRONOS_PRIOR + (YOUNG_PRIOR - CHRONOS_PRIOR) * np.exp(-hours / YOUNG_H)
    return np.outer(by_gap, PRIOR_BY_TRUST).ravel(), 3.0


def source_prior() -> tuple[Floats, float]:
    """The same for another forecaster, which has to earn most of its weight."""
    return np.full(len(GAP_KNOTS_H) * len(TRUST_KNOTS), 0.2), 1.0


def fit_weights(
    own: Floats, theirs: Floats, outcomes: Floats, lead_rows: LeadRows, prior: Floats, strength: float
) -> Floats:
    """The weights by knot, within 0-1, that give the mix of two forecasts the least pinball loss.

    They minimise the sum over knots of `days * loss / loss at the prior + strength * (weight - prior)^2`,
    where `days` counts the days of record at that knot. Quantiles are shaped (row, level).
    """
    from scipy.optimize import minimize

    if not len(outcomes):
        return prior
    knots, levels = knot_shares(lead_rows), LEVELS[FITTED_LEVELS]
    errors, step = outcomes[:, None] - own[:, FITTED_LEVELS], (theirs - own)[:, FITTED_LEVELS]
    day = lead_rows.valid_h // 24
    days = np.sum([np.minimum(knots[day == each].sum(axis=0), 1) for each in np.unique(day)], axis=0)

    def losses_and_slopes(weights: Floats) -> tuple[Floats, Floats]:
        left = errors - (knots @ weights)[:, None] * step
        side = levels - (left < 0)
        return (side * left).sum(axis=1), -(side * step).sum(axis=1)

    importance = knots @ (days / (knots.T @ losses_and_slopes(prior)[0] + 1e-6))

    def objective(weights: Floats) -> tuple[float, Floats]:
        losses, slopes = losses_and_slopes(weights)
        moved = weights - prior
        return importance @ losses + strength * moved @ moved, (
            importance * slopes
        ) @ knots + 2 * strength * moved

    return np.asarray(minimize(objective, prior, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(prior)).x)
