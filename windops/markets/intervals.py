"""Values that hold over intervals of any length, such as prices and contracts, where later rows override."""

import numpy as np
import pandas as pd

from windops.records import Bools, Floats
from windops.times import instants

INTERVAL = ["start_time", "end_time"]


def mean_by_period(rows: pd.DataFrame, column: str, edges: pd.DatetimeIndex, gap: float = np.nan) -> Floats:
    """The mean over each period between `edges`. Time that no row covers counts as `gap`."""
    cuts, values = _painted(rows, column, instants(edges))
    firsts = np.searchsorted(cuts, instants(edges))
    weighted = np.where(np.isnan(values), gap, values) * (np.diff(cuts) / np.timedelta64(1, "s"))
    sums = np.add.reduceat(weighted[: firsts[-1]], firsts[:-1])
    return np.asarray(sums / (np.diff(instants(edges)) / np.timedelta64(1, "s")))


def compare(new: pd.DataFrame, stored: pd.DataFrame, column: str) -> tuple[Bools, Bools]:
    """Compare new rows with stored ones: which add nothing, and which contradict a stored value."""
    cuts, values = _painted(stored, column, np.concatenate([instants(new[name]) for name in INTERVAL]))
    bounds = np.column_stack([np.searchsorted(cuts, instants(new[name])) for name in INTERVAL]).ravel()
    padded, wanted = np.append(values, np.nan), new[column].to_numpy()
    gaps = np.add.reduceat(np.isnan(padded), bounds)[::2] > 0
    extremes = (extreme.reduceat(padded, bounds)[::2] for extreme in (np.fmin, np.fmax))
    contradicts = np.any([np.abs(extreme - wanted) > 1e-9 for extreme in extremes], axis=0)
    return ~gaps & ~contradicts, contradicts


def flattened(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows in order of time, each cut back to where no later row overrides it."""
    cuts, owners = _painted(rows.assign(row=np.arange(len(rows))), "row", np.empty(0, "M8[us]"))
    firsts = np.flatnonzero(np.diff(np.nan_to_num(owners, nan=-1), prepend=-2, append=-2))
    edges, owners = pd.DatetimeIndex(cuts[firsts], tz="UTC"), owners[firsts[:-1]]
    held = np.isfinite(owners)
    pieces = rows.iloc[owners[held].astype(int)].reset_index(drop=True)
    return pieces.assign(start_time=edges[:-1][held], end_time=edges[1:][held])


def _painted(rows: pd.DataFrame, column: str, moments: np.ndarray) -> tuple[np.ndarray, Floats]:
    """Every moment at which something changes, and the value from each to the next."""
    starts, ends = (instants(rows[name]) for name in INTERVAL)
    cuts = np.unique(np.concatenate([moments, starts, ends]))
    values = np.full(len(cuts) - 1, np.nan)
    spans = (np.searchsorted(cuts, starts).tolist(), np.searchsorted(cuts, ends).tolist())
    for first, last, value in zip(*spans, rows[column].tolist(), strict=True):
        values[first:last] = value
    return cuts, values
