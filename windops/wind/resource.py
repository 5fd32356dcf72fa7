"""Statistics of a site's wind, from hourly means indexed by time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windops.records import Floats, PowerCurve
from windops.wind.density import normalised_speed
from windops.wind.shear import roughness_length_m, shear_exponent
from windops.wind.weibull import Weibull

HOURS_A_YEAR = 8766
DAYS_IN_MONTHS = pd.Series([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], index=range(1, 13))
LEAST_HOURS_IN_MONTH = 240
SECTORS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
ROSE_EDGES_MS = (0, 3, 6, 9, 12, np.inf)
# Below this, cups stall and the ratio of two speeds is mostly noise.
LEAST_SHEAR_SPEED_MS = 3.0
LEAST_SHEAR_HOURS = 24


@dataclass(frozen=True)
class Shear:
    """The wind shear measured between the heights of a mast."""

    alpha: float
    roughness_m: float | None
    mean_speeds_ms: pd.Series  # by height, over the same hours
    hours: int
    alpha_by_hour: pd.Series  # by hour of the day, in the zone of the data's index


def measure_shear(speeds_ms: pd.DataFrame) -> Shear | None:
    """Fit the power law and the log law to a column of speeds (m/s) for each height (m).

    Returns None unless two heights were measured together for a day.
    """
    together = speeds_ms[(speeds_ms >= LEAST_SHEAR_SPEED_MS).all(axis=1)]
    if speeds_ms.shape[1] < 2:
        return None
    if len(together) < LEAST_SHEAR_HOURS:
        return measure_shear(speeds_ms.drop(columns=speeds_ms.count().idxmin()))
    heights_m, means = together.columns.to_numpy(float), together.mean()
    by_hour = together.groupby(together.index.hour).mean()
    return Shear(
        shear_exponent(heights_m, means.to_numpy()),
        roughness_length_m(heights_m, means.to_numpy()),
        means,
        len(together),
        by_hour.apply(lambda row: shear_exponent(heights_m, row.to_numpy()), axis=1),
    )


def wind_rose(speed_ms: pd.Series, direction_deg: pd.Series) -> pd.DataFrame:
    """Share of hours by the sector that wind comes from (rows) and the lower edge of its class of speed."""
    known = speed_ms.notna() & direction_deg.notna()
    from_north = (direction_deg[known] + 180 / len(SECTORS)) % 360  # north is the middle of its sector
    edges = [np.linspace(0, 360, len(SECTORS) + 1), np.array(ROSE_EDGES_MS)]
    counts = np.histogram2d(from_north, speed_ms[known], edges)[0]
    return pd.DataFrame(counts / max(known.sum(), 1), index=SECTORS, columns=ROSE_EDGES_MS[:-1])


def profile(values: pd.Series, groups: pd.Index) -> pd.DataFrame:
    """`mean`, `q10`, `q90` and `hours` of each group, such as the hour of the day."""
    grouped = values.groupby(groups)
    table = {"mean": grouped.mean(), "q10": grouped.quantile(0.1), "q90": grouped.quantile(0.9)}
    return pd.DataFrame(table | {"hours": grouped.count()})


def covers_a_year(values: pd.Series) -> bool:
    """Whether every calendar month has ten days of values."""
    return bool((values.groupby(values.index.month).count() >= LEAST_HOURS_IN_MONTH).sum() == 12)


def yearly_mean(values: pd.Series) -> float:
    """The mean, with each calendar month given its share of a year, so that a second winter adds no bias.

    A record that lacks some month gets its plain mean.
    """
    if not covers_a_year(values):
        return float(values.mean())
    return float(np.average(values.groupby(values.index.month).mean(), weights=DAYS_IN_MONTHS))


def output_share(speed_ms: pd.Series, density: pd.Series, curve: PowerCurve) -> pd.Series:
    """The curve's output in each hour as a share of capacity, with speed corrected for air density."""
    return pd.Series(curve(normalised_speed(speed_ms.to_numpy(), density.to_numpy())), speed_ms.index)


def weibull_capacity_factor(speed_ms: Floats, density: float, curve: PowerCurve) -> float:
    """The capacity factor of a curve in the Weibull distribution fitted to these speeds.

    Calms, which no Weibull can hold, count as no output.
    """
    blowing = speed_ms > 0
    return float(
        blowing.mean() * Weibull.fit(normalised_speed(speed_ms[blowing], density)).capacity_factor(curve)
    )
