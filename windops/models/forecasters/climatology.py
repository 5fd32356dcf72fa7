"""Climatology that follows the season and the recent daily profile."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from windops.models.features.issue_batch import LeadRows
from windops.models.features.run_grid import hour_numbers, known_mean
from windops.models.forecasters.member import NORMAL_SCORES, Member, look_up
from windops.models.history import LOOKBACK_H, Target
from windops.models.model_files import pack, unpack
from windops.models.options import Options, read_options
from windops.models.protocol import TrainingData, ordered_within_bounds
from windops.records import LEVELS, Floats
from windops.wind.shear import at_height

YEAR_H = 8766
SEASONS = 12
SEASON_WIDTH_H = 45 * 24
ALL_YEAR_WEIGHT = 0.15  # a season that was seen once or never leans on the whole record
PROFILE_MEMORY_H = 14 * 24
PRIOR_HOURS = 48

# The square root of wind speed is close to normal. These describe a usual site at 100 m: 7.2 m/s on average.
USUAL_ROOT_MEAN, USUAL_ROOT_SD = 2.6, 0.7


@dataclass(frozen=True)
class Climatology(Member):
    """The model `climatology`."""

    target: Target
    seasonal: Floats  # (season, level), of all hours of the day together
    daily: Floats  # (season, hour, level): what each hour of the day adds
    following: float  # how much of a departure from the season in recent weeks lasts

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        read_options(Options, training.options)
        known = training.truth.dropna().sort_values(kind="stable")
        values, hours = known.to_numpy(float), hour_numbers(known.index)
        prior = generic_quantiles(training)
        seasonal, daily = np.tile(prior, (SEASONS, 1)), np.zeros((SEASONS, 24, len(LEVELS)))
        if len(values):
            apart_h = (hours - np.arange(SEASONS)[:, None] * YEAR_H / SEASONS + YEAR_H / 2) % YEAR_H
            weights = np.exp(-0.5 * ((apart_h - YEAR_H / 2) / SEASON_WIDTH_H) ** 2) + ALL_YEAR_WEIGHT
            measured = _weighted_quantiles(values, weights)
            # A few days show little of the range, so their spread is filled out by the prior's.
            seasonal += (measured - seasonal) * len(values) / (len(values) + 3 * PRIOR_HOURS)
            for hour in range(24):
                if (near := (hours - hour + 1) % 24 <= 2).any():
                    extra = _weighted_quantiles(values[near], weights[:, near]) - measured
                    daily[:, hour] = extra * near.sum() / (near.sum() + PRIOR_HOURS)
        arrays = seasonal.astype(np.float32), daily.astype(np.float32)
        return cls(training.target, *arrays, _following(training))

    def quantiles(self, lead_rows: LeadRows) -> Floats:
        batch = lead_rows.batch
        season = batch.issue_h % YEAR_H * SEASONS / YEAR_H
        usual = np.concatenate([self.seasonal[:, None] + self.daily] * 2)[: SEASONS + 1]
        usual = look_up(usual.reshape(SEASONS + 1, -1), season, np.arange(SEASONS + 1))
        usual = usual.reshape(-1, 24, len(LEVELS))
        profile, weight = daily_profile(batch.recent, batch.issue_h)
        departure = np.nan_to_num(profile - usual[..., 1:-1].mean(axis=-1))
        level = departure.mean(axis=1, keepdims=True)
        shift = (self.following * level + 0.5 * (departure - level)) * weight[:, None]
        # Quantiles that are bunched at a bound move least.
        slope = np.gradient(self.seasonal.mean(axis=0), NORMAL_SCORES) + 1e-6
        moved = usual + shift[..., None] * np.minimum(slope / slope[1:-1].mean(), 1.5)
        return ordered_within_bounds(moved.astype(np.float32), self.target)[
            lead_rows.issues, lead_rows.valid_h % 24
        ]

    def save(self) -> dict[str, bytes]:
        facts = {"target": self.target, "following": self.following}
        return pack(facts, {"seasonal": self.seasonal, "daily": self.daily})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, arrays = unpack(files)
        return cls(facts["target"], arrays["seasonal"], arrays["daily"], facts["following"])


def daily_profile(recent: Floats, issue_h: np.ndarray) -> tuple[Floats, Floats]:
    """The recent mean of each UTC hour, newest days weighing most, and how much of that weight was known."""
    weights = np.exp(np.arange(-LOOKBACK_H, 0) / PROFILE_MEMORY_H).reshape(-1, 24)
    days = recent.reshape(len(recent), -1, 24)
    by_hour = known_mean(days, 1, weights)
    by_hour = known_mean(np.array([np.roll(by_hour, step, axis=1) for step in (-1, 0, 0, 1)]), axis=0)
    known = (~np.isnan(days) * weights).sum(axis=(1, 2)) / weights.sum()
    return np.take_along_axis(by_hour, (np.arange(24) - issue_h[:, None]) % 24, axis=1), known


def generic_quantiles(training: TrainingData) -> Floats:
    """Quantiles of the target at a typical site, which stand in until there are measurements."""
    speeds_ms = np.maximum(USUAL_ROOT_MEAN + USUAL_ROOT_SD * NORMAL_SCORES, 0) ** 2
    if training.target == "wind_speed_ms":
        return at_height(speeds_ms, 100, measuring_height_m(training))
    return np.sort(training.history.curve(speeds_ms))


def measuring_height_m(training: TrainingData) -> float:
    """The height of the newest wind speed reading, or the hub's if there is none."""
    heights_m = training.history.hourly["wind_height_m"].dropna()
    return float(heights_m.iloc[-1]) if len(heights_m) else training.history.site.hub_height_m


def _weighted_quantiles(ascending: Floats, weights: Floats) -> Floats:
    levels = (weights.cumsum(axis=1) - weights / 2) / weights.sum(axis=1, keepdims=True)
    return np.array([np.interp(LEVELS, row, ascending) for row in levels])


def _following(training: TrainingData) -> float:
    """The share of the last weeks' departure from the mean that lasts: the slope of a regression.

    It is cut to 0.6 of that with a year of history, since the seasonal table then explains part of it.
    """
    days = training.truth.resample("D").mean() if len(training.truth) else training.truth
    before = (days.ewm(halflife=PROFILE_MEMORY_H / 24 * np.log(2)).mean().shift(4) - days.mean()).iloc[21:]
    both = (before * (days - days.mean())).dropna()
    slope = both.sum() / max((before[both.index] ** 2).sum(), 1e-9)
    following = np.clip((slope * len(both) + 0.5 * 60) / (len(both) + 60), 0.1, 0.95)
    return float(following * (0.6 if days.count() > 330 else 1))
