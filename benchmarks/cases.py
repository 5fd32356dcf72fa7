"""The public data sets that accuracy is measured on, read into windops's own layout."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from windops.models.history import HOURLY_COLUMNS, History, Target
from windops.quality.causal import causal_hours
from windops.quality.truth import truth as true_hours
from windops.records import Plan, Readings, Sensor, WeatherRun
from windops.site import Site
from windops.times import HOUR, instants, parse_time
from windops.wind.turbines import site_curve

ISSUE_EVERY = 7 * HOUR
NO_DELAY = pd.Timedelta(0)

# Wind clusters of ONS's constrained-off files: capacity in MW, latitude and longitude.
CLUSTERS = {
    "cluster-baigd": (295, -13.86, -42.66),
    "cluster-bamor": (118, -14.09, -42.68),
    "cluster-cetra": (212, -3.22, -39.29),
    "cluster-picp3": (234, -7.44, -40.75),
    "cluster-rnsab": (162, -5.42, -35.85),
    "cluster-rnstc": (188, -5.24, -35.90),
}
# For choosing settings, and never scored. Capacity is read off the files, and the place is the state's.
SPARE_CLUSTERS = {
    "cluster-baara": (168, -12, -42),
    "cluster-baari": (239, -12, -42),
    "cluster-ceard": (140, -4, -39),
    "cluster-mapln": (426, -3, -43),
    "cluster-rncut": (292, -5, -36),
    "cluster-rssvpa": (583, -33, -53),
}


@dataclass(frozen=True)
class Case:
    """A site with its measurements and weather runs, and the period over which its forecasts are scored."""

    site: Site
    measurements: pd.DataFrame  # `time`, which opens the interval, and measured variables
    first_issue: pd.Timestamp
    last_issue: pd.Timestamp
    weather: dict[str, pd.DataFrame] = field(default_factory=dict)  # by source: `issue_time`, `valid_time`...
    weather_delay: pd.Timedelta = NO_DELAY

    @property
    def target(self) -> Target:
        return "power_share" if "power_mw" in self.measurements else "wind_speed_ms"

    @property
    def issues(self) -> pd.DatetimeIndex:
        return pd.date_range(self.first_issue, self.last_issue, freq=ISSUE_EVERY, unit="us")


def load_case(name: str, data: Path) -> Case:
    """Read the case `name`, a key of `CASES`, from the folder of data sets."""
    return CASES[name](data)


def constrained_off_rows(name: str, data: Path) -> pd.DataFrame:
    """A cluster's half hours with all of ONS's columns: meter, cap, availability, reference and reason."""
    own = [("id_ons", "==", name.upper().replace("CLUSTER-", "CJU_"))]
    months = sorted((data / "ons-constrained-off").glob("RESTRICAO_COFF_EOLICA_*.parquet"))
    return pd.concat([pd.read_parquet(month, filters=own) for month in months], ignore_index=True)


def hourly_means(case: Case) -> pd.DataFrame:
    """Raw hourly means in `HOURLY_COLUMNS`, with power as a share of capacity, clipped to 0-1."""
    readings = case.measurements.set_index("time")
    hourly = readings.resample("h").mean()
    if "wind_direction_deg" in readings:
        radians = np.radians(readings["wind_direction_deg"])
        east, north = (part(radians).resample("h").mean() for part in (np.sin, np.cos))
        hourly["wind_direction_deg"] = np.degrees(np.arctan2(east, north)) % 360
    if "power_mw" in hourly:
        hourly["power_share"] = (hourly["power_mw"] / case.site.capacity_mw).clip(0, 1)
    hourly.index = hourly.index.as_unit("us")
    return hourly.reindex(columns=list(HOURLY_COLUMNS)).assign(wind_height_m=case.site.hub_height_m)


def in_memory(case: Case) -> tuple[History, pd.DataFrame]:
    """A history and its truth, with no database and no quality checks."""
    truth = hourly_means(case)
    runs = [run for name, frame in case.weather.items() for run in _runs(name, frame, case.weather_delay)]
    runs.sort(key=lambda run: run.known_at)
    hourly = truth.assign(known_at=truth.index + HOUR)
    return History(case.site, site_curve(case.site), hourly, tuple(runs)), truth


def checked(case: Case, until: pd.Timestamp) -> tuple[History, pd.DataFrame]:
    """The same through windops's quality checks, with all the weather but no reading from `until` on."""
    frame = case.measurements.set_index("time").loc[: until - HOUR].dropna(how="all")
    frame.index = frame.index.as_unit("us")
    frame["step_s"] = int(frame.index.diff().median().total_seconds())
    readings, plan = Readings({Sensor(): frame}, {Sensor(): frame.index[0]}), Plan(case.site.capacity_mw)
    hourly = causal_hours(case.site, readings, plan)
    history = replace(in_memory(case)[0], hourly=hourly.assign(known_at=hourly.index + HOUR))
    return history, true_hours(case.site, readings, plan)


