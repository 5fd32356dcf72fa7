"""The weight of one member of the second stage, learnt from its record beside the blend."""

import numpy as np
import pandas as pd

from windops.models.external.source_view import hat_functions
from windops.models.features.issue_batch import LeadRows
from windops.models.features.weather_by_lead import freshness
from windops.records import LEVELS, Floats

GAP_KNOTS_H = np.array([1, 4, 12, 36, 96])
TRUST_KNOTS = np.array([0, 0.5, 1])
MEDIAN = len(LEVELS) // 2
FITTED_LEVELS = slice(2, None, 4)  # q10, q30 ... q90

# Chronos's weight without weather, and the part of it that is left at each degree of trust in the weather.
IRREGULAR_PRIOR, REGULAR_PRIOR = np.array([0.45, 0.4, 0.3, 0.2, 0.15]), 0.62
YOUNG_PRIOR, YOUNG_H = 0.8, 2000
PRIOR_BY_TRUST = np.array([1, 0.4, 0.1])


def knot_shares(lead_rows: LeadRows) -> Floats:
    """(row, knot): how much each row belongs to each pair of a gap and a degree of trust in the weather."""
    by_gap = hat_functions(np.log(lead_rows.gap_h), np.log(GAP_KNOTS_H))
    by_trust = hat_functions(lead_rows.weather("cover") * freshness(lead_rows.weather("age")), TRUST_KNOTS)
    return np.asarray(
        (by_gap[:, :, None] * by_trust[:, None, :]).reshape(-1, len(GAP_KNOTS_H) * len(TRUST_KNOTS))
    )


def chronos_prior(truth: pd.Series) -> tuple[Floats, float]:
    """Chronos's weights by knot before any record, and their strength.

    A month of held-out days cannot settle the far leads, so the prior does much of the work there. It is
    high where the last two weeks foretell the coming day, as in the trade winds, and at a young site, since
    Chronos needs no training. It is low where there is weather, which Chronos does not see.
    """
    usual = pd.concat([truth.shift(24 * days) for days in range(1, 15)], axis=1).mean(axis=1)
    correlation = np.nan_to_num(pd.DataFrame({"truth": truth, "usual": usual}).corr().iloc[0, 1])
    regular = np.clip((correlation - 0.3) / 0.25, 0, 1)
    by_gap = IRREGULAR_PRIOR + regular * (REGULAR_PRIOR - IRREGULAR_PRIOR)
    by_gap += (YOUNG_PRIOR - by_gap) * np.exp(-truth.count() / YOUNG_H)
    return np.outer(by_gap, PRIOR_BY_TRUST).ravel(), 15.0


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
