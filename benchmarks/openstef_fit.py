"""Prints the CPU seconds of one OpenSTEF `lgbm` fit. `training_cost` runs it with OpenSTEF's own Python.

Arguments: a CSV of `timestamp`, `load` and weather, then the quantiles to fit.
"""

import sys
from datetime import timedelta
from time import process_time

import pandas as pd
from openstef_core.datasets import TimeSeriesDataset
from openstef_core.types import LeadTime, Q
from openstef_models.presets import ForecastingWorkflowConfig, create_forecasting_workflow


def main() -> None:
    path, *levels = sys.argv[1:]
    hour = timedelta(hours=1)
    config = ForecastingWorkflowConfig(
        model_id="farm",
        model="lgbm",
        quantiles=[Q(float(level)) for level in levels],
        sample_interval=hour,
        horizons=[LeadTime(24 * hour)],
        wind_speed_column="wind_speed_100m",
        mlflow_storage=None,
    )
    workflow = create_forecasting_workflow(config)
    data = TimeSeriesDataset(pd.read_csv(path, index_col="timestamp", parse_dates=True), sample_interval=hour)
    started_s = process_time()
    workflow.fit(data)
    print(process_time() - started_s)


if __name__ == "__main__":
    main()
