"""Scenarios of a day's hourly PLD, paired with the paths of a farm's output.

ONS cuts wind when there is too much energy, which is also when the PLD is low. So a path that is cut in an
hour takes its price from a past day on which the farm was cut at that hour, and any other path from a day on
which it was not.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.markets.prices import prices_by_period
from windops.records import Bools, Floats
from windops.scenarios.paths import SEED
from windops.times import DAY

PAST_DAYS = 14  # stand in for a day whose PLD is not known yet


class Cuts(NamedTuple):
    """When the farm is cut."""

    paths: Bools  # path by hour of the delivery day
    past: pd.Series  # by hour: 1 if it was cut, 0 if not, NaN if that is not known


def paths_cut(paths_mw: Floats, probability: Floats, expected_loss_mw: Floats) -> Bools:
    """Which paths of delivered power (path by hour) count as cut, given each hour's chance and loss.

    A share p of the paths is cut. Their mean lies loss * (1 - p) / p under that of all paths, which holds if
    the farm is otherwise as likely to be cut in any wind. To get there, some paths are cut if they are among
    the lowest p, and the rest by chance.
    """
    count = len(paths_mw)
    lowest = paths_mw.argsort(axis=0, kind="stable").argsort(axis=0) + 0.5 < probability * count
    # Both are p times the distance from the mean of all paths down to that of the cut ones.
    wanted_mw = expected_loss_mw * (1 - probability)
    most_mw = ((paths_mw.mean(axis=0) - paths_mw) * lowest).mean(axis=0)
    share_by_rank = np.clip(wanted_mw / np.maximum(most_mw, 1e-9), 0, 1)
    by_rank, by_chance = np.random.default_rng(SEED).random((2, count, 1))
    return np.where(by_rank < share_by_rank, lowest, by_chance < probability)


def pld_scenarios(
    prices: pd.DataFrame, edges: pd.DatetimeIndex, tz: str, count: int, cuts: Cuts | None = None
) -> tuple[Floats, str]:
    """The PLD in BRL/MWh for `count` paths (path by hour), and its basis: published, estimated or none.

    An hour whose PLD is not known takes that of the same hour on one of the last `PAST_DAYS` whole days.
    """
    own = np.tile(prices_by_period(prices, edges).spot, (count, 1))
    if np.isfinite(own).all():
        return own, "published"
    earlier = prices[prices["end_time"] <= edges[0]]
    if earlier.empty:
        return own, "none"
    end = edges[0] - (edges[0] - earlier["end_time"].max()).ceil("D")
    past_edges = pd.date_range(end - PAST_DAYS * DAY, end, freq="h")
    past_pld = prices_by_period(earlier, past_edges).spot.reshape(-1, 24)
    whole, hour_of_day = np.isfinite(past_pld).all(axis=1), edges[:-1].tz_convert(tz).hour
    if not whole.any():
        return own, "none"
    past_pld = past_pld[whole][:, hour_of_day]
    # A path keeps its place in the fortnight through the day, so that dear and cheap days stay whole.
    paths, days = np.arange(count), len(past_pld)
    places = (paths % days + (paths + 0.5) / count) / days
    estimated = past_pld[paths % days]
    if cuts is not None:
        past_cut = cuts.past.reindex(past_edges[:-1]).to_numpy(float).reshape(-1, 24)[whole][:, hour_of_day]
        for hour in range(len(hour_of_day)):
            for is_cut in (True, False):
                alike = past_pld[past_cut[:, hour] == is_cut, hour]
                if len(alike):
                    chosen = cuts.paths[:, hour] == is_cut
                    estimated[chosen, hour] = alike[(places[chosen] * len(alike)).astype(int)]
    return np.where(np.isfinite(own), own, estimated), "estimated"
