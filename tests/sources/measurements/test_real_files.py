"""Every real file of measurements or weather runs, against what pandas alone reads in it."""

import gzip
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from tests.sources.measurements.reading import read, write
from windops.clock import now
from windops.records import Sensor
from windops.store.facts.readings import load_readings
from windops.store.facts.weather import load_runs

BRASILIA = "America/Sao_Paulo"


def cut(path, folder, count):
    with gzip.open(path) as file:
        return write(folder, b"".join(islice(file, count)))


def assert_same(rows, variable, times, written, **place):
    """Every value of the file is there, at its time, and no other."""
    for name, value in place.items():
        rows = rows[rows[name] == value]
    found = rows.set_index("time")[variable].dropna()
    expected = (
        pd.Series(np.asarray(written, float), pd.DatetimeIndex(times)).dropna().sort_index(kind="stable")
    )
    expected = expected[~expected.index.duplicated(keep="last")]
    assert len(found) == len(expected) > 0
    assert (found.index == expected.index).all()
    np.testing.assert_allclose(found, expected, atol=1e-9)


def local(stamps, tz="UTC", **how):
    return pd.to_datetime(stamps, **how).dt.tz_localize(tz)


def test_toa5_as_the_logger_wrote_it(shared):
    path = shared / "samples/toa5/cr1000x_10min_with_nan.dat"
    file = pd.read_csv(path, skiprows=[0, 2, 3], na_values="NAN")
    rows, starts = read(path, tz="UTC"), local(file["TIMESTAMP"]) - pd.Timedelta("10min")
    assert_same(rows, "wind_speed_ms", starts, file["WindSpeed_S_L"], name="S L")
    assert_same(rows, "pressure_hpa", starts, file["Pressure_L"])
    assert_same(rows, "temperature_c", starts, file["Asp_temp_L"])


@pytest.mark.parametrize(
    ("name", "layout", "shift"),
    [
        ("samples/toa5/mast_80m_resaved.csv", {"skiprows": [0, 2, 3]}, "10min"),
        ("samples/windographer/mast_80m.txt", {"skiprows": 12, "sep": "\t"}, "0min"),
        ("data/met-mast/demo_data.csv.gz", {}, "0min"),
    ],
)
def test_the_mast_in_three_layouts(shared, tmp_path, name, layout, shift):
    path = shared / name if layout else cut(shared / name, tmp_path, 5000)
    file, rows = pd.read_csv(path, **layout), read(path, tz="UTC")
    starts = pd.to_datetime(file.iloc[:, 0], dayfirst=bool(layout), utc=True) - pd.Timedelta(shift)
    for height in (40, 60, 80):
        for boom in "NS":
            assert_same(
                rows, "wind_speed_ms", starts, file[f"Spd{height}m{boom}"], height_m=height, name=boom
            )
        assert_same(rows, "wind_direction_deg", starts, file[f"Dir{height - 2}mS"], height_m=height - 2)
    for variable, column in {"temperature_c": "T2m", "humidity_pct": "RH2m", "pressure_hpa": "P2m"}.items():
        assert_same(rows, variable, starts, file[column])


def test_nrg(shared):
    path = shared / "samples/nrg/004310_2022-03-17_meas.txt"
    file, rows = pd.read_csv(path, sep="\t", skiprows=240, encoding="latin-1"), read(path)
    starts = local(file["Timestamp"], "Etc/GMT+5")
    assert_same(rows, "wind_speed_ms", starts, file["Ch2_Anem_85.00m_S_Avg_m/s"], height_m=85)
    assert_same(rows, "pressure_hpa", starts, file["Ch14_Analog_0.00m_N_Avg_hPa"])
    assert_same(rows, "wind_direction_deg", starts, file["Ch15_Vane_10.00m_SSE_Avg_Deg"])


@pytest.mark.parametrize(
    "name",
    [
        "greenbyte/Turbine_Data_Kelmarsh_1_2016_first_columns.csv",
        "inmet/INMET_NE_RN_A344_CALCANHAR_2021_empty.CSV",
    ],
)
def test_files_with_stamps_and_no_values(shared, name):
    rows = read(shared / "samples" / name)
    assert rows.empty and rows.attrs["said"][0].lower() == f"format: {name.partition('/')[0]}"


