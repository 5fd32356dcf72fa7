"""Guessing a gap from other days: fuzzy c-means daily profiles, and analogue days (Castellani, 2012)."""

from collections.abc import Callable

import numpy as np

from windops.quality.filling.kriging import Memory
from windops.records import Floats

FUZZIFIER = 1.25  # at 2 the centroids of long profiles merge
DAYS_PER_CLUSTER = 6
FEWEST_DAYS = 3
ROUNDS = 30
LEAST_OF_DAY_H = 12
FEWEST_COMPARED_H = 6
UNTRIED_TRUST = 0.5
AS_GOOD = 0.03  # so few trials cannot tell errors this close apart, and the lesser trust is the safer

Guess = Callable[[np.ndarray, int, int], np.ndarray | None]


def memberships(distances: Floats, fuzzifier: float) -> Floats:
    """Of each row in each column's cluster. A row at a centroid belongs to it alone."""
    distances = np.maximum(distances, 1e-12)
    closeness = (distances.min(axis=1, keepdims=True) / distances) ** (2 / (fuzzifier - 1))
    return np.asarray(closeness / closeness.sum(axis=1, keepdims=True))


def fuzzy_c_means(rows: Floats, clusters: int, fuzzifier: float = FUZZIFIER) -> tuple[Floats, list[float]]:
    """The centroids, and the objective after each round."""
    shares: Floats = np.random.default_rng(0).dirichlet(np.ones(clusters), len(rows))
    objectives: list[float] = []
    while len(objectives) < ROUNDS and (len(objectives) < 2 or objectives[-1] < 0.9999 * objectives[-2]):
        weights = shares**fuzzifier + 1e-300
        centroids = weights.T @ rows / weights.sum(axis=0)[:, None]
        distances = np.linalg.norm(rows[:, None] - centroids, axis=2)
        objectives.append(float((weights * distances**2).sum()))
        shares = memberships(distances, fuzzifier)
    return centroids, objectives


def daily_profiles(days: Floats) -> Floats | None:
    """The typical shapes, each of mean 1, of the complete days among the rows."""
    whole = days[np.isfinite(days).all(axis=1)]
    # A nearly calm day, divided by its own mean, is all noise.
    whole = whole[whole.mean(axis=1) > 0.25 * whole.mean()] if len(whole) else whole
    if len(whole) < FEWEST_DAYS:
        return None
    return fuzzy_c_means(whole / whole.mean(axis=1, keepdims=True), max(len(whole) // DAYS_PER_CLUSTER, 1))[0]


def nearest_profile(day: Floats, profiles: Floats) -> Floats:
    """The profile that best fits the valid part of a day, scaled to that part's mean."""
    valid = np.isfinite(day)
    scaled = profiles * day[valid].mean() / np.maximum(profiles[:, valid].mean(axis=1, keepdims=True), 1e-9)
    return np.asarray(scaled[np.argmin(np.square(scaled[:, valid] - day[valid]).sum(axis=1))])


def profiled(values: Floats, start: int, end: int, midnight: int, profiles: Floats) -> Floats | None:
    """A gap and its two edges from profiles, if half of each day that it touches remains.

    `midnight` is any place in `values` at which a day starts.
    """
    first, last = start - 1 - (start - 1 - midnight) % 24, end - (end - midnight) % 24 + 24
    days = _padded(values, np.arange(first, last)).reshape(-1, 24)
    if np.isfinite(days).sum(axis=1).min() < LEAST_OF_DAY_H:
        return None
    return np.concatenate([nearest_profile(day, profiles) for day in days])[
        start - 1 - first : end + 1 - first
    ]


def analogue(values: np.ndarray, start: int, end: int) -> np.ndarray | None:
    """A gap and its two edges from the other days, going by the day before it and the day after.

    One day copied whole errs more than the plain mean does, so days are weighted by their likeness. A
    day that matches exactly is copied.
    """
    span = np.arange(start - 24, end + 24)
    days = np.arange(-(start // 24), (len(values) - end) // 24 + 1)
    others = _padded(values, span + 24 * days[days != 0, None])
    misfit, inside = np.abs(others - _padded(values, span)) ** 2, others[:, 23:-23]
    compared = np.isfinite(misfit).sum(axis=1)
    likeness = (compared >= FEWEST_COMPARED_H) * compared / (np.nansum(misfit, axis=1) + 1e-12)
    weights = likeness[:, None] * np.isfinite(inside)
    if not weights.any(axis=0).all():
        return None
    return np.asarray((weights * np.nan_to_num(inside)).sum(axis=0) / weights.sum(axis=0))


def straight_line(values: np.ndarray, start: int, end: int) -> np.ndarray:
    return np.asarray(np.linspace(values[start - 1], values[end], end - start + 2)[1:-1])


def rehearsed(
    guess: Guess, values: np.ndarray, start: int, end: int, memory: Memory
) -> tuple[np.ndarray, float] | None:
    """A method's fill of a closed gap, and its squared error as a share of a straight line's.

    The same gap is cut into each earlier day, to see how far leaving the line pays. In trade winds the
    daily shape is followed fully; where weather has no daily rhythm the fill keeps close to the line.
    """

    def departure(cut: np.ndarray, start: int, end: int) -> np.ndarray | None:
        if (shape := guess(cut, start, end)) is None:
            return None
        carried, _ = memory.interpolate(end - start, cut[start - 1] - shape[0], cut[end] - shape[-1])
        return np.asarray(shape[1:-1] + carried - straight_line(cut, start, end))

    if (proposed := departure(values, start, end)) is None:
        return None
    trials = []
    for back in range(24, start, 24):
        first, last = start - back, end - back
        if np.isfinite(values[first - 1 : last + 1]).all():
            cut = values.copy()
            cut[first:last] = np.nan
            if (tried := departure(cut, first, last)) is not None:
                trials.append((tried, values[first:last] - straight_line(values, first, last)))
    if len(trials) < FEWEST_DAYS:
        return straight_line(values, start, end) + UNTRIED_TRUST * proposed, 1.0
    guessed, real = np.array(trials).swapaxes(0, 1)
    trusts = np.linspace(0, 1, 11)[:, None, None]
    misses = np.abs(real - trusts * guessed).sum(axis=(1, 2))
    trust = trusts[np.argmax(misses <= misses.min() * (1 + AS_GOOD))].item()
    error = (np.abs(real - trust * guessed) ** 2).sum() / ((np.abs(real) ** 2).sum() + 1e-12)
    return straight_line(values, start, end) + trust * proposed, float(error) if trust else np.inf


def _padded(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.where((places >= 0) & (places < len(values)), values.take(places, mode="clip"), np.nan)
