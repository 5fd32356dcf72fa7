"""Compare shaped half hours with each hour's value twice, on the meters of ONS's wind clusters.

    python -m benchmarks.half_hours --data DIR

Only the split differs between the two, so it is tried on the true hours and on a plain forecast.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import CLUSTERS, SPARE_CLUSTERS, constrained_off_rows
from benchmarks.tables import markdown
from windops.markets.periods import split_hours

HALVES = pd.date_range("2024-12-01", "2025-12-31 23:30", freq="30min")
SCORED = HALVES >= "2025-01-01"
PROFILE_DAYS = 14


def errors(name: str, capacity_mw: float, data: Path) -> list[dict[str, object]]:
    """Mean absolute errors in % of capacity, over the hours without a cap, as a programme allows for none."""
    rows = constrained_off_rows(name, data)
    rows = rows.set_index(pd.to_datetime(rows["din_instante"]))
    rows = rows[~rows.index.duplicated()].reindex(HALVES)
    meter_mw = pd.to_numeric(rows["val_geracao"]).clip(0, capacity_mw).to_numpy(float)
    is_capped = pd.to_numeric(rows["val_geracaolimitada"]).notna().to_numpy().reshape(-1, 2).any(axis=1)
    hourly_mw = pd.Series(meter_mw.reshape(-1, 2).mean(axis=1))
    free_by_day = pd.DataFrame(hourly_mw.mask(is_capped).to_numpy().reshape(-1, 24))
    profile = free_by_day.rolling(PROFILE_DAYS, min_periods=3).mean().shift(2)  # known a day before its day
    bases = {
        "the true hourly mean": hourly_mw,
        f"that hour's mean over {PROFILE_DAYS} earlier days": pd.Series(profile.to_numpy().ravel()),
    }
    found: list[dict[str, object]] = []
    for basis, values in bases.items():
        flat_mw, shaped_mw = values.to_numpy().repeat(2), split_hours(values.ffill().bfill().to_numpy(), 2)
        scored = SCORED & ~is_capped.repeat(2) & np.isfinite(flat_mw + meter_mw)
        flat, shaped = (
            100 * np.abs(mw - meter_mw)[scored].mean() / capacity_mw for mw in (flat_mw, shaped_mw)
        )
        found.append({"basis": basis, "flat": flat, "shaped": shaped, "halves": scored.sum()})
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    data, clusters = parser.parse_args().data, CLUSTERS | SPARE_CLUSTERS
    rows = pd.DataFrame([row for name, (mw, *_) in clusters.items() for row in errors(name, mw, data)])
    by_basis = rows.assign(closer=rows["shaped"] < rows["flat"]).groupby("basis", sort=False)
    flat, shaped = by_basis["flat"].mean(), by_basis["shaped"].mean()
    table = {
        "Half hours": by_basis["halves"].sum(),
        "Repeated": flat.round(3),
        "Shaped": shaped.round(3),
        "Change, %": (100 * (shaped / flat - 1)).round(1),
        f"Closer, of {len(clusters)}": by_basis["closer"].sum(),
    }
    print(markdown(pd.DataFrame(table).rename_axis("Hourly value").reset_index()))


if __name__ == "__main__":
    main()
