"""The correlation of forecast errors between sites, and its estimation.

For each band of leads, two sites d km apart have the correlation sum over k of s_k exp(-d / `REACHES_KM`_k).
The shares s_k are fitted to the measured pairs by non-negative least squares.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from windops.records import LEAD_BANDS_H, Floats
from windops.scenarios.in_time import BAND_OF_LEAD, FEWEST_HOURS, PRIOR_DAYS, anomalies

EARTH_RADIUS_KM = 6371
REACHES_KM = np.array([20, 100, 500, 5000])
# For each band of leads, the share of the error that sites have in common within each reach.
USUAL_SHARES = np.array(
    [[0.25, 0.20, 0.05, 0.0], [0.25, 0.30, 0.10, 0.0], [0.20, 0.35, 0.15, 0.0], [0.10, 0.30, 0.45, 0.0]]
)
USUAL_WEIGHT = 0.1  # against 1 for each measured pair of sites
PAIR_TRUST = 0.7  # how far a pair's own correlation is believed over that of other pairs as far apart
# Normal scores are discrete, and tie when a farm is idle or full, so they keep this share of a correlation.
SEEN_IN_SCORES = 0.93
HORIZONS_H = (1, 2, 3, 4, 6, 9, 12, 18, 24, 48, 96)


@dataclass(frozen=True)
class Between:
    """Correlations of a sample of sites, band of leads by site by site. NaN where a pair is unknown."""

    site_ids: tuple[str, ...] = ()
    correlations: tuple[Floats, ...] = ()

    def matrices(self, places: pd.DataFrame) -> list[Floats]:
        """A correlation matrix for each band of leads, over `places` (`lat` and `lon`, indexed by site).

        A pair that is not in the sample takes the value of the fitted decay with distance.
        """
        distances_km = _distances_km(places)
        found = places.index.get_indexer(self.site_ids)
        sampled, kept = np.ix_(found[found >= 0], found[found >= 0]), np.ix_(found >= 0, found >= 0)
        matrices: list[Floats] = []
        for band, usual in enumerate(USUAL_SHARES):
            seen = self.correlations[band][kept] if self.correlations else np.empty((0, 0))
            matrix = _nearness(distances_km) @ _fit_shares(distances_km[sampled], seen, usual)
            matrix[sampled] += PAIR_TRUST * np.nan_to_num(seen - matrix[sampled])
            np.fill_diagonal(matrix, 1)
            matrices.append(matrix)
        return matrices


def correlations_of_measurements(shares: Floats, variances: Floats) -> list[Floats]:
    """Estimate each band's correlation matrix from hourly shares of capacity (site by hour).

    With no past forecasts to go by, it takes the errors of damped persistence at the horizon where their
    variance reaches the forecasts' own `band_variances`.
    """
    series = np.array([anomalies(of_site) for of_site in shares])
    surprises = []
    for hours in HORIZONS_H:
        before, after = series[:, :-hours], series[:, hours:]
        kept = np.nansum(before * after) / max(np.nansum(before**2 + 0 * after), 1e-9)
        surprises.append(after - kept * before)
    sizes = np.array([np.nansum(errors**2) / max(np.isfinite(errors).sum(), 1) for errors in surprises])
    reached = np.searchsorted(np.maximum.accumulate(sizes), variances).clip(max=len(sizes) - 1)
    return [_correlations(surprises[place])[0] for place in reached]


def correlations_of_errors(scores: Floats, prior: list[Floats]) -> list[Floats]:
    """Estimate each band's correlation matrix from past forecasts' normal scores (site by issue by lead).

    The result is a weighted mean with `prior`, which counts as `PRIOR_DAYS` days of scores.
    """
    blended = []
    for band, (first_h, last_h) in enumerate(LEAD_BANDS_H):
        seen, hours = _correlations(scores[:, :, band == BAND_OF_LEAD].reshape(len(scores), -1))
        seen = np.clip(seen / SEEN_IN_SCORES, -1, 1)
        days = hours / (last_h - first_h + 1)
        mixed = (days * seen + PRIOR_DAYS * prior[band]) / (days + PRIOR_DAYS)
        blended.append(np.where(np.isnan(mixed), np.fmax(seen, prior[band]), mixed))
    return blended


def _correlations(errors: Floats) -> tuple[Floats, Floats]:
    """The uncentred correlation of each pair of rows over the hours that both have, and their number."""
    known, values = np.isfinite(errors).astype(float), np.nan_to_num(errors)
    hours, squares = known @ known.T, values**2 @ known.T
    usable = (hours >= FEWEST_HOURS) & (squares * squares.T > 1e-12)
    return values @ values.T / np.sqrt(np.where(usable, squares * squares.T, np.nan)), hours


def _fit_shares(distances_km: Floats, seen: Floats, usual: Floats) -> Floats:
    """The share of each reach that best fits the `seen` correlations, drawn towards the `usual` shares."""
    pairs = np.triu(np.isfinite(seen), 1)
    design = np.vstack([_nearness(distances_km[pairs]), USUAL_WEIGHT * np.eye(len(usual))])
    shares, _ = nnls(design, np.concatenate([seen[pairs], USUAL_WEIGHT * usual]))
    return np.asarray(shares / max(shares.sum(), 1))


def _nearness(distances_km: Floats) -> Floats:
    return np.asarray(np.exp(-distances_km[..., None] / REACHES_KM))


def _distances_km(places: pd.DataFrame) -> Floats:
    """The chord between each pair of places. On chords, any mix of exponential decays is a correlation."""
    lat, lon = np.radians(places[["lat", "lon"]].to_numpy(float)).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.asarray(EARTH_RADIUS_KM * np.sqrt(np.maximum(2 - 2 * points @ points.T, 0)))
