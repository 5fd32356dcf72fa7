"""Restoring a height that a weather run lacks, from the shear in its source's earlier runs."""

from collections import Counter, deque
from dataclasses import replace

import numpy as np
import pandas as pd

from windops.quality.arrays import ratio
from windops.quality.modelled_wind import member_mean, speed_heights_m
from windops.records import Floats, Ints, WeatherRun

LEARNT_FROM_RUNS = 30
REMEMBERED = pd.Timedelta(days=60)
USUAL_COVER = 0.75  # a height is lacking if it has under this share of the steps that it had before
PARTS_OF_DAY = 8


class Heights:
    """The newest runs of one source that had all their heights."""

    def __init__(self) -> None:
        self._complete: deque[WeatherRun] = deque(maxlen=LEARNT_FROM_RUNS)
        self._had: Counter[str] = Counter()  # how many of those runs have each variable
        self._covers: dict[str, float] = {}  # of the newest

    def learn(self, run: WeatherRun, restored: bool) -> None:
        """Remember a run that passed the checks, unless some of it is our own estimate."""
        if not restored:
            if len(self._complete) == LEARNT_FROM_RUNS:
                self._had.subtract(self._complete[0].values.keys())
            self._complete.append(run)
            self._had.update(run.values.keys())
            self._covers = _covers(run)

    def restore(self, run: WeatherRun) -> tuple[WeatherRun, str | None]:
        """The run with each lacking height estimated from its nearest other one, and a note if any was.

        v(z) = v(z0) Σv(z) / Σv(z0), with the sums over the same part of the day in the earlier runs, since
        shear is far stronger at night.
        """
        if not self._complete or run.issue_time - self._complete[-1].issue_time > REMEMBERED:
            return run, None
        covers, before = _covers(run), self._covers
        lacking = [
            name
            for name, cover in before.items()
            if covers.get(name, 0) < USUAL_COVER * cover and 2 * self._had[name] > len(self._complete)
        ]
        heights_m = speed_heights_m(tuple(before))
        present = [name for name in heights_m if covers.get(name) and name not in lacking]
        if not lacking or not present:
            return run, None
        values = dict(run.values)
        for name in lacking:
            donor = min(present, key=lambda other: abs(np.log(heights_m[other] / heights_m[name])))
            estimate = values[donor] * self._ratios(name, donor)[_part_of_day(run)].astype(np.float32)
            own = values.get(name, estimate)
            values[name] = np.where(np.isnan(own), estimate, own)
        note = f"lacks {' and '.join(lacking)}, which the source usually has"
        return replace(run, values=dict(sorted(values.items()))), note

    def _ratios(self, name: str, donor: str) -> Floats:
        sums = np.zeros((2, PARTS_OF_DAY))
        for run in self._complete:
            if name in run.values and donor in run.values:
                pair = np.array([member_mean(run.values[each]) for each in (name, donor)])
                both = np.isfinite(pair).all(axis=0)
                sums += [np.bincount(_part_of_day(run)[both], row[both], PARTS_OF_DAY) for row in pair]
        return np.where(sums[1] > 0, ratio(sums[0], sums[1]), ratio(sums[0].sum(), sums[1].sum()))


def _covers(run: WeatherRun) -> dict[str, float]:
    """For each height, its values as a share of those of the fullest one."""
    counts = {
        name: np.count_nonzero(np.isfinite(run.values[name])) for name in speed_heights_m(tuple(run.values))
    }
    return {name: count / max(counts.values()) for name, count in counts.items() if count}


def _part_of_day(run: WeatherRun) -> Ints:
    return np.asarray(run.valid_times.astype("M8[h]").astype(int) % 24 * PARTS_OF_DAY // 24)
