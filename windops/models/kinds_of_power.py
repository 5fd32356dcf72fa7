"""From a forecast share of the available capacity to potential, limited and delivered power in MW."""

import numpy as np
import pandas as pd

from windops.forecast import with_mean
from windops.logs import logger, pass_over
from windops.models.availability import Availability, share_of_planned
from windops.models.cuts.model import CutModel
from windops.models.history import History
from windops.records import HORIZON_H, PLAN_STEPS_PER_HOUR, Floats, Plan
from windops.times import HOUR

log = logger(__name__)


def planned_power(
    shares: Floats, availability: Availability, plan: Plan, issue_time: pd.Timestamp
) -> dict[str, Floats]:
    """`potential_mw` and `power_mw`, each lead by `VALUE_COLUMNS`, from quantiles (lead, level) of the share.

    The first is scaled by availability, and the second also capped by the plan's limits.
    """
    # An outage or a limit may start within an hour, so the hour is taken in steps.
    steps = PLAN_STEPS_PER_HOUR if plan.restrictions or plan.changes else 1
    times = pd.date_range(issue_time, periods=HORIZON_H * steps, freq=HOUR / steps)
    installed_mw, available_mw, limit_mw = (
        of_plan(times).reshape(HORIZON_H, steps, 1)
        for of_plan in (plan.installed_mw, plan.available_mw, plan.limit_mw)
    )
    ceiling_mw, full_scale = np.fmin(available_mw, limit_mw), available_mw.max()
    planned = (available_mw / installed_mw).mean(axis=(1, 2))
    potential_mw = share_of_planned(shares, availability, planned)[:, None, :] * available_mw
    return {
        "power_mw": with_mean(np.minimum(potential_mw, ceiling_mw).mean(1), ceiling_mw.mean(1), full_scale),
        "potential_mw": with_mean(potential_mw.mean(1), available_mw.mean(1), full_scale),
    }


def delivered_power(
    cuts: CutModel, history: History, as_of: pd.Timestamp, planned: dict[str, Floats], plan: Plan
) -> tuple[Floats, Floats | None]:
    """`delivered_mw`, never above the `planned` `power_mw`, and the probability of a cut at each lead.

    With no record of cuts, those are `power_mw` itself and None.
    """
    installed_mw = plan.installed_mw(pd.date_range(as_of.floor("h"), periods=HORIZON_H, freq="h"))[:, None]
    power_mw, potential = planned["power_mw"], planned["potential_mw"][:, 1:] / installed_mw
    try:
        delivery = cuts.predict(history, as_of, potential)
    except Exception as error:  # whatever is wrong with the networks, the record alone gives a forecast
        pass_over(log, "the model of cuts", error)
        delivery = CutModel().predict(history, as_of, potential)
    if delivery is None:
        return power_mw, None
    probability = delivery.cut_probability.round(3)
    quantiles_mw = np.minimum(delivery.quantiles * installed_mw, power_mw[:, 1:])
    delivered_mw = np.minimum(with_mean(quantiles_mw, np.inf, installed_mw.max()), power_mw)
    return np.where(probability[:, None] > 0, delivered_mw, power_mw), probability
