"""A small seeded farm as files, for tests that go through the real commands."""

from io import StringIO

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from windops.records import QUANTILES

START = pd.Timestamp("2025-01-01T00:00Z")
CAPACITY_MW = 10


def at(days, hours=0):
    return START + pd.Timedelta(days=days, hours=hours)


def measurements(days, seed=0):
    random = np.random.default_rng(seed)
    slow = lfilter([1], [1, -0.96], random.normal(size=days * 24))
    speed = np.abs(8 + 0.8 * slow) + random.uniform(0, 0.3, len(slow))
    power = CAPACITY_MW * np.clip((speed**3 - 27) / (12**3 - 27), 0, 1) * random.uniform(0.93, 1, len(slow))
    times = pd.date_range(START, periods=len(slow), freq="h")
    return pd.DataFrame({"time": times, "power_mw": power.round(3), "wind_speed_ms": speed.round(2)})


def weather(hours, seed=0):
    """A run each midnight, 3-hourly, with an error that grows with lead."""
    random = np.random.default_rng(seed)
    runs = []
    for start in range(0, len(hours), 24):
        run = hours.iloc[start : start + 192 : 3]
        error = random.normal(size=len(run)) * np.linspace(0.4, 2.5, 64)[: len(run)]
        speed = (run["wind_speed_ms"] + error).abs().round(2)
        runs.append(
            pd.DataFrame(
                {"issue_time": run["time"].iloc[0], "valid_time": run["time"], "wind_speed_100m": speed}
            )
        )
    return pd.concat(runs, ignore_index=True)


def write(table, path):
    table.to_csv(path, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    return path


def add_farm(
    windops, folder, hours=None, runs=None, site="farm", model="persistence", portfolio=None, delay="0h"
):
    extra = ("--portfolio", portfolio) if portfolio else ()
    windops("site", "add", site, "--capacity-mw", CAPACITY_MW, "--lat", -5, "--lon", -36, *extra)
    if model:
        windops("site", "set", site, f"model={model}")
    if hours is not None:
        windops("ingest", site, write(hours, folder / f"{site}.csv"), "--delay", delay)
    if runs is not None:
        windops("ingest-weather", site, write(runs, folder / f"{site}-weather.csv"), "--source", "nwp")


def table(result):
    return pd.read_csv(StringIO(result.out))


def exported(windops, *options, site="farm"):
    return table(windops("export", "forecast", site, *options))


def assert_sound(forecast, upper=CAPACITY_MW):
    quantiles = forecast[list(QUANTILES)].to_numpy()
    assert list(forecast["lead_h"]) == list(range(1, 169))
    assert (np.diff(quantiles) >= 0).all()
    assert quantiles.min() >= 0
    assert quantiles.max() <= upper
    assert forecast["mean"].between(forecast["q01"], forecast["q99"]).all()
