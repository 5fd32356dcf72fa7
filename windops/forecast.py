"""An issued forecast."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from windops.records import HORIZON_H, LEVELS, QUANTILES, Floats

PowerVariable = Literal["power_mw", "potential_mw", "delivered_mw"]
Variable = Literal[PowerVariable, "wind_speed_ms"]
VARIABLES: tuple[str, ...] = get_args(Variable)
VALUE_COLUMNS = ("mean", *QUANTILES)

# The quantile function is taken as straight between levels, and as flat beyond q01 and q99.
MEAN_WEIGHTS = np.diff([0, *(LEVELS[:-1] + LEVELS[1:]) / 2, 1])


@dataclass(frozen=True)
class Forecast:
    """168 hours of one site or portfolio. `id`, `revision` and `mode` are filled in by the store.

    With no record of cuts there is no `cut_probability`, and `delivered_mw` is the same as `power_mw`.
    """

    site_id: str
    issue_time: pd.Timestamp
    values: dict[str, Floats]  # by variable: lead by `VALUE_COLUMNS`
    model: str
    fallback: str | None = None  # what was lacking, joined by "+"
    inputs: dict[str, Any] = field(default_factory=dict)
    model_id: int | None = None
    id: int = 0
    revision: int = 1
    mode: str = "replay"
    cut_probability: Floats | None = None  # by lead, of a cut that nobody has announced

    def __post_init__(self) -> None:
        if "power_mw" in self.values and "delivered_mw" not in self.values:
            object.__setattr__(self, "values", self.values | {"delivered_mw": self.values["power_mw"]})

    @property
    def has_cuts(self) -> bool:
        """Whether it allows for unannounced cuts, and so has a `delivered_mw` of its own."""
        return self.cut_probability is not None

    @property
    def own_values(self) -> dict[str, Floats]:
        """`values` without a `delivered_mw` that only repeats `power_mw`."""
        return {name: v for name, v in self.values.items() if self.has_cuts or name != "delivered_mw"}

    @property
    def valid_times(self) -> pd.DatetimeIndex:
        return pd.date_range(self.issue_time, periods=HORIZON_H, freq="h", unit="us")

    def quantiles(self, variable: str = "power_mw") -> Floats:
        """Lead by `LEVELS`, in the variable's unit."""
        return self.values[variable][:, 1:]

    def mean(self, variable: str = "power_mw") -> Floats:
        """The expected value at each lead, in the variable's unit."""
        return self.values[variable][:, 0]

    def frame(self, variable: str = "power_mw") -> pd.DataFrame:
        """The rows of the view `forecasts` for one variable."""
        return forecast_table([self], variable)

    def risk_columns(self) -> dict[str, Floats]:
        """A cut's `probability` and `expected_loss_mw`, by lead."""
        return {
            "probability": np.zeros(HORIZON_H) if self.cut_probability is None else self.cut_probability,
            "expected_loss_mw": (self.mean("power_mw") - self.mean("delivered_mw")).round(9),
        }

    def curtailment_risk(self) -> pd.DataFrame:
        """The rows of the view `curtailment_risk`."""
        return pd.DataFrame(
            {
                "site": self.site_id,
                "issue_time": self.issue_time,
                "valid_time": self.valid_times,
                "lead_h": np.arange(1, HORIZON_H + 1),
                **self.risk_columns(),
            }
        )


def forecast_table(forecasts: list[Forecast], variable: str) -> pd.DataFrame:
    """The columns of the view `forecasts`, for forecasts that all have `variable`."""

    def repeated(name: str) -> pd.Index:
        return pd.Index([getattr(forecast, name) for forecast in forecasts]).repeat(HORIZON_H)

    lead_h = np.tile(np.arange(1, HORIZON_H + 1), len(forecasts))
    issue_time = repeated("issue_time")
    values = np.concatenate([forecast.values[variable] for forecast in forecasts])
    return pd.DataFrame(
        {
            "site": repeated("site_id"),
            "variable": variable,
            "issue_time": issue_time,
            "valid_time": issue_time + (lead_h - 1).astype("m8[h]"),
            "lead_h": lead_h,
            **dict(zip(VALUE_COLUMNS, values.T, strict=True)),
            **{name: repeated(name) for name in ("model", "fallback", "revision", "mode")},
        }
    )


def with_mean(quantiles: Floats, upper: Floats | float, full_scale: float) -> Floats:
    """Put the mean before the quantiles, and round to five digits of `full_scale`, never above `upper`."""
    return rounded(np.column_stack([quantiles @ MEAN_WEIGHTS, quantiles]), upper, full_scale)


def rounded(values: Floats, upper: Floats | float, full_scale: float) -> Floats:
    """Round rows of values to five digits of `full_scale`, never above `upper` (a number, or one a row)."""
    scale = 10.0 ** (4 - np.floor(np.log10(max(full_scale, 1e-3))))
    ceiling = np.floor(np.reshape(upper, (-1, 1)) * scale + 1e-6)
    return np.asarray(np.minimum(np.round(values * scale), ceiling) / scale)
