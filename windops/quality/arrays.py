"""Small array tools. None keeps a running sum of floats, whose last bits would depend on older data."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from windops.records import Bools, Floats, Ints


def trailing_max(values: Floats, length: int) -> Floats:
    """The greatest of each value and the `length - 1` before it; -inf where all are NaN."""
    known = np.where(np.isnan(values), -np.inf, values)
    return np.asarray(
        maximum_filter1d(known, length, mode="constant", cval=-np.inf, origin=(length - 1) // 2)
    )


def trailing_sum(values: Floats, length: int) -> Floats:
    """The sum of each value and the `length - 1` before it."""
    return np.asarray(sliding_window_view(np.append(np.zeros(length), values), length)[1:].sum(axis=1))


def trailing_count(mask: Bools, length: int) -> Ints:
    """How many of each place and the `length - 1` before it are True."""
    total = np.cumsum(np.append(np.zeros(length, int), mask))
    return np.asarray(total[length:] - total[:-length])


def lately(mask: Bools, length: int) -> Bools:
    """True at each True and for `length - 1` places after it."""
    return np.asarray(maximum_filter1d(mask, length, mode="constant", origin=(length - 1) // 2))


def widened(mask: Bools, places: int) -> Bools:
    """True at each True and for that many places on both sides of it."""
    return np.asarray(maximum_filter1d(mask, 2 * places + 1, mode="constant"))


def shifted(values: Floats, by: int) -> Floats:
    """The values moved `by` places later, or earlier if negative, with NaN coming in."""
    moved = np.full(len(values), np.nan)
    if 0 < by < len(values):
        moved[by:] = values[:-by]
    elif 0 < -by < len(values):
        moved[:by] = values[-by:]
    return moved


def runs(mask: Bools) -> list[tuple[int, int]]:
    """Start and end (exclusive) of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def ratio(above: Floats, below: Floats | Ints) -> Floats:
    """NaN where the divisor is not positive."""
    return np.asarray(np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 0))


def row_mean(rows: Floats) -> Floats:
    """The mean of the rows that have a value, in each column."""
    # Added one by one, so that a row of NaN more or less changes no bit.
    total = sum(np.where(np.isnan(rows), 0.0, rows), np.zeros(rows.shape[1]))
    return ratio(total, np.isfinite(rows).sum(axis=0))


def row_median(rows: Floats) -> Floats:
    """As `np.nanmedian` down the rows, but quick, and quiet about empty columns."""
    ordered, count = np.sort(rows, axis=0), np.isfinite(rows).sum(axis=0)
    columns = np.arange(rows.shape[1])
    return np.asarray((ordered[np.maximum(count - 1, 0) // 2, columns] + ordered[count // 2, columns]) / 2)


def bearing_deg(east: Floats, north: Floats) -> Floats:
    """From 0 up to but not including 360."""
    return np.asarray(np.degrees(np.arctan2(east, north)).round(9) % 360)


def angle_between(one_deg: Floats, other_deg: Floats) -> Floats:
    return np.asarray(np.abs((one_deg - other_deg + 180) % 360 - 180))
