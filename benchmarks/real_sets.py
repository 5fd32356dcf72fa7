"""Every public data set of power or wind, as the readings and weather runs that the checks take."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.cases import CASES, Case, in_memory, wind_columns
from windops.records import Readings, Sensor, WeatherRun
from windops.site import Site
from windops.times import HOUR

GROUPS = {"gefcom12": "GEFCom2012", "cluster": "ONS clusters", "guanambi": "INMET", "livramento": "INMET"}


class RealSet(NamedTuple):
    group: str
    site: Site
    readings: Readings
    runs: tuple[WeatherRun, ...]


def real_sets(data: Path) -> Iterator[RealSet]:
    yield _haute_borne(data)
    for name, load in CASES.items():
        if name != "haute-borne":
            yield _from_case(GROUPS.get(name.split("-")[0], name), load(data))
    for zone in range(1, 11):
        yield _from_case("GEFCom2014", _gefcom2014(zone, data))
    yield _from_case("hornsea1", _hornsea(data))
    rows = pd.read_csv(data / "dk2-2020/ProductionConsumptionSettlement_2020.csv.gz", sep=";", decimal=",")
    yield _from_case("dk2-offshore", _case("dk2", 375, rows["HourUTC"], rows["OffshoreWindGe100MW_MWh"]))


def as_readings(frames: dict[Sensor, pd.DataFrame]) -> Readings:
    """Frames with a column `time`, in any order and with repeats, as the store would give them back."""
    readings = Readings()
    for sensor, rows in frames.items():
        frame = rows.drop_duplicates("time").set_index("time").sort_index().dropna(how="all")
        frame.index = frame.index.as_unit("us")
        readings.frames[sensor] = frame.assign(step_s=int(frame.index.diff().median().total_seconds()))
        readings.since[sensor] = frame.index[0]
    return readings


def _from_case(group: str, case: Case) -> RealSet:
    return RealSet(group, case.site, as_readings({Sensor(): case.measurements}), in_memory(case)[0].weather)


def _case(
    name: str, capacity_mw: float, times: pd.Series, power_mw: pd.Series, **weather: pd.DataFrame
) -> Case:
    rows = pd.DataFrame({"time": pd.to_datetime(times, utc=True), "power_mw": power_mw})
    site = Site(id=name, capacity_mw=capacity_mw, lat=0, lon=0)
    return Case(site, rows, rows["time"].min(), rows["time"].max(), weather)


def _haute_borne(data: Path) -> RealSet:
    """Four turbines at ten minutes, with ERA5 cut into a run for each day."""
    rows = pd.read_csv(data / "la-haute-borne/la-haute-borne-data-2014-2015.csv.gz")
    columns = {
        "time": pd.to_datetime(rows["Date_time"], utc=True, format="ISO8601"),
        "power_mw": rows["P_avg"] / 1000,
        "wind_speed_ms": rows["Ws_avg"],
        "temperature_c": rows["Ot_avg"],
    }
    turbines = pd.DataFrame(columns).groupby(rows["Wind_turbine_name"])
    era5 = pd.read_csv(data / "la-haute-borne/era5_2014-2015.csv.gz")
    valid = pd.to_datetime(era5["datetime"], utc=True)
    runs = {"issue_time": valid.dt.floor("D"), "valid_time": valid}
    weather = pd.DataFrame(runs | wind_columns(era5["u_100"], era5["v_100"], 100))
    site = Site(id="haute-borne", capacity_mw=8.2, lat=48.4497, lon=5.5896, hub_height_m=80)
    case = _case(site.id, site.capacity_mw, valid, 0 * era5["u_100"], era5=weather)
    readings = as_readings({Sensor(str(name)): frame for name, frame in turbines})
    return RealSet(site.id, site, readings, in_memory(case)[0].weather)


def _gefcom2014(zone: int, data: Path) -> Case:
    rows = pd.read_csv(data / f"gefcom2014-wind/Task15_W_Zone{zone}.csv.gz")
    valid = pd.to_datetime(rows["TIMESTAMP"], format="%Y%m%d %H:%M", utc=True)
    runs = {"issue_time": (valid - HOUR).dt.floor("D"), "valid_time": valid}
    for height_m in (10, 100):
        runs |= wind_columns(rows[f"U{height_m}"], rows[f"V{height_m}"], height_m)
    return _case(f"gefcom14-{zone}", 1, valid - HOUR, rows["TARGETVAR"], ecmwf=pd.DataFrame(runs))


def _hornsea(data: Path) -> Case:
    names = {
        "ref_datetime": "issue_time",
        "valid_datetime": "valid_time",
        "WindSpeed": "wind_speed_10m",
        "WindSpeed:100": "wind_speed_100m",
    }
    weather = {
        source: pd.read_csv(data / "hornsea1" / file, usecols=list(names), parse_dates=[0, 1]).rename(
            columns=names
        )
        for source, file in (("icon", "DWD_ICON-EU.csv"), ("gfs", "NCEP_GFS.csv"))
    }
    rows = pd.read_csv(data / "hornsea1/wind_total_production.csv.gz")
    return _case("hornsea1", 1200, rows["timestamp_utc"], rows["generation_mw"], **weather)
