"""How much of the published gain from wavelets and SSA comes from seeing the future.

    python -m benchmarks.leak --data DIR

Each decomposition is scored three ways with linear models, so that only the handling of time differs.
The leaking forms exist here alone: nothing in windops can forecast this way.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from benchmarks.cases import hourly_means, load_case
from benchmarks.tables import markdown
from windops.models.features.wavelet_bands import carry_forward
from windops.models.published.ssa_mlp import ssa
from windops.models.published.wavelet_networks.wavelets import WINDOW_H, sequence_filters, two_sided_bands
from windops.records import Floats, Ints

LEADS_H = np.array([1, 3, 6, 12, 24])
TRAINING_SHARE = 0.7
LEVEL = 3
SSA_WINDOW_H, SSA_COMPONENTS, SSA_LAGS = 24, 7, 9

Forecasts = dict[str, Floats]  # by form: test origin by lead


def autoregression(seed: int, hours: int = 8760) -> Floats:
    """Mean 8, coefficient 0.9 and unit noise: no honest forecast has an RMSE under 1 at 1 h."""
    return 8 + lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=hours))


def origins(values: Floats) -> tuple[Ints, Ints]:
    """Training and test rows, each the last hour seen. No training target is a test hour."""
    split, longest_h = int(TRAINING_SHARE * len(values)), LEADS_H[-1]
    return np.arange(WINDOW_H + SSA_LAGS, split - longest_h), np.arange(split, len(values) - longest_h)


def wavelet_forms(values: Floats) -> Forecasts:
    """Discrete Meyer at level 3; each band's next value is read from all the bands' present ones."""
    whole = two_sided_bands(values, "dmey", LEVEL)
    train, _ = origins(values)
    step = _linear(whole[train], whole[train + 1])
    return _three_forms(values, whole, sequence_filters("dmey", LEVEL, 1), lambda lagged: step(lagged[:, 0]))


def ssa_forms(values: Floats) -> Forecasts:
    """Seven components of a 24 h window; each one's next value is read from its own last nine."""
    train, _ = origins(values)
    vectors = ssa.spectrum(sliding_window_view(values[: train[-1]], SSA_WINDOW_H))[1][:, :SSA_COMPONENTS]
    whole = ssa.components(values, vectors)
    steps = [_linear(_last(part, train, SSA_LAGS), part[train + 1]) for part in whole.T]

    def step(lagged: Floats) -> Floats:
        return np.column_stack([each(lagged[..., number]) for number, each in enumerate(steps)])

    return _three_forms(values, whole, ssa.lag_filters(vectors, SSA_LAGS), step)


def reference_forms(values: Floats) -> Forecasts:
    train, test = origins(values)
    plain = _linear(_last(values, train, 24), values[train[:, None] + LEADS_H])
    return {
        "persistence": values[test, None].repeat(len(LEADS_H), axis=1),
        "the last 24 hours, direct": plain(_last(values, test, 24)),
    }


def scores(measured: Floats) -> pd.DataFrame:
    """RMSE by form and lead. Gaps are carried forward as inputs, and never scored."""
    values = np.nan_to_num(carry_forward(measured), nan=float(np.nanmean(measured)))
    actual = measured[origins(values)[1][:, None] + LEADS_H]
    rows = {
        (family, form): np.sqrt(np.nanmean((forecasts - actual) ** 2, axis=0))
        for family, forms in {"none": reference_forms, "dmey": wavelet_forms, "SSA": ssa_forms}.items()
        for form, forecasts in forms(values).items()
    }
    return pd.DataFrame(rows, [f"{lead_h} h" for lead_h in LEADS_H]).T.rename_axis(["Decomposition", "Form"])


def _three_forms(
    values: Floats, whole: Floats, filters: Floats, step: Callable[[Floats], Floats]
) -> Forecasts:
    train, test = origins(values)
    causal_train, causal_test = (
        np.tensordot(_last(values, rows, len(filters)), filters, 1) for rows in (train, test)
    )
    direct = _linear(causal_train.reshape(len(train), -1), values[train[:, None] + LEADS_H])
    return {
        "whole series, as published": _recurse(step, _last(whole, test, filters.shape[1])),
        "the same model, run live": _recurse(step, causal_test),
        "causal": direct(causal_test.reshape(len(test), -1)),
    }


def _last(values: Floats, rows: Ints, hours: int) -> Floats:
    return values[rows[:, None] + np.arange(1 - hours, 1)]


def _linear(inputs: Floats, targets: Floats) -> Callable[[Floats], Floats]:
    centre, level = inputs.mean(axis=0), targets.mean(axis=0)
    coefficients = np.linalg.lstsq(inputs - centre, targets - level, rcond=1e-8)[0]
    return lambda new: level + (new - centre) @ coefficients


def _recurse(step: Callable[[Floats], Floats], lagged: Floats) -> Floats:
    """Carry every component forward, and sum them at each lead."""
    sums = []
    for _ in range(LEADS_H[-1]):
        lagged = np.concatenate([lagged[:, 1:], step(lagged)[:, None]], axis=1)
        sums.append(lagged[:, -1].sum(axis=1))
    return np.column_stack(sums)[:, LEADS_H - 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    data = parser.parse_args().data
    tables = {
        "AR(1) with unit noise, mean of five seeds": sum(scores(autoregression(seed)) for seed in range(5))
        / 5
    }
    for name in ("haute-borne", "livramento"):
        tables[f"{name}, wind speed in m/s"] = scores(
            hourly_means(load_case(name, data))["wind_speed_ms"].to_numpy()
        )
    for title, table in tables.items():
        print(f"{title}\n\n{markdown(table.map('{:.2f}'.format).reset_index())}\n")


if __name__ == "__main__":
    main()
