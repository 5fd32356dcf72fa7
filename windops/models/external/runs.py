"""Other forecasters' runs by the hour, and which of their values stood at a given moment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from windops.records import ExternalRun, Floats, Plan
from windops.times import DAY, HOUR, instants

EXTERNAL_MAX_AGE = 10 * DAY  # an older run is not read
RECORD_SPAN = 365 * DAY  # a source is judged on no more than this
MEAN, LOW, MEDIAN, HIGH, AGE = range(5)  # the columns of `standing_values`
FLAT_RUN_H, FLAT_RANGE = 12, 0.002
LEAST_CEILING = 0.9
# Shares of capacity. The upper one leaves room for a source that was set up for a somewhat larger farm.
POSSIBLE_SHARES, MOST_IMPOSSIBLE = (-0.05, 1.5), 0.1

_normal_score = NormalDist().inv_cdf


@dataclass(frozen=True)
class HourlyRun:
    """A run as hourly means. `power_mw` and the median stand in for each other where one was not given."""

    source: str
    issue_time: pd.Timestamp
    known_at: pd.Timestamp
    first_h: int  # hours since 1970
    values: Floats  # hour by `MEAN`, `LOW` (q10), `MEDIAN`, `HIGH` (q90); NaN where missing


def hourly_run(run: ExternalRun) -> HourlyRun:
    """The run's hourly means in MW. An hour needs values for half of its length."""
    hours = run.valid_times.astype("M8[h]").astype(np.int64)

    def hourly(values: Floats) -> Floats:
        minutes = np.bincount(hours - hours[0], run.minutes * ~np.isnan(values))
        total = np.bincount(hours - hours[0], run.minutes * np.nan_to_num(values))
        return np.asarray(total / np.where(minutes >= 30, minutes, np.nan))

    given = {name: hourly(values) for name, values in run.values.items()}
    mean = given.pop("power_mw", np.full(hours[-1] - hours[0] + 1, np.nan))
    low, median, high = _band({float(name[1:]) / 100: values for name, values in given.items()}, mean)
    values = np.column_stack([np.where(np.isnan(mean), median, mean), low, median, high])
    return HourlyRun(run.source, run.issue_time, run.known_at, int(hours[0]), values)


def as_shares(runs: Sequence[HourlyRun], plan: Plan) -> tuple[HourlyRun, ...]:
    """Runs in MW as shares of capacity, without what says nothing of the wind.

    That is a run which hardly moves; values that the farm cannot make, and a run with many of them; and hours
    under an outage or limit, since the source may have allowed for it and windops is about to.
    """
    if not runs:
        return ()
    first_h, end_h = min(run.first_h for run in runs), max(run.first_h + len(run.values) for run in runs)
    times = pd.DatetimeIndex(np.arange(first_h, end_h).astype("M8[h]").astype("M8[us]"), tz="UTC") + HOUR / 2
    installed_mw = plan.installed_mw(times)
    free = np.fmin(plan.available_mw(times), plan.limit_mw(times)) > LEAST_CEILING * installed_mw
    shares = []
    for run in runs:
        hours = slice(run.first_h - first_h, run.first_h - first_h + len(run.values))
        values = run.values / np.where(installed_mw[hours] > 0, installed_mw[hours], np.nan)[:, None]
        impossible = ((values < POSSIBLE_SHARES[0]) | (values > POSSIBLE_SHARES[1]))[:, [MEAN, MEDIAN]].any(1)
        values = np.where((free[hours] & ~impossible)[:, None], values.clip(0, 1), np.nan)
        if impossible.mean() <= MOST_IMPOSSIBLE and not _is_flat(values[:, MEAN]):
            shares.append(replace(run, values=values))
    return tuple(shares)


def standing_values(
    runs: Sequence[HourlyRun],
    as_of: pd.DatetimeIndex,
    offsets_h: range,
    known_by: pd.DatetimeIndex | None = None,
) -> Floats:
    """One source's newest value for each hour around each issue time, shaped (issue, hour, column).

    `offsets_h` count from the issue time. A run counts if it was known at the moment in `as_of`, or in
    `known_by` if that is given; both ascend. The column `AGE` is the hours from a run's issue to the value.
    """
    moments = instants(as_of)
    known = moments if known_by is None else instants(known_by)
    first_h = moments.astype("M8[h]").astype(np.int64) + offsets_h.start
    standing = np.full((len(as_of), len(offsets_h), AGE + 1), np.nan, np.float32)
    for run in sorted(runs, key=lambda run: (run.issue_time.value, run.known_at.value)):
        issued = run.issue_time.to_datetime64()
        start = np.searchsorted(known, run.known_at.to_datetime64())
        end = np.searchsorted(moments, issued + EXTERNAL_MAX_AGE.to_timedelta64(), side="right")
        if start < end:
            rows = first_h[start:end, None] + np.arange(len(offsets_h)) - run.first_h
            given = ~np.isnan(run.values[:, MEAN]).take(rows, mode="clip")
            given &= (rows >= 0) & (rows < len(run.values))
            age_h = run.first_h + 1 - issued.astype("M8[h]").astype(np.int64) + rows[given]
            standing[start:end][given] = np.column_stack([run.values[rows[given]], age_h])
    return standing


def by_source(runs: Sequence[HourlyRun]) -> dict[str, list[HourlyRun]]:
    """The runs of each source, with the sources in alphabetical order."""
    sources = sorted({run.source for run in runs})
    return {source: [run for run in runs if run.source == source] for source in sources}


def _band(quantiles: dict[float, Floats], mean: Floats) -> list[Floats]:
    """q10, q50 and q90, on straight lines in normal scores through the quantiles that were given."""
    quantiles = {level: values for level, values in quantiles.items() if not np.isnan(values).all()}
    lower, upper = (
        [level for level in quantiles if level < 0.5],
        [level for level in quantiles if level > 0.5],
    )

    def between(level: float, first: float, second: float) -> Floats:
        along = (_normal_score(level) - _normal_score(first)) / (_normal_score(second) - _normal_score(first))
        return quantiles[first] + along * (quantiles[second] - quantiles[first])

    median = quantiles.get(0.5, mean)
    median = np.where(np.isnan(median), mean, median)
    if not (lower and upper):
        return [mean * np.nan, median, mean * np.nan]
    quantiles[0.5] = np.where(np.isnan(median), between(0.5, max(lower), min(upper)), median)
    low = between(0.1, 0.5, min(lower, key=lambda level: abs(level - 0.1)))
    high = between(0.9, 0.5, min(upper, key=lambda level: abs(level - 0.9)))
    return [np.minimum(np.maximum(low, 0), quantiles[0.5]), quantiles[0.5], np.maximum(high, quantiles[0.5])]


def _is_flat(shares: Floats) -> bool:
    given = shares[~np.isnan(shares)]
    return len(given) >= FLAT_RUN_H and bool(np.ptp(given) < FLAT_RANGE)
