"""The bundled farm. CREDITS.md says whose data it is."""

from pathlib import Path

import pandas as pd


def extract_path(name: str) -> Path:
    """`measurements` or `era5`."""
    return Path(__file__).parent / f"{name}.csv.gz"


def read_extract(name: str) -> pd.DataFrame:
    return pd.read_csv(extract_path(name), index_col="time", parse_dates=True)
