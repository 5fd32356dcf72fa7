"""A table of past cases with its bandwidths: all that a kernel density forecaster learns."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field

from windops.models.options import Options
from windops.models.pinball import quantile_losses
from windops.models.published.kernel_density import outputs
from windops.models.published.kernel_density import weights as kernels
from windops.records import LEVELS, Floats, Ints

TRIAL_CASES = 400
TRIAL_LEVELS = np.linspace(0.05, 0.95, 10)
TRIAL_LEADS = 3
QUERIES_AT_ONCE = 256
SURROUNDING_H = 24
AGE_HALF_LIFE_H = 365 * 24
FAR_SHARE = 0.5  # of an input's range, beyond its ends


class DensityOptions(Options):
    """The options of `kernel-density`, which docs/concepts/methods.md describes."""

    output: Literal["quantiles", "beta", "density"] = "quantiles"
    bandwidths: Literal["searched", "fixed"] = "searched"
    dynamic: Literal["effective", "count", "off"] = "effective"
    cases: int = Field(100, ge=1)
    cyclic: bool = True
    recurrent: Literal["origin", "hourly", "off"] = "origin"
    part: float = Field(24, gt=0, le=100)
    weights: Literal["equal", "error", "age"] = "equal"
    smoothing: float = Field(0.02, ge=0.001, le=1)
    weather: bool = True


@dataclass(frozen=True)
class CaseTable:
    """Past cases' inputs, and the kernel bandwidths by which a query is compared with them.

    The outcomes of a case are the `span` hours of a series, scaled to [0, 1], that start at its row.
    """

    cases: Floats  # case by input
    rows: Ints
    span: int
    periods: Floats  # by input; 0 where it is not cyclic
    bandwidths: Floats
    case_weights: Floats
    multiplier: float = 1.0  # of both Beta parameters

    @classmethod
    def of(cls, cases: Floats, rows: Ints, span: int, periods: Floats) -> Self:
        """A table with the published starting bandwidths. A missing input takes the other cases' mean."""
        known = ~np.isnan(cases)
        filled = np.where(known, cases, np.nansum(cases, axis=0) / np.maximum(known.sum(axis=0), 1))
        ranges = np.ptp(filled, axis=0)
        bandwidths = kernels.START_SHARE * np.where(ranges > 0, ranges, 1)
        return cls(filled.astype(np.float32), rows, span, periods, bandwidths, np.ones(len(rows), np.float32))

    def outcomes(self, series: Floats, step: int = 0) -> Floats:
        """Each case's value of `series`, `step` hours into its span."""
        return np.append(series, np.nan).take(self.rows + step, mode="clip")

    def logs(self, queries: Floats) -> Floats:
        """Log kernel values as (query, case). An input that is far from every case is left out."""
        low, high = self.cases.min(axis=0), self.cases.max(axis=0)
        far = (np.abs(queries - (low + high) / 2) > (0.5 + FAR_SHARE) * (high - low)) & (self.periods == 0)
        queries = np.where(far, np.nan, queries)
        return kernels.log_kernels(self.cases.astype(float), queries, self.bandwidths, self.periods)

    def weights(self, logs: Floats, options: DensityOptions) -> Floats:
        """Weights as (query, case) that sum to 1, widened where a query has too few similar cases."""
        if options.dynamic == "effective":
            return kernels.widened(logs, self.case_weights, min(options.cases, len(self.rows) / 8))
        if options.dynamic == "count":
            return kernels.counted(logs, self.case_weights, options.cases, len(self.periods))
        return kernels.normalised(logs, self.case_weights)

    def quantiles(self, weights: Floats, outcomes: Floats, options: DensityOptions) -> Floats:
        """Quantiles as (query, level) of the weighted outcomes, in the form that `options.output` names."""
        if options.output == "quantiles":
            return outputs.weighted_quantiles(weights, outcomes, LEVELS)
        if options.output == "density":
            return outputs.density_quantiles(weights, outcomes, options.smoothing, LEVELS)
        shape = outputs.beta_parameters(*outputs.moments(weights, outcomes))
        return outputs.beta_quantiles(*outputs.rescaled(*shape, (self.multiplier, self.multiplier)), LEVELS)

    def forecast(self, queries: Floats, series: Floats, options: DensityOptions) -> Floats:
        """Quantiles as (queries, span, levels)."""
        result = np.empty((len(queries), self.span, len(LEVELS)))
        for first in range(0, len(queries), QUERIES_AT_ONCE):
            some = slice(first, first + QUERIES_AT_ONCE)
            # Every step sums the same weights case by case, which is fastest in this order.
            weights = np.asfortranarray(self.weights(self.logs(queries[some]), options))
            for step in range(self.span):
                result[some, step] = self.quantiles(weights, self.outcomes(series, step), options)
        return result


