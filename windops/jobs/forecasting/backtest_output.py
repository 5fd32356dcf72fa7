"""The two files of a backtest that grow with each forecast: forecasts.csv and curtailment_risk.csv."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
import pandas as pd

from windops.evaluation.backtest import Trial
from windops.evaluation.verification import SCORED, Issued, last_value, measured
from windops.forecast import VALUE_COLUMNS, Forecast, forecast_table
from windops.records import HORIZON_H
from windops.reports.csv_text import append_forecasts, csv_text

RISK_COLUMNS = [
    "site",
    "issue_time",
    "valid_time",
    "lead_h",
    "probability",
    "expected_loss_mw",
    "model",
    "cut",
]


@dataclass(frozen=True)
class Output:
    """The open files, and the variables that were asked for; none stands for all."""

    variables: Sequence[str]
    forecasts_file: BinaryIO
    risk_file: BinaryIO

    def __post_init__(self) -> None:
        self.risk_file.write(csv_text(pd.DataFrame(columns=RISK_COLUMNS)).encode())

    def write(self, trial: Trial, forecasts: list[Forecast], variable: str) -> Issued:
        """Append one variable of these forecasts with what was measured, and return it for scoring."""
        table = forecast_table(forecasts, variable).assign(model=trial.model)
        times = pd.DatetimeIndex(table["valid_time"])
        actual = measured(trial.truth, variable).reindex(times).to_numpy() if variable in SCORED else np.nan
        append_forecasts(self.forecasts_file, table.assign(actual=np.round(actual, 6)))
        if variable == "delivered_mw":
            risks = [forecast.risk_columns() for forecast in forecasts]
            columns = {name: np.concatenate([risk[name] for risk in risks]) for name in risks[0]}
            cut = trial.truth["cut"].reindex(times).to_numpy()
            append_forecasts(self.risk_file, table.assign(**columns, cut=cut)[RISK_COLUMNS])
        last = np.repeat([last_value(forecast.inputs, variable) for forecast in forecasts], HORIZON_H)
        return Issued(
            variable, times, table["lead_h"].to_numpy(), table[list(VALUE_COLUMNS)].to_numpy(), last
        )