def wind_columns(east_ms: pd.Series, north_ms: pd.Series, height_m: int) -> dict[str, pd.Series]:
    """Speed, and the direction that the wind comes from."""
    return {
        f"wind_speed_{height_m}m": np.hypot(east_ms, north_ms),
        f"wind_direction_{height_m}m": np.degrees(np.arctan2(-east_ms, -north_ms)) % 360,
    }


def _runs(source: str, frame: pd.DataFrame, delay: pd.Timedelta) -> list[WeatherRun]:
    frame = frame.sort_values(["issue_time", "valid_time"])
    valid_times = instants(frame["valid_time"])
    values = {name: frame[name].to_numpy(np.float32) for name in frame if not name.endswith("_time")}
    return [
        WeatherRun(
            source,
            issued.as_unit("us"),
            (issued + delay).as_unit("us"),
            valid_times[rows],
            {name: column[None, rows] for name, column in values.items()},
        )
        for issued, rows in frame.groupby("issue_time").indices.items()
    ]


def _haute_borne(data: Path) -> Case:
    rows = pd.read_csv(data / "la-haute-borne/la-haute-borne-data-2014-2015.csv.gz")
    rows["time"] = pd.to_datetime(rows["Date_time"], utc=True, format="ISO8601")
    turbines = rows.drop_duplicates(["time", "Wind_turbine_name"]).groupby("time")
    farm = pd.DataFrame(
        {
            "power_mw": turbines["P_avg"].sum(min_count=4) / 1000,
            "wind_speed_ms": turbines["Ws_avg"].mean(),
            "wind_direction_deg": turbines["Wa_avg"].first(),
            "temperature_c": turbines["Ot_avg"].median(),
        }
    )
    site = Site(id="haute-borne", capacity_mw=8.2, lat=48.4497, lon=5.5896, hub_height_m=80)
    return Case(site, farm.reset_index(), parse_time("2015-01-01"), parse_time("2015-12-24"))


def _ons_northeast(data: Path) -> Case:
    rows = pd.read_csv(data / "ons/BALANCO_ENERGIA_SUBSISTEMA_2023.csv.gz", sep=";")
    rows = rows[rows["nom_subsistema"] == "NORDESTE"]
    times = _in_utc(rows["din_instante"], "America/Sao_Paulo")
    site = Site(id="ons-northeast", capacity_mw=20_000, lat=-8, lon=-39, tz="America/Bahia")
    measurements = pd.DataFrame({"time": times, "power_mw": rows["val_gereolica"]})
    return Case(site, measurements, parse_time("2023-07-01"), parse_time("2023-09-12"))


def _cluster(name: str, data: Path) -> Case:
    """The meter alone, cuts and spikes included."""
    capacity_mw, lat, lon = (CLUSTERS | SPARE_CLUSTERS)[name]
    rows = constrained_off_rows(name, data)
    times = _in_utc(rows["din_instante"], "America/Sao_Paulo")
    return Case(
        Site(id=name, capacity_mw=capacity_mw, lat=lat, lon=lon, tz="America/Bahia"),
        pd.DataFrame({"time": times, "power_mw": pd.to_numeric(rows["val_geracao"])}),
        parse_time("2025-07-01"),
        parse_time("2025-12-24"),
    )


