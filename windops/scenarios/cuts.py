"""A portfolio's delivered power and risk of a cut. Cuts hit many farms at once."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from windops.forecast import rounded
from windops.records import Floats
from windops.scenarios.in_time import InTime
from windops.scenarios.portfolio import portfolio_values

# The correlation of the normal scores behind two farms' cuts.
CUT_CORRELATION = 0.6
# What cuts add to the correlation of two farms' errors. It is less, since much of a cut is foreseen.
ADDED_ERROR_CORRELATION = 0.2
GRID_STATES = ndtri((np.arange(64) + 0.5) / 64)


def any_cut_probability(probabilities: Floats) -> Floats:
    """The probability that at least one site is cut in each hour, from each site's (site by lead).

    A one-factor Gaussian copula: given the grid's state z, sites are cut independently, each with
    probability Phi((Phi^-1(p) - sqrt(rho) z) / sqrt(1 - rho)).
    """
    thresholds = ndtri(probabilities[probabilities.any(axis=1)])[..., None]
    given_state = ndtr((thresholds - np.sqrt(CUT_CORRELATION) * GRID_STATES) / np.sqrt(1 - CUT_CORRELATION))
    found = 1 - np.prod(1 - given_state, axis=0).mean(axis=-1)
    return np.asarray(np.clip(found, probabilities.max(axis=0), probabilities.sum(axis=0)).round(3))


def delivered_values(
    quantiles: Floats, probabilities: Floats, power_mw: Floats, in_time: InTime, between: Sequence[Floats]
) -> Floats:
    """The mean and quantiles of the sites' total delivered power, lead by `VALUE_COLUMNS`.

    `quantiles` is site by lead by level, `probabilities` site by lead, and `between` the correlation of the
    wind's errors in each band of leads. An hour's total is taken between the one with that correlation and
    the one in which the sites that are ever cut also share `ADDED_ERROR_CORRELATION`, by how likely a cut
    is. It never exceeds `power_mw`, the total's values before cuts.
    """
    at_risk = probabilities.any(axis=1)
    shared = ADDED_ERROR_CORRELATION * np.outer(at_risk, at_risk)
    under_cuts = [matrix + shared * (1 - matrix) for matrix in between]
    free, cut = (portfolio_values(quantiles, in_time, matrices) for matrices in (between, under_cuts))
    weight = probabilities[at_risk].mean(axis=0)[:, None] if at_risk.any() else 0.0
    return np.minimum(rounded(free + weight * (cut - free), np.inf, float(power_mw.max())), power_mw)