def test_inmet(shared):
    paths = [shared / "samples/inmet/INMET_NE_RN_A304_NATAL_2020.CSV", *(shared / "data/inmet").glob("*.gz")]
    assert len(paths) == 7
    for path in paths:
        file = pd.read_csv(path, sep=";", decimal=",", skiprows=8, encoding="latin-1", na_values=[-9999])
        rows, starts = read(path), local(file["Data"] + file["Hora UTC"], format="%Y/%m/%d%H%M UTC")
        for variable, place in {
            "pressure_hpa": 3,
            "temperature_c": 7,
            "wind_direction_deg": 16,
            "wind_speed_ms": 18,
        }.items():
            assert_same(rows, variable, starts, file.iloc[:, place])


def test_adme_scada(shared):
    path = shared / "samples/adme/scada_central_7_2026102121.sas"
    file, rows = pd.read_csv(path, sep="\t", skiprows=6, header=None, encoding="latin-1"), read(path)
    starts = pd.date_range("2026-10-21 21:00", periods=12, freq="h", tz="America/Montevideo")
    assert_same(rows, "power_mw", starts, file[3])
    assert_same(rows, "limit_mw", starts, file[7])
    assert "wind_speed_ms" not in rows


def test_adme_generation(shared):
    path = shared / "samples/adme/gpf_10min_2025-02-05.ods"
    _, _, names, *cells = CalamineWorkbook.from_path(path).get_sheet_by_name("Eólica").to_python(False)
    file = pd.DataFrame(cells, columns=[name.strip() for name in names])
    starts = local(file["Fecha"], "America/Montevideo").dt.round("min")
    assert_same(read(path, plant="Cerro Grande"), "power_mw", starts, file["CERRO GRANDE"])


@pytest.mark.parametrize(
    ("name", "plant", "columns"),
    [
        ("samples/ons/GERACAO_USINA-2_2024_06.csv", "CJU_SPCST3", {"power_mw": "val_geracao"}),
        ("data/ons/BALANCO_ENERGIA_SUBSISTEMA_2023.csv.gz", "NE", {"power_mw": "val_gereolica"}),
        (
            "data/ons/RESTRICAO_COFF_EOLICA_2025_05_sample.csv.gz",
            "CJU_BABAB",
            {
                "power_mw": "val_geracao",
                "limit_mw": "val_geracaolimitada",
                "available_mw": "val_disponibilidade",
                "reference_mw": "val_geracaoreferencia",
            },
        ),
        (
            "data/ons/RESTRICAO_COFF_EOLICA_DETAIL_2025_05_amostra.csv.gz",
            "MAEDT1",
            {"power_mw": "val_geracaoverificada", "wind_speed_ms": "val_ventoverificado"},
        ),
    ],
)
def test_ons(shared, name, plant, columns):
    file, rows = pd.read_csv(shared / name, sep=";"), read(shared / name, 20_000, plant=plant)
    file = file[file["id_ons" if "id_ons" in file else "id_subsistena"] == plant]
    for variable, column in columns.items():
        assert_same(rows, variable, local(file["din_instante"], BRASILIA), file[column])


def test_la_haute_borne_as_it_is_stored(shared, windops, db, tmp_path):
    """The cut runs past the doubled stamps of March."""
    path = cut(shared / "data/la-haute-borne/la-haute-borne-data-2014-2015.csv.gz", tmp_path, 52_000)
    windops("site", "add", "farm", "--capacity-mw", 8.2, "--lat", 48.45, "--lon", 5.59)
    assert "24 rows set aside" in windops("ingest", "farm", path).err
    frames = load_readings(db, "farm", now()).frames
    for turbine, file in pd.read_csv(path).groupby("Wind_turbine_name"):
        rows, starts = frames[Sensor(turbine)].reset_index(), pd.to_datetime(file["Date_time"], utc=True)
        assert_same(rows, "power_mw", starts, file["P_avg"] / 1000)
        for variable, column in {
            "wind_speed_ms": "Ws",
            "wind_direction_deg": "Wa",
            "temperature_c": "Ot",
        }.items():
            assert_same(rows, variable, starts, file[f"{column}_avg"])


