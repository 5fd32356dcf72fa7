"""Inputs from the daily and weekly cycles: what the forecast's hour of the day was like on recent days.

Trade winds repeat their course from day to day. So do a grid's cuts, which are deepest on days of rest.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windops.models.features.day_types import REST_DAY, SATURDAY, day_types
from windops.models.features.issue_batch import Input, LeadRows, fading
from windops.models.features.run_grid import known_mean
from windops.records import HORIZON_H, Floats, Ints
from windops.site import Site

SPANS_DAYS = (1, 3, 7, 28)
RANGE_SPANS_DAYS = (14, 28)
RANGE_LEVELS = {"low": 0.15, "median": 0.5, "high": 0.85}
STEP_MEMORY_H, DEPARTURE_MEMORY_H, MEMORY_H_PER_DAY = 8, 30, 60
SILENCE_MEMORY_H = 120
# The correlations at which regularity is 0 and 1: western Europe has 0.2 to 0.4, north-east Brazil 0.6.
REGULARITY_RANGE = (0.35, 0.55)
SATURDAY_REST = 0.4


def daily_regularity(truth: pd.Series) -> float:
    """How well each day of an hourly series repeats the days before it, from 0 to 1.

    The series is correlated with its `same_hour_mean` twice: as they are, and each less its own mean over
    the surrounding 24 hours. The mean of the two is mapped linearly from `REGULARITY_RANGE`.
    """
    both = pd.DataFrame({"truth": truth, "usual": same_hour_mean(truth, 10)})
    within_day = both - both.rolling(24, min_periods=6, center=True).mean()
    correlations = np.nan_to_num([each.corr().to_numpy()[0, 1] for each in (both, within_day)])
    return float(np.interp(correlations.mean(), REGULARITY_RANGE, (0, 1)))


def same_hour_mean(hourly: pd.Series, memory_days: float) -> pd.Series:
    """For each hour, the mean of that hour on earlier days, which weigh exp(-age / `memory_days`)."""
    days = np.pad(hourly.to_numpy(float), (24, -len(hourly) % 24), constant_values=np.nan).reshape(-1, 24)
    means = pd.DataFrame(days).ewm(halflife=memory_days * np.log(2), min_periods=3).mean()
    return pd.Series(means.to_numpy().ravel()[: len(hourly)], hourly.index)


def daylight_rest(site: Site, hours: Ints) -> Floats:
    """1 at solar noon on a Sunday or holiday, less on a Saturday, and 0 at midnight and on working days."""
    return np.asarray(np.array([0, SATURDAY_REST, 1])[day_types(site, hours)] * _daylight(site, hours))


def daily_cycle_inputs(lead_rows: LeadRows) -> Iterator[Input]:
    """Yield the inputs of the groups `usual step`, `same hour`, `hour ...` and `day type`."""
    yield from _usual_course(lead_rows)
    yield from _usual_range(lead_rows)
    yield from _clock(lead_rows)


def _usual_course(lead_rows: LeadRows) -> Iterator[Input]:
    """The mean at the forecast's hour of the day, and the mean step to it from the last measured hour."""
    batch, issues, gap_h = lead_rows.batch, lead_rows.issues, lead_rows.gap_h
    then, now = (lead_rows.lead_h - 1) % 24, ((-1 - batch.silence_h) % 24)[issues]
    last, briefly = batch.last_value[issues], fading(gap_h, STEP_MEMORY_H)
    for days in SPANS_DAYS:
        profile = known_mean(batch.recent_days[:, -days:], axis=1)
        usual_then, usual_now = profile[issues, then], profile[issues, now]
        yield f"same hour/mean of {days} d", usual_then, fading(gap_h, MEMORY_H_PER_DAY * days)
        yield f"usual step/{days} d", usual_then - usual_now, briefly
        yield f"usual step/{days} d, from the last", np.maximum(last + usual_then - usual_now, 0), briefly
        if days >= 7:
            yield f"usual step/departure from {days} d", last - usual_now, fading(gap_h, DEPARTURE_MEMORY_H)


def _usual_range(lead_rows: LeadRows) -> Iterator[Input]:
    """How far the forecast's hour of the day has varied between days, and from the hour before it."""
    batch, issues, then = lead_rows.batch, lead_rows.issues, (lead_rows.lead_h - 1) % 24
    strength = fading(1 + batch.silence_h, SILENCE_MEMORY_H)[issues]
    for days in RANGE_SPANS_DAYS:
        ordered = np.sort(batch.recent_days[:, -days:], axis=1)  # NaN goes last
        highest = np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0)[issues, then]
        for name, level in RANGE_LEVELS.items():
            rank = np.rint(level * highest).astype(int)
            yield f"same hour/{name} of {days} d", ordered[issues, rank, then], strength
    changes = np.abs(np.diff(batch.recent, prepend=np.nan)).reshape(batch.recent_days.shape)
    yield "hourly change/same hour", known_mean(changes[:, -14:], axis=1)[issues, then], strength
    last_day = known_mean(changes[:, -1])[issues]
    yield "hourly change/last day", last_day, fading(lead_rows.gap_h, DEPARTURE_MEMORY_H)


def _clock(lead_rows: LeadRows) -> Iterator[Input]:
    """The time of day and the type of day, of the forecast hour and of the last measured one."""
    site, valid_h, gap_h = lead_rows.batch.history.site, lead_rows.valid_h, lead_rows.gap_h
    last_h = valid_h - np.minimum(gap_h, 2 * HORIZON_H)
    for name, wave in (("sin", np.sin), ("cos", np.cos)):
        yield f"hour of day/8-hour {name}", wave(_angle(valid_h, 8)), 1.0
        yield f"hour of day/6-hour {name}", wave(_angle(valid_h, 6)), 1.0
        yield f"hour of last value/{name}", wave(_angle(last_h, 24)), fading(gap_h, DEPARTURE_MEMORY_H)
    hours = np.stack([valid_h, last_h])
    types = day_types(site, hours) if hours.size else hours
    daylight = _daylight(site, hours)
    for name, day_type in (("Saturday", SATURDAY), ("rest day", REST_DAY)):
        then, now = (types == day_type) * daylight
        yield f"day type/{name}", then, 1.0
        yield f"day type/{name} at the last value", now, fading(gap_h, STEP_MEMORY_H)


def _daylight(site: Site, hours: Ints) -> Floats:
    """1 at solar noon and 0 at midnight. Cuts come with the sun, so a type of day counts most at noon."""
    return np.asarray(np.sin(_angle(hours + 0.5 + site.lon / 15, 48)) ** 2)


def _angle(hours: Ints | Floats, period_h: int) -> Floats:
    return np.asarray(hours % period_h * (2 * np.pi / period_h), np.float32)
