"""Seeded readings of a 10 MW farm, for the tests of quality control."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from windops.records import Plan, Readings, Sensor
from windops.site import Site

START = pd.Timestamp("2025-01-01T00:00Z")
SITE = Site(id="farm", capacity_mw=10, lat=-5, lon=-36, hub_height_m=100)
PLAN = Plan(10)


def at(hours):
    return START + pd.Timedelta(hours=hours)


def site(**settings):
    return Site(**SITE.model_dump(exclude_defaults=True) | settings)


def frame(step_min=60, start=START, **columns):
    size = max(np.size(values) for values in columns.values())
    index = pd.date_range(start, periods=size, freq=f"{step_min}min", unit="us", name="time")
    return pd.DataFrame(columns, index, dtype=float).assign(step_s=60 * step_min)


def of(frames):
    return Readings(frames, {sensor: table.index[0] for sensor, table in frames.items()})


def single(step_min=60, **columns):
    return of({Sensor(): frame(step_min, **columns)})


def wind(size, seed=0, mean=8.0, spread=0.6):
    return np.abs(mean + spread * lfilter([1], [1, -0.96], np.random.default_rng(seed).normal(size=size)))


def noise(size, deviation, seed=1):
    return np.random.default_rng(seed).normal(0, deviation, size)


def power(speed, rated=10.0, seed=2):
    return rated * np.clip((speed**3 - 27) / (12**3 - 27) * (1 + noise(len(speed), 0.02, seed)), 0, 1)


def flagged(labels):
    """Place and label of each hour that is not good."""
    return {place: label for place, label in enumerate(labels) if label != "good"}


def span(start, end, label):
    return dict.fromkeys(range(start, end), label)
