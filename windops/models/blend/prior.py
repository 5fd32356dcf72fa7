"""The blend's weights before any held-out forecast is seen, and the least that `recent-days` keeps."""

from collections.abc import Sequence

import numpy as np

from windops.models.blend.weights import GAP_KNOTS_H, TRUST_KNOTS, Mixing
from windops.models.features.input_schema import FEWEST_WEATHER_HOURS
from windops.models.forecasters import recent_days, standby
from windops.models.portfolio_network import member as portfolio_network
from windops.records import Floats

GAP_H, TRUST = np.meshgrid(GAP_KNOTS_H, TRUST_KNOTS, indexing="ij")
EXTRA_MEMBER_PORTION = 0.1

# The least weight of `recent-days` by gap knot, without weather: where days do not repeat; where they do;
# and where they do and the learners have not yet seen every season.
IRREGULAR_FLOOR = np.array([0.35, 0.35, 0.32, 0.25, 0.18])
REGULAR_FLOOR = np.array([0.5, 0.6, 0.65, 0.65, 0.62])
YOUNG_FLOOR = np.array([0.65, 0.72, 0.78, 0.82, 0.82])
# The factor on it by trust knot.
IRREGULAR_BY_TRUST, REGULAR_BY_TRUST = np.array([1, 0.2, 0]), np.array([1, 0.55, 0.22])
# Its part of the weight of persistence and climatology before there are learners, where days repeat.
FIRST_WEEKS_SHARE = np.array([0.85, 0.85, 0.85, 0.65, 0.55])


def standby_mixing() -> Mixing:
    """The weights of a site that is too young for any member but the standby's."""
    return Mixing.of(standby.usual_shares(GAP_H, TRUST))


def young_mixing(regularity: float) -> Mixing:
    """The weights of the standby's members and `recent-days`, at a site that is too young for the learners.

    Persistence knows no daily cycle, so where days repeat it is far off within a few hours.
    """
    usual = standby.usual_shares(GAP_H, TRUST)
    share = (regularity * FIRST_WEEKS_SHARE + (1 - regularity) * IRREGULAR_FLOOR)[:, None, None]
    taken = usual * share * [0, 1, 1]  # `physical` keeps its share
    return Mixing.of(np.concatenate([usual - taken, taken.sum(axis=-1, keepdims=True)], axis=-1))


def least_weights(names: Sequence[str], regularity: float, has_seasons: bool) -> Floats:
    """Lower bounds of the weights, as (gap knot, trust knot, member). Only `recent-days` has one.

    Held-out days lie among training days, so they flatter every member that is trained: none of them meets a
    new season or a change at the farm there. `recent-days` has no such help, and would get too little.
    """
    regular = np.outer(REGULAR_FLOOR if has_seasons else YOUNG_FLOOR, REGULAR_BY_TRUST)
    floor = regularity * regular + (1 - regularity) * np.outer(IRREGULAR_FLOOR, IRREGULAR_BY_TRUST)
    return np.asarray(floor[..., None] * [name == recent_days.NAME for name in names])


def prior_mixing(names: Sequence[str], hours: int, weather_h: int, least: Floats) -> Mixing:
    """The standby's shares, of which the other members take more as the history, and its weather, grows.

    `names` starts with the standby's members. `hours` counts the measured hours, and `weather_h` those with
    weather. `least` is from `least_weights`.
    """
    usual = standby.usual_shares(GAP_H, TRUST)
    with_weather = weather_h / (weather_h + 240) if weather_h >= FEWEST_WEATHER_HOURS else 0
    # Persistence keeps a part of the first hour, which the learners blur. `recent-days` does the work of
    # both persistence and climatology, so as its floor rises, they give up more.
    floor = least.sum(axis=-1)
    kept = np.clip(1 - 1.3 * floor, 0, 1)
    learnable = np.broadcast_arrays(with_weather, 1 - 0.25 * (GAP_H == 1) * kept**4, 1 - 0.65 * kept**0.5)
    taken = usual * np.stack(learnable, axis=-1) * hours / (hours + 480)
    portions = np.stack([_portion(name) for name in names[len(standby.NAMES) :]], axis=-1)
    learnt = taken.sum(axis=-1, keepdims=True) * portions / portions.sum(axis=-1, keepdims=True)
    return Mixing.of(least + (1 - floor[..., None]) * np.concatenate([usual - taken, learnt], axis=-1))


def _portion(name: str) -> Floats:
    """A member's part, up to a common factor, of the weight that the standby's members give up."""
    weather_alone = 0.9 * TRUST * (1 - np.exp((1 - GAP_H) / 6))
    portions = {"trees": 0.25, "network": 0.6, "weather-network": weather_alone, recent_days.NAME: 0}
    portions[portfolio_network.NAME] = 0.8 * weather_alone
    return np.broadcast_to(portions.get(name, EXTRA_MEMBER_PORTION), GAP_H.shape)