def _uruguay(data: Path) -> Case:
    """The publisher does not say what a stamp marks. It is taken as the hour's start in Montevideo."""
    rows = pd.read_csv(data / "uruguay/national_wind_hourly.csv").dropna()
    site = Site(id="uruguay", capacity_mw=1500, lat=-33, lon=-56, tz="America/Montevideo")
    measurements = pd.DataFrame({"time": _in_utc(rows["time"], site.tz), "power_mw": rows["wind_mw"]})
    return Case(site, measurements, parse_time("2019-02-01"), parse_time("2019-06-23"))


def _in_utc(local_times: pd.Series, zone: str) -> pd.Series:
    return pd.to_datetime(local_times).dt.tz_localize(zone).dt.tz_convert("UTC")


def _germany(data: Path) -> Case:
    return Case(
        Site(id="germany-onshore", capacity_mw=50_000, lat=53, lon=9),
        pd.read_csv(data / "germany-7day/onshore.csv", parse_dates=["time"]),
        parse_time("2025-07-01"),
        parse_time("2025-12-24"),
        {"icon": pd.read_csv(data / "germany-7day/weather.csv.gz", parse_dates=["issue_time", "valid_time"])},
    )


def _gefcom2012(farm: int, data: Path) -> Case:
    def times(rows: pd.DataFrame) -> pd.Series:
        return pd.to_datetime(rows["date"].astype(str), format="%Y%m%d%H", utc=True)

    power = pd.read_csv(data / "gefcom2012-wind/train.csv.gz")
    runs = pd.read_csv(data / f"gefcom2012-wind/windforecasts_wf{farm}.csv.gz").dropna()
    weather = {"issue_time": times(runs), "valid_time": times(runs) + runs["hors"] * HOUR}
    return Case(
        Site(id=f"gefcom12-{farm}", capacity_mw=1, lat=0, lon=0),  # the farms' places were not published
        pd.DataFrame({"time": times(power) - HOUR, "power_mw": power[f"wp{farm}"]}),
        parse_time("2010-07-01"),
        parse_time("2010-12-24"),
        {"ecmwf": pd.DataFrame(weather | wind_columns(runs["u"], runs["v"], 10))},
        6 * HOUR,
    )


def _inmet(name: str, station: str, lat: float, lon: float, data: Path) -> Case:
    rows = pd.concat(
        pd.read_csv(path, sep=";", decimal=",", skiprows=8, encoding="latin-1", na_values=["-9999"])
        for path in sorted((data / "inmet").glob(f"*_{station}_*"))
    )
    ends = pd.to_datetime(rows["Data"] + rows["Hora UTC"], format="%Y/%m/%d%H%M UTC", utc=True)
    headings = {
        "wind_speed_ms": "VENTO, VELOCIDADE",
        "wind_direction_deg": "VENTO, DIRE",
        "temperature_c": "BULBO SECO",
        "pressure_hpa": "NIVEL DA ESTACAO",
        "humidity_pct": "UMIDADE RELATIVA",
    }
    values = {variable: rows.filter(like=text).iloc[:, 0] for variable, text in headings.items()}
    measurements = pd.DataFrame({"time": ends - HOUR, **values}).reset_index(drop=True)
    site = Site(id=name, capacity_mw=1, lat=lat, lon=lon, hub_height_m=10)
    return Case(site, measurements, parse_time("2022-01-01"), parse_time("2022-12-24"))


CASES: dict[str, Callable[[Path], Case]] = {
    "haute-borne": _haute_borne,
    "ons-northeast": _ons_northeast,
    "germany-onshore": _germany,
    **{f"gefcom12-{farm}": partial(_gefcom2012, farm) for farm in (1, 2, 3)},
    **{name: partial(_cluster, name) for name in CLUSTERS | SPARE_CLUSTERS},
    "uruguay": _uruguay,
    "guanambi": partial(_inmet, "guanambi", "A426", -14.208, -42.750),
    "livramento": partial(_inmet, "livramento", "A804", -30.751, -55.401),
}