def test_era5_in_kelvin_and_pascals(shared):
    path = shared / "data/la-haute-borne/era5_2014-2015.csv.gz"
    file, rows = pd.read_csv(path), read(path, tz="UTC")
    assert_same(rows, "wind_speed_ms", local(file["datetime"]), file["ws_100m"], height_m=100)
    assert_same(rows, "temperature_c", local(file["datetime"]), file["t_2m"] - 273.15)
    assert_same(rows, "pressure_hpa", local(file["datetime"]), file["surf_pres"] / 100)


@pytest.mark.parametrize(
    ("name", "capacity_mw", "column"),
    [
        ("germany-7day/onshore.csv", 50_000, "power_mw"),
        ("hornsea1/wind_total_production.csv.gz", 1200, "generation_mw"),
    ],
)
def test_plain_tables(shared, name, capacity_mw, column):
    file, rows = pd.read_csv(shared / "data" / name), read(shared / "data" / name, capacity_mw)
    assert_same(rows, "power_mw", pd.to_datetime(file.iloc[:, 0]), file[column])


def test_east_denmark_with_one_map(shared):
    path = shared / "data/dk2-2020/ProductionConsumptionSettlement_2020.csv.gz"
    file, rows = pd.read_csv(path, sep=";", decimal=","), read(path, 1200, maps=("*shoreWind*=power_mw",))
    for column in file.filter(like="shoreWind"):
        assert_same(rows, "power_mw", local(file["HourUTC"]), file[column], turbine=column)


@pytest.mark.parametrize(
    ("name", "column", "form", "plant"),
    [
        ("gefcom2012-wind/train.csv.gz", "wp2", "%Y%m%d%H", None),
        ("gefcom2014-wind/solution15_W.csv.gz", "TARGETVAR", "%Y%m%d %H:%M", "10"),
        *(
            (f"gefcom2014-wind/Task15_W_Zone{n}.csv.gz", "TARGETVAR", "%Y%m%d %H:%M", None)
            for n in range(1, 11)
        ),
    ],
)
def test_gefcom_as_shares_of_capacity(shared, tmp_path, name, column, form, plant):
    path = shared / "data" / name if plant else cut(shared / "data" / name, tmp_path, 1500)
    file = pd.read_csv(path, dtype={"date": str})
    file = file[file["ZONEID"] == int(plant)] if plant else file
    rows = read(path, 20, tz="UTC", stamp="end", plant=plant, maps=(f"{column}=power_mw:pu",))
    ends = local(file["date" if "date" in file else "TIMESTAMP"], format=form)
    assert_same(rows, "power_mw", ends - pd.Timedelta("1h"), 20 * file[column])


def test_weather_runs(shared, windops, db, tmp_path):
    def assert_loads(path, variable, written, *options):
        windops("ingest-weather", "farm", path, "--source", path.name[:4], *options)
        runs = [run for run in load_runs(db, "farm", now()) if run.source == path.name[:4]]
        found = np.concatenate([run.values[variable][0] for run in runs])
        np.testing.assert_allclose(found[~np.isnan(found)], written(pd.read_csv(path)).dropna(), rtol=1e-6)
        return runs[0]

    windops("site", "add", "farm", "--capacity-mw", 1, "--lat", 0, "--lon", 0)
    data = shared / "data"
    run = assert_loads(
        data / "germany-7day/weather.csv.gz", "wind_speed_120m", lambda file: file["wind_speed_120m"]
    )
    assert run.issue_time == pd.Timestamp("2024-07-19T11:34:56Z")
    for name in ("DWD_ICON-EU.csv", "NCEP_GFS.csv"):
        assert_loads(data / "hornsea1" / name, "wind_speed_100m", lambda file: file["WindSpeed:100"])
    path = cut(data / "gefcom2012-wind/windforecasts_wf1.csv.gz", tmp_path, 481)
    run = assert_loads(path, "wind_speed_10m", lambda file: np.hypot(file["u"], file["v"]), "--tz", "UTC")
    assert run.values["wind_direction_10m"][0, 0] == pytest.approx(
        108.68 + 180, abs=0.1
    )  # its `wd` is toward
    path = data / "gefcom2014-wind/TaskExpVars15_W_Zone1.csv.gz"
    options = ("--tz", "UTC", "--run-every", "24h")
    run = assert_loads(path, "wind_speed_100m", lambda file: np.hypot(file["U100"], file["V100"]), *options)
    assert (run.issue_time, len(run.valid_times)) == (pd.Timestamp("2013-12-01T00:00Z"), 24)
