"""The seeded farm of `tests.farm`, capped on most days around its noon."""

import numpy as np

from tests.farm import measurements

CAP_MW = 2.0
CUT_HOURS = range(12, 18)  # UTC


def curtailed(days, seed=0, chance=0.8):
    """Its hours, with the `limit_mw` that held. Every seed has its own wind and the same days of cuts."""
    hours = measurements(days, seed)
    cut = (np.random.default_rng(99).random(days) < chance).repeat(24) & hours["time"].dt.hour.isin(CUT_HOURS)
    hours["limit_mw"] = np.where(cut, CAP_MW, np.nan)
    hours["reference_mw"] = hours["power_mw"]
    hours["power_mw"] = np.fmin(hours["power_mw"], hours["limit_mw"] - 0.001 * (hours.index % 7)).round(3)
    return hours
