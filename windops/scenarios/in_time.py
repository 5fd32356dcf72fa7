"""The correlation of a forecast's errors from hour to hour, and its estimation."""

from dataclasses import dataclass

import numpy as np

from windops.forecast import MEAN_WEIGHTS
from windops.records import HORIZON_H, LEAD_BANDS_H, Floats

BAND_OF_LEAD = np.searchsorted([last for _, last in LEAD_BANDS_H], np.arange(1, HORIZON_H + 1))
BAND_CENTRES_H = np.sqrt(np.prod(LEAD_BANDS_H, axis=1))

SLOW_MEMORIES = 8  # the slow part of the error lasts this many times longer than the rest
MEMORIES_H = np.geomspace(1, 48, 40)
SMOOTHNESSES = np.linspace(0.8, 1.8, 6)
SLOW_SHARES = np.linspace(0, 0.6, 13)
LAGS_H = np.array([1, 2, 3, 5, 8, 12, 18, 24, 36])

FEWEST_HOURS = 72
PRIOR_DAYS = 10  # past errors outweigh the estimate from measurements once they cover more days than this


@dataclass(frozen=True)
class InTime:
    """The correlation of errors between leads: (1 - slow_share) exp(-x^smoothness) + slow_share exp(-x / 8).

    x is the lag in units of the correlation time `memory_h`. The defaults suit one farm with weather runs.
    """

    memory_h: tuple[float, ...] = (2.5, 3.5, 4.5, 8.0)  # for each band of leads
    smoothness: float = 1.0
    slow_share: float = 0.15

    def correlation(self) -> Floats:
        """The correlation matrix, lead by lead."""
        # Summing each hour over its own correlation time keeps the matrix positive definite.
        leads = np.log(np.arange(HORIZON_H) + 0.5)
        elapsed = np.cumsum(np.exp(-np.interp(leads, np.log(BAND_CENTRES_H), np.log(self.memory_h))))
        return _decay(np.abs(elapsed[:, None] - elapsed), self.smoothness, self.slow_share)

    def factor(self) -> Floats:
        """The Cholesky factor, which turns independent normal scores into ones with this correlation."""
        return np.linalg.cholesky(self.correlation() + 1e-7 * np.eye(HORIZON_H)).astype(np.float32)


def from_measurements(shares: Floats, quantile_shares: Floats) -> InTime | None:
    """Estimate the correlation from recent hourly output and one forecast, both as shares of capacity.

    Hardly any of the change from one hour to the next is foreseen, so the correlation at one hour is
    1 - (mean squared change / 2) / (the forecast's variance). Returns None with too few hours.
    """
    anomaly = anomalies(shares)
    one_hour, two_hours = anomaly[1:] - anomaly[:-1], anomaly[2:] - anomaly[:-2]
    if min(np.isfinite(one_hour).sum(), np.isfinite(two_hours).sum()) < FEWEST_HOURS:
        return None
    step, double_step = np.nanmean(one_hour**2) / 2, np.nanmean(two_hours**2) / 2
    if min(step, double_step) < 1e-8:
        return None
    smoothness = float(np.clip(np.log2(double_step / step), SMOOTHNESSES[0], SMOOTHNESSES[-1]))
    variances = band_variances(quantile_shares)
    lost_in_an_hour = 1 - _decay(1 / MEMORIES_H, smoothness, InTime.slow_share)
    memory_h = np.interp(-step / np.maximum(variances, 1e-9), -lost_in_an_hour, MEMORIES_H)
    # A calm narrows the bands without making errors any shorter.
    memory_h = np.maximum(memory_h, 2)
    return InTime(tuple(memory_h.round(2).tolist()), round(smoothness, 2))


def from_errors(scores: Floats, prior: InTime) -> InTime:
    """Fit the correlation to the normal scores (issue by lead, NaN if unknown) of past daily forecasts.

    It is a grid search on the correlations at `LAGS_H`, in which `prior` counts as `PRIOR_DAYS` days.
    """
    first_leads = np.searchsorted(BAND_OF_LEAD, range(len(LEAD_BANDS_H)))
    products, squares, counts = np.zeros((3, len(LEAD_BANDS_H), len(LAGS_H)))
    for place, lag_h in enumerate(LAGS_H):
        before, after = scores[:, :-lag_h], scores[:, lag_h:]
        known = np.isfinite(before + after)
        # Not centred: a bias that lasts is a part of the error that adds up over a day.
        for sums, terms in ((products, before * after), (squares, (before**2 + after**2) / 2), (counts, 1)):
            sums[:, place] = np.add.reduceat(np.where(known, terms, 0).sum(axis=0), first_leads)
    band_hours = np.bincount(BAND_OF_LEAD)[:, None]
    days = counts / band_hours
    expected = _decay(LAGS_H / np.array(prior.memory_h)[:, None], prior.smoothness, prior.slow_share)
    seen = (days * products / np.maximum(squares, 1e-9) + PRIOR_DAYS * expected) / (days + PRIOR_DAYS)
    # Fisher's transform gives the short lags, which decide ramps, the weight that their precision earns.
    curves = _decay(
        LAGS_H / MEMORIES_H[:, None], SMOOTHNESSES[:, None, None, None], SLOW_SHARES[:, None, None]
    )
    gaps = np.arctanh(curves[..., None, :]) - np.arctanh(np.clip(seen, -0.999, 0.999))
    misfit = (gaps**2 * (band_hours >= LAGS_H)).sum(axis=-1)  # smoothness, slow share, memory, band
    best = np.unravel_index(misfit.min(axis=2).sum(axis=-1).argmin(), misfit.shape[:2])
    return InTime(
        tuple(MEMORIES_H[misfit[best].argmin(axis=0)].round(2).tolist()),
        round(float(SMOOTHNESSES[best[0]]), 2),
        round(float(SLOW_SHARES[best[1]]), 2),
    )


def anomalies(shares: Floats) -> Floats:
    """Consecutive hours' shares of capacity as arcsin(sqrt(share)), less their mean daily cycle."""
    values, hour = _even_scale(shares), np.arange(len(shares)) % 24
    known = np.isfinite(values)
    cycle = np.bincount(hour[known], values[known], 24) / np.maximum(np.bincount(hour[known], None, 24), 1)
    return np.asarray(values - cycle[hour])


def band_variances(quantile_shares: Floats) -> Floats:
    """The variance that a forecast gives its errors in each band of leads, on the scale of `anomalies`."""
    values = _even_scale(quantile_shares)
    variances = values**2 @ MEAN_WEIGHTS - (values @ MEAN_WEIGHTS) ** 2
    return np.asarray(np.bincount(BAND_OF_LEAD, variances) / np.bincount(BAND_OF_LEAD))


def _even_scale(shares: Floats) -> Floats:
    """The arcsine transform. It widens errors near zero and capacity, where the power curve narrows them."""
    return np.asarray(np.arcsin(np.sqrt(np.clip(shares, 0, 1))))


def _decay(memories: Floats, smoothness: Floats | float, slow_share: Floats | float) -> Floats:
    fast, slow = np.exp(-(memories**smoothness)), np.exp(-memories / SLOW_MEMORIES)
    return np.asarray((1 - slow_share) * fast + slow_share * slow)
