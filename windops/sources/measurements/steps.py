"""How long each reading's interval is, from the spacing of the stamps."""

import numpy as np
import pandas as pd

from windops.records import Bools, Ints

LONGEST_STEP_S = 3600
STEADY_GAPS = 12  # so many equal gaps in a row are the logger's step, and no run of missing rows
COMMON_STEPS_S = (3600, 1800, 900, 600, 300, 60, 1)


def find_steps(times: Ints, usual_s: int | None, ends: bool = False) -> Ints | None:
    """The step at each of one sensor's distinct, ascending stamps, in seconds. None if they do not tell.

    The step may change within a file, as when a market moves from hours to quarters.
    """
    gaps = np.diff(times)
    if len(gaps) >= 3 and gaps.min() == gaps.max() <= LONGEST_STEP_S:
        return np.full(len(times), gaps[0])
    if len(gaps):
        starts = np.flatnonzero(np.diff(gaps, prepend=0))
        lengths = np.diff(starts, append=len(gaps))
        steady = np.repeat(lengths >= STEADY_GAPS, lengths) & (gaps <= LONGEST_STEP_S)
        if steady.any():
            known = np.insert(np.where(steady, gaps, np.nan), 0 if ends else len(gaps), np.nan)
            return np.asarray(pd.Series(known).ffill().bfill(), dtype=np.int64)
        if len(gaps) >= STEADY_GAPS and gaps.min() > LONGEST_STEP_S:
            return None
    if usual_s and not (gaps % usual_s).any() and (len(gaps) or times[0] % min(usual_s, 1800) == 0):
        return np.full(len(times), usual_s)
    short = gaps[gaps <= LONGEST_STEP_S]
    if len(short) <= len(gaps) / 5:
        return np.full(len(times), usual_s) if usual_s else None
    sizes, counts = np.unique(short, return_counts=True)
    regular = not (short % sizes[0]).any() and counts[0] >= len(short) / 5
    return np.full(len(times), sizes[0] if regular else int(np.median(short)))


def slower_step(times: Ints, filled: Bools) -> int | None:
    """The step of a column that is filled at only some stamps, as an hourly meter's is beside a mast's."""
    if not STEADY_GAPS < filled.sum() < 0.4 * len(times):
        return None
    gaps = np.diff(times[filled])
    step_s = int(gaps.min())
    regular = (
        step_s in COMMON_STEPS_S and (gaps == step_s).mean() > 0.9 and not (times[filled] % step_s).any()
    )
    return step_s if regular and step_s >= 3 * np.median(np.diff(times)) else None


def on_the_grid(times: Ints) -> Ints:
    """Put ascending stamps on a common step if they wander about it by seconds, as a polling logger's do."""
    gaps = np.diff(times)
    gaps = gaps[gaps > 0]
    if len(gaps) < 3 or not (times % 60).any():
        return times
    typical_s = np.median(gaps)
    for step_s in COMMON_STEPS_S[:-1]:
        if abs(typical_s - step_s) <= step_s / 20:
            nearest = (times + step_s // 2) // step_s * step_s
            near = np.abs(times - nearest) <= min(step_s / 10, 59)
            return np.where(near, nearest, times) if near.mean() > 0.9 else times
    return times


def step_of_lone_stamp(time: int) -> int:
    """The longest common step that has an interval starting then."""
    return next(step_s for step_s in COMMON_STEPS_S if time % step_s == 0)


def spoken(step_s: int) -> str:
    """A step as people write it, such as `10 min`."""
    size_s, unit = next(each for each in ((3600, "h"), (60, "min"), (1, "s")) if step_s % each[0] == 0)
    return f"{step_s // size_s} {unit}"
