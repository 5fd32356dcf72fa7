"""Make the demo's hourly extract of La Haute Borne, and measure how real weather runs lose skill with lead.

    python scripts/make_demo_extract.py --data DIR

DIR holds la-haute-borne/ and germany-7day/; docs/benchmarks.md says where to get them.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

OUT = Path(__file__).parents[1] / "windops" / "demo"
GZIP = {"method": "gzip", "mtime": 0}
FEWEST_READINGS = 4  # of the six in an hour


def farm_hours(folder: Path) -> pd.DataFrame:
    """Stops stay as they were, and an hour that lacks any turbine has no power."""
    scada = pd.read_csv(folder / "la-haute-borne-data-2014-2015.csv.gz")
    scada["time"] = pd.to_datetime(scada["Date_time"], utc=True)
    scada = scada.drop_duplicates(["Wind_turbine_name", "time"])
    radians = np.radians(scada["Wa_avg"])
    scada = scada.assign(time=scada["time"].dt.floor("h"), east=np.sin(radians), north=np.cos(radians))
    grouped = scada.groupby(["time", "Wind_turbine_name"])[["P_avg", "Ws_avg", "Ot_avg", "east", "north"]]
    turbines = grouped.mean().where(grouped.count() >= FEWEST_READINGS).unstack()
    direction = np.degrees(np.arctan2(turbines["east"].mean(axis=1), turbines["north"].mean(axis=1))) % 360
    columns = {
        "power_mw": (turbines["P_avg"].sum(axis=1, skipna=False) / 1000).round(3),
        "wind_speed_ms": turbines["Ws_avg"].median(axis=1).round(2),
        "wind_direction_deg": direction.round(1),
        "temperature_c": turbines["Ot_avg"].median(axis=1).round(1),
    }
    return pd.DataFrame(columns).dropna(how="all")


def reanalysis(folder: Path) -> pd.DataFrame:
    era5 = pd.read_csv(folder / "era5_2014-2015.csv.gz")
    columns = {
        "time": pd.to_datetime(era5["datetime"], utc=True),
        "wind_speed_100m": era5["ws_100m"].round(2),
        "wind_direction_100m": (np.degrees(np.arctan2(-era5["u_100"], -era5["v_100"])) % 360).round(),
        "temperature_2m": (era5["t_2m"] - 273.15).round(1),
        "surface_pressure": (era5["surf_pres"] / 100).round(1),
    }
    return pd.DataFrame(columns).set_index("time")


def correlation_by_day(folder: Path) -> pd.Series:
    """Of each run's wind with the shortest-lead value for the same hour, by day of lead."""
    runs = pd.read_csv(folder / "weather.csv.gz", parse_dates=["issue_time", "valid_time"])
    runs["day"] = (runs["valid_time"] - runs["issue_time"]).dt.days
    runs["newest"] = runs.sort_values("issue_time").groupby("valid_time")["wind_speed_120m"].transform("last")
    return runs.groupby("day").apply(lambda day: day["wind_speed_120m"].corr(day["newest"])).round(3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data = parser.parse_args().data
    for name, table in (("measurements", farm_hours), ("era5", reanalysis)):
        frame = table(data / "la-haute-borne")
        frame.to_csv(OUT / f"{name}.csv.gz", date_format="%Y-%m-%dT%H:%MZ", compression=GZIP)
    print(
        "Correlation by day of lead, for windops/demo/weather.py:",
        correlation_by_day(data / "germany-7day").tolist(),
    )


if __name__ == "__main__":
    main()
