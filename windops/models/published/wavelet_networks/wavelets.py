"""Any mother wavelet as filters that look back only, and the published test of how well one reconstructs."""

import warnings
from functools import lru_cache

import numpy as np
import pywt

from windops.models.features.wavelet_bands import haar_bands
from windops.records import Floats

OFF = "off"
WINDOW_H = 512

_ORDERS = {
    "db": "2 3 4 5 6 7 8 9 10 15 20",
    "sym": "2 4 6 7 8 10 13 16 20",
    "coif": "1 2 3 4 5",
    "bior": "1.3 1.5 2.2 2.4 2.6 2.8 3.3 3.5 3.9 4.4 6.8",
    "rbio": "1.3 1.5 2.2 2.4 2.8 3.5 3.9 4.4 5.5 6.8",
}
MOTHER_WAVELETS = ("dmey", "haar", *(f + order for f, orders in _ORDERS.items() for order in orders.split()))


def check_wavelet(name: str) -> str:
    """Return the name of a discrete wavelet, or `off`. Raises `ValueError` for any other."""
    if name != OFF and name not in pywt.wavelist(kind="discrete"):
        raise ValueError(f"use {OFF} or a discrete wavelet, such as haar, dmey, db8, sym7, coif5 or bior3.9")
    return name


def two_sided_bands(values: Floats, wavelet: str, level: int) -> Floats:
    """Mallat's transform along the last axis, as (..., hours, D1 ... DJ AJ).

    Each hour depends on later ones, so only the last hour may feed a forecast.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Level value", UserWarning)  # the edge is just what is wanted
        details = pywt.mra(np.array(values), wavelet, level, transform="dwt", mode="symmetric")[:0:-1]
    # PyWavelets' dmey does not reconstruct exactly, so the approximation is whatever the details leave.
    return np.stack([*details, values - sum(details)], axis=-1)


@lru_cache(maxsize=8)
def band_filters(wavelet: str, level: int) -> Floats:
    """Weights, hour by band, that turn the hours before an origin into the bands of the last of them.

    Decomposing a trailing window and keeping its last value is linear, so it is done once, on impulses.
    """
    if wavelet == OFF:
        return np.ones((1, 1))
    if wavelet == "haar":
        return haar_bands(np.eye(2**level), level)[:, -1].copy()
    filters = two_sided_bands(np.eye(WINDOW_H), wavelet, level)[:, -1]
    return filters[np.flatnonzero(filters.any(axis=1))[0] :].copy()


def sequence_filters(wavelet: str, level: int, steps: int) -> Floats:
    """Filters (hours, steps, bands) that give the bands of each of the last `steps` hours, as known then."""
    filters = band_filters(wavelet, level)
    return np.stack([np.pad(filters, ((step, steps - 1 - step), (0, 0))) for step in range(steps)], axis=1)