def tuned(
    table: CaseTable, series: Floats, lead_h: int, options: DensityOptions, start: Floats | None
) -> CaseTable:
    """Fit the bandwidths, case weights and the Beta's spread, by cross-validation that omits nearby hours.

    `lead_h` is the longest lead served, and `start` the bandwidths of the leads before, if there are any.
    """
    apart_h = min(SURROUNDING_H + lead_h, int(np.ptp(table.rows)) // 4)
    trials = np.random.default_rng(0).permutation(len(table.rows))[:TRIAL_CASES]
    if options.bandwidths == "searched":
        table = _searched(table, series, trials, apart_h, start)
    if options.recurrent == "hourly":
        table = replace(table, bandwidths=np.append(table.bandwidths[:-1], 1 / options.part))
    if options.weights == "age":
        ages_h = table.rows.max() - table.rows
        table = replace(table, case_weights=(0.5 ** (ages_h / AGE_HALF_LIFE_H)).astype(np.float32))
    elif options.weights == "error":
        table = replace(table, case_weights=_agreements(table, series, apart_h))
    if options.output == "beta":
        weights = table.weights(_held_out_logs(table, trials, _nearby(table, trials, apart_h)), options)
        outcomes = table.outcomes(series, table.span // 2)
        known = ~np.isnan(outcomes[trials])
        shape = outputs.beta_parameters(*outputs.moments(weights[known], outcomes))
        table = replace(table, multiplier=outputs.most_reliable_multiplier(*shape, outcomes[trials][known]))
    return table


def _searched(
    table: CaseTable, series: Floats, trials: Ints, apart_h: int, start: Floats | None
) -> CaseTable:
    nearby = _nearby(table, trials, apart_h)
    steps = np.unique(np.linspace(0, table.span - 1, TRIAL_LEADS).astype(int))
    columns = [table.outcomes(series, step) for step in steps]

    def pinball(bandwidths: Floats) -> float:
        logs = _held_out_logs(replace(table, bandwidths=bandwidths), trials, nearby)
        weights = np.asfortranarray(kernels.normalised(logs, table.case_weights))
        quantiles = np.array([outputs.weighted_quantiles(weights, y, TRIAL_LEVELS) for y in columns])
        return float(np.nanmean(quantile_losses(quantiles, np.array(columns)[:, trials], TRIAL_LEVELS)))

    first, passes = (table.bandwidths, 2) if start is None else (start, 1)
    return replace(table, bandwidths=kernels.search_bandwidths(pinball, first, passes))


def _agreements(table: CaseTable, series: Floats, apart_h: int) -> Floats:
    outcomes, every = table.outcomes(series, table.span // 2), np.arange(len(table.rows))
    means = []
    for some in np.array_split(every, len(every) // QUERIES_AT_ONCE + 1):
        logs = _held_out_logs(table, some, _nearby(table, some, apart_h))
        means.append(outputs.moments(kernels.normalised(logs, table.case_weights), outcomes)[0])
    return np.nan_to_num(kernels.agreement(outcomes, np.concatenate(means)), nan=1.0).astype(np.float32)


def _nearby(table: CaseTable, trials: Ints, apart_h: int) -> tuple[Ints, ...]:
    return np.nonzero(np.abs(table.rows[trials, None] - table.rows) <= apart_h)


def _held_out_logs(table: CaseTable, trials: Ints, nearby: tuple[Ints, ...]) -> Floats:
    """Log kernels of the trial cases, with no weight on the hours near each."""
    # A case that could see itself, or the hours around it, would drive every bandwidth to zero.
    logs = table.logs(table.cases[trials].astype(float))
    logs[nearby] = -np.inf
    return logs
