"""What the network reads of each farm: its weather's wind, hour by hour, and the time of day."""

from collections.abc import Sequence

import numpy as np

from windops.models.features.inputs import neighbour_wind_by_lead
from windops.models.features.issue_batch import IssueBatch
from windops.models.features.weather_by_lead import WeatherByLead, freshness
from windops.models.history import History
from windops.models.portfolio_network.layers import REACH_H
from windops.records import HORIZON_H, Floats

READ_LEADS_H = np.arange(1 - REACH_H, HORIZON_H + REACH_H + 1)
LARGEST_SCORE = 6.0


def farm_winds(batch: IssueBatch, neighbours: Sequence[History]) -> Floats:
    """The wind at the site and at each neighbour, as (farm, issue, lead, field). NaN where there is none."""
    by_lead = [batch.weather_by_lead, *(neighbour_wind_by_lead(each, batch.as_of) for each in neighbours)]
    return np.array([_wind(each) for each in by_lead], np.float32)


def network_inputs(batch: IssueBatch, winds: Floats, means: Floats, spreads: Floats) -> Floats:
    """`winds` as standard scores, then the site's trust in its weather and the time of day.

    The scores fade to 0 where the site's weather ends. A neighbour without weather gets the site's.
    """
    cover, age_h = (_read(batch.weather_by_lead, name) for name in ("cover", "age"))
    scores = np.clip((winds - means) / spreads, -LARGEST_SCORE, LARGEST_SCORE)
    scores = np.where(np.isnan(scores), np.nan_to_num(scores[0]), scores) * cover[..., None]
    angle = (batch.issue_h[:, None] + READ_LEADS_H - 1) % 24 * (2 * np.pi / 24)
    clock = [part(turns * angle) for turns in (1, 2) for part in (np.sin, np.cos)]
    common = np.stack([cover * freshness(age_h) - 1, *clock], axis=-1)
    common = np.broadcast_to(common, (len(winds), *common.shape))
    return np.concatenate([scores, common], axis=-1, dtype=np.float32)


def _wind(weather_by_lead: WeatherByLead) -> Floats:
    speed_ms, east, north, shear = (
        _read(weather_by_lead, name) for name in ("speed", "east", "north", "shear")
    )
    low_ms = speed_ms * np.exp(-shear)
    return np.stack([speed_ms, low_ms, shear, east, north, east * speed_ms, north * speed_ms], axis=-1)


def _read(weather_by_lead: WeatherByLead, name: str) -> Floats:
    issues = np.arange(len(weather_by_lead.views))[:, None]
    return weather_by_lead.tables[name].take(weather_by_lead.places(issues, READ_LEADS_H))
