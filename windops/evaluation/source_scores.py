"""Other forecasters scored beside windops, on the same hours and from the same moments."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from windops.evaluation.verification import Hours, Issued, outcomes, select
from windops.forecast import VALUE_COLUMNS
from windops.models.external.runs import HIGH, LOW, MEAN, MEDIAN, HourlyRun, by_source, standing_values
from windops.models.pinball import quantile_losses
from windops.records import HORIZON_H, LEAD_BANDS_H, Floats, Ints
from windops.times import instants

FIGURES = (
    "hours",
    *(whose + name for name in ("mae", "rmse", "bias", "pinball", "coverage") for whose in ("", "windops_")),
)
BAND_LEVELS = np.array([0.1, 0.5, 0.9])
OWN_COLUMNS = [VALUE_COLUMNS.index(name) for name in ("mean", "q10", "q50", "q90")]


def paired_errors(
    runs: Sequence[HourlyRun], issued: Issued, as_of: pd.DatetimeIndex, places: Ints, truth: pd.DataFrame
) -> dict[str, Hours]:
    """By source, its errors and windops's in MW, for each scorable forecast hour that it covers.

    Row i of `issued` belongs to the forecast made at `as_of[places[i]]`. It is paired with the source's
    newest value that was known at that moment.
    """
    actual, left_out = outcomes(truth, issued.variable, issued.valid_time)
    common = {"valid_time": instants(issued.valid_time), "lead_h": issued.lead_h}
    common |= _errors(issued.values[:, OWN_COLUMNS], actual, "windops_")
    paired = {}
    for source, of_source in by_source(runs).items():
        theirs = standing_values(of_source, as_of, range(HORIZON_H))[places, issued.lead_h - 1]
        if (chosen := (left_out == "") & ~np.isnan(theirs[:, MEAN])).any():
            paired[source] = select(common | _errors(theirs, actual, ""), chosen)
    return paired


def source_figures(paired: Mapping[str, Hours], by_day: bool = False) -> pd.DataFrame:
    """`FIGURES` for each source and band of leads, and with `by_day` for each UTC day.

    MAE is that of the median, RMSE and bias those of the mean, and pinball is over q10, q50 and q90.
    Coverage is the share of hours within q10-q90.
    """
    keys = ["source", *(["day"] if by_day else []), "lead_from_h", "lead_to_h"]
    if not paired:
        return pd.DataFrame(columns=[*keys, *FIGURES])
    hours = pd.concat([pd.DataFrame(each).assign(source=source) for source, each in paired.items()])
    bands = np.array(LEAD_BANDS_H)
    hours[["lead_from_h", "lead_to_h"]] = bands[np.searchsorted(bands[:, 1], hours["lead_h"])]
    hours["day"] = hours["valid_time"].to_numpy().astype("M8[D]").astype(str)
    hours["windops_pinball"] = hours["windops_pinball"].where(hours["pinball"].notna().to_numpy())
    groups = hours.groupby(keys)
    table = groups[list(FIGURES[1:])].mean().astype(float)
    table[["rmse", "windops_rmse"]] **= 0.5
    return table.round(4).assign(hours=groups.size())[list(FIGURES)].reset_index()


def _errors(values: Floats, actual: Floats, whose: str) -> Hours:
    """Each hour's part in each figure, from values with the columns `MEAN`, `LOW`, `MEDIAN` and `HIGH`."""
    inside = (values[:, LOW] <= actual) & (actual <= values[:, HIGH])
    return {
        f"{whose}mae": np.abs(values[:, MEDIAN] - actual),
        f"{whose}rmse": (values[:, MEAN] - actual) ** 2,
        f"{whose}bias": values[:, MEAN] - actual,
        f"{whose}pinball": quantile_losses(values[:, [LOW, MEDIAN, HIGH]], actual, BAND_LEVELS).mean(axis=1),
        f"{whose}coverage": np.where(np.isnan(values[:, LOW]), np.nan, inside),
    }
