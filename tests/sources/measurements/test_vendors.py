"""Each vendor's layout, on a few rows written for the purpose."""

from datetime import datetime

import pytest

from tests.sources.measurements.reading import clock, firsts, read, values, workbook, write
from windops.errors import BadInput

TOA5 = """"TOA5","Serra","CR1000X","77","CR1000X.Std.05","CPU:mast.CR1X","123","Ten"
"TIMESTAMP","RECORD","WS_80m","WS_80m_top","WS_60m","WindDir_D1_WVT","WindDir_SD1_WVT","AirTC_Avg","PTemp_C"
"TS","RN","meters/second","meters/second","meters/second","Deg","Deg","Deg C","Deg C"
"","","Avg","Avg","Max","WVc","WVc","Avg","Smp"
"2024-03-01 00:10:00",0,7.5,1,11.2,120,5,24.5,30
"2024-03-01 00:20:00",1,"NAN",1,11.3,121,5,-7999,30
"2024-03-01 00:30:00",2,8.25,1,11.4,"INF",5,24.25,30
"""


def test_toa5_stamps_end_the_interval_and_extremes_are_left_alone(tmp_path):
    rows = read(write(tmp_path, TOA5), tz="UTC-3")
    assert firsts(rows) == {
        ("", 80, ""): {"wind_speed_ms": 7.5},
        ("", None, ""): {"temperature_c": 24.5},
        ("", None, "1"): {"wind_direction_deg": 120},
    }
    assert clock(rows[rows["height_m"] == 80]) == ["2024-03-01 03:00", "2024-03-01 03:20"]
    assert values(rows, "temperature_c") == [24.5, 24.25]
    assert values(rows, "wind_direction_deg") == [120, 121]


@pytest.mark.parametrize(
    "resaved",
    [
        "\ufeff" + TOA5.replace('"', ""),
        TOA5.replace('"Ten"\n', '"Ten"\n\n').replace("\n", "\r\n"),
        TOA5.replace(",", ";").replace(".5", ",5").replace(".25", ",25"),
        TOA5 + TOA5,
    ],
    ids=["without quotes", "blank line", "semicolons", "joined"],
)
def test_toa5_saved_again(tmp_path, resaved):
    assert read(write(tmp_path, resaved), tz="UTC").equals(read(write(tmp_path, TOA5), tz="UTC"))


def test_toa5_has_no_zone_of_its_own(tmp_path):
    with pytest.raises(BadInput, match=r"line 5: .* no time zone.*--tz"):
        read(write(tmp_path, TOA5))


NRG = """SymphoniePRO Desktop Application
Site Properties
Time Zone:\tUTC-03:00

Sensor History
Channel:\t1
Height:\t100.00

Data
Timestamp\tCh1_Anem_100.00m_N_Avg_m/s\tCh1_Anem_100.00m_N_SD_m/s\tCh2_Anem_100.00m_S_Avg_mph\t\
Ch4_Anem___Avg_m/s\tCh13_Vane_97.50m_N_Avg_Deg\tCh15_Analog_3.00m__Avg_kPa\tCh16_Analog_3.00m__Avg_F
2024-03-01 00:00:00\t7.5\t0.5\t10\t0.35\t88\t95.5\t68
2024-03-01 00:10:00\t7.75\t0.5\t20\t0.35\t89\t95.6\t50
"""


@pytest.mark.parametrize("text", [NRG, NRG.upper()])
def test_nrg_gives_its_zone_heights_and_units(tmp_path, text):
    rows = read(write(tmp_path, text))
    assert firsts(rows) == {
        ("", 3, "Ch15"): {"pressure_hpa": 955},
        ("", 3, "Ch16"): {"temperature_c": 20},
        ("", 97.5, "Ch13"): {"wind_direction_deg": 88},
        ("", 100, "Ch1"): {"wind_speed_ms": 7.5},
        ("", 100, "Ch2"): {"wind_speed_ms": 4.4704},
    }
    assert clock(rows)[:2] == ["2024-03-01 03:00", "2024-03-01 03:10"]


@pytest.mark.parametrize(("word", "first"), [("beginning", "00:10"), ("end", "00:00")])
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_windographer_says_which_end_it_stamps(tmp_path, word, first, case):
    text = f"""Created 02-04-2024 by Windographer 4.2

Latitude = S 5.100000
Time stamps indicate the {word} of the time step.

{case("Date/Time	Spd80mN	Spd80mNStd	Dir78mS	T2m")}
25/03/2024 00:10	6.5	0.4	9999	21
25/03/2024 00:20	9999	0.4	101	22
"""
    rows = read(write(tmp_path, text), tz="UTC")
    assert firsts(rows) == {
        ("", 2, ""): {"temperature_c": 21},
        ("", 78, "S"): {"wind_direction_deg": 101},
        ("", 80, "N"): {"wind_speed_ms": 6.5},
    }
    assert clock(rows)[0] == f"2024-03-25 {first}"


GREENBYTE = """# This file was exported by Greenbyte at 2024-04-01 10:00:00.
#
# Turbine: Serra 7
# Turbine type: Acme 2000
# Time zone: America/Bahia
# Time interval: 2024-03-01 00:00:00 - 2024-03-02 00:00:00 (1 days)
#
# Data that is missing or is erroneous has been marked with the value "NaN"
#
"""


def test_greenbyte_names_its_turbine_and_zone(tmp_path):
    table = """# Date and time,Wind speed (m/s),"Wind speed, Maximum (m/s)",Energy Export (kWh),Power (kW)
2024-03-01 00:00:00,8.5,12,1,1200.5
2024-03-01 00:10:00,NaN,NaN,1,-3
"""
    rows = read(write(tmp_path, GREENBYTE + table))
    assert firsts(rows) == {("Serra 7", None, ""): {"power_mw": 1.2005, "wind_speed_ms": 8.5}}
    assert values(rows, "power_mw") == [1.2005, -0.003]
    assert clock(rows) == ["2024-03-01 03:00", "2024-03-01 03:10"]


def test_a_greenbyte_status_log_is_named_as_such(tmp_path):
    table = "Timestamp start,Timestamp end,Status\n2024-03-01 00:00:00,2024-03-01 01:00:00,Stop\n"
    with pytest.raises(BadInput, match="log of events"):
        read(write(tmp_path, GREENBYTE + table))


INMET_NAMES = (
    "PRESSAO ATMOSFERICA AO NIVEL DA ESTACAO, HORARIA (mB);TEMPERATURA DO AR - BULBO SECO, HORARIA (°C);"
    "UMIDADE RELATIVA DO AR, HORARIA (%);VENTO, DIREÇÃO HORARIA (gr) (° (gr));VENTO, RAJADA MAXIMA (m/s);"
    "VENTO, VELOCIDADE HORARIA (m/s);"
)
INMET_SITE = (
    "Pressao Ins. (hPa);Temp. Ins. (C);Umi. Ins. (%);Dir. Vento (m/s);Raj. Vento (m/s);Vel. Vento (m/s);"
)


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        (f"Data;Hora UTC;{INMET_NAMES}", ["2024/03/01;0000 UTC", "2024/03/01;0100 UTC"]),
        (f"DATA (YYYY-MM-DD);HORA (UTC);{INMET_NAMES}", ["2024-03-01;00:00", "2024-03-01;01:00"]),
        (f"Data Medicao;Hora Medicao;{INMET_NAMES}", ["2024-03-01;0000", "2024-03-01;0100"]),
        (f"Data;Hora (UTC);{INMET_SITE}", ["01/03/2024;0000", "01/03/2024;0100"]),
    ],
    ids=["since 2019", "until 2018", "BDMEP", "web table"],
)
def test_inmet_is_in_utc(tmp_path, header, stamps):
    text = f"REGIAO:;NE\nLATITUDE:;-5,8\n{header}\n{stamps[0]};999;27,3;80;107;6;,8;\n"
    text += f"{stamps[1]};-9999;;81;108;6,1;2,7;\n"
    rows = read(write(tmp_path, text.encode("latin-1")))
    assert firsts(rows) == {
        ("", 2, ""): {"pressure_hpa": 999, "temperature_c": 27.3, "humidity_pct": 80},
        ("", 10, ""): {"wind_speed_ms": 0.8, "wind_direction_deg": 107},
    }
    assert values(rows, "pressure_hpa") == [999]
    assert clock(rows)[:2] == ["2024-03-01 00:00", "2024-03-01 01:00"]


@pytest.mark.parametrize(
    ("label", "indent"),
    [(" >\t", ""), (" >\t", "\t"), (" > ", "")],
    ids=["own cell", "rows indented", "same cell"],
)
def test_sonda_wherever_its_labels_push_the_names(tmp_path, label, indent):
    text = f"""Rede SONDA
Metadados da estação{label}PTR\tPetrolina\tlat:-9.07\tlon:-40.32
Identificação da coluna{label}acronym\ttimestamp\tyear\tday\tmin\tws50_avg\tws50_avg_dqc\twd50_avg\ttp_50
Unidade{label}\t\t\t\t\tm/s\t\t°\t°C
{indent}PTR\t2024-03-01 00:00:00\t2024\t61\t0\t6.5\t999\t130\t3333
{indent}PTR\t2024-03-01 00:10:00\t2024\t61\t10\t-5555\t555\t131\t25.5
"""
    rows = read(write(tmp_path, text))
    assert firsts(rows) == {("", 50, ""): {"wind_speed_ms": 6.5, "wind_direction_deg": 130}}
    assert (values(rows, "wind_speed_ms"), values(rows, "temperature_c")) == ([6.5], [25.5])
    assert clock(rows) == ["2024-03-01 00:00", "2024-03-01 00:10"]


def test_sonda_with_commas_and_no_labels(tmp_path):
    text = """PTR,Petrolina,lat:-9.07,lon:-40.32,alt:387,SONDA Network,
acronym,timestamp,year,day,min,ws10_avg,dir_avg
,,,,,m/s,W/m2
PTR,2024-03-01 00:00:00,2024,61,0,6.5,300
"""
    rows = read(write(tmp_path, text))
    assert (firsts(rows), clock(rows)) == ({("", 10, ""): {"wind_speed_ms": 6.5}}, ["2024-03-01 00:00"])


ONS = """din_instante;id_subsistema;nom_subsistema;nom_usina;id_ons;ceg;val_geracao
2024-06-01 00:00:00;NE;NORDESTE;Conj. São João;CJU_A;-;12.50000000
2024-06-01 00:00:00;NE;NORDESTE;Conj. São João II;CJU_B;-;30.00000000
2024-06-01 01:00:00;NE;NORDESTE;Conj. São João;CJU_A;-;0E-8
2024-06-01 01:00:00;NE;NORDESTE;Conj. São João II;CJU_B;-;31.00000000
"""


@pytest.mark.parametrize("plant", ["CJU_A", "conj. sao joao", "São João"])
def test_an_ons_plant_is_chosen_by_code_or_name(tmp_path, plant):
    rows = read(write(tmp_path, ONS), plant=plant)
    assert (values(rows, "power_mw"), clock(rows)) == ([12.5, 0], ["2024-06-01 03:00", "2024-06-01 04:00"])


@pytest.mark.parametrize("plant", [None, "NE", "Serra"])
def test_several_plants_are_never_mixed(tmp_path, plant):
    with pytest.raises(BadInput, match=r"--plant: Conj\. São João = CJU_A, Conj\. São João II = CJU_B"):
        read(write(tmp_path, ONS), plant=plant)


def test_the_ons_balance_gives_a_subsystems_wind(tmp_path):
    text = """id_subsistema;nom_subsistema;din_instante;val_gerhidraulica;val_gereolica;val_carga
NE;NORDESTE;2018-01-10 00:00:00;3000.5;9999.00000000;10000
S;SUL;2018-01-10 00:00:00;8000.5;700.25;12000
NE;NORDESTE;2018-01-10 01:00:00;3000.5;9800.125;10000
"""
    rows = read(write(tmp_path, text), 20_000, plant="nordeste")
    assert values(rows, "power_mw") == [9999, 9800.125]
    assert clock(rows)[0] == "2018-01-10 02:00"  # Brasília was on summer time


def test_ons_wind_that_is_marked_invalid_is_left_out(tmp_path):
    text = """nom_usina;id_ons;din_instante;val_ventoverificado;flg_dadoventoinvalido;val_geracaoestimada;\
val_geracaoverificada
Serra I;BASE1;2025-05-01 00:00:00;7.803;0.0;15.89;18.123
Serra I;BASE1;2025-05-01 00:30:00;297.0;1.0;16.5;17.0
"""
    rows = read(write(tmp_path, text))
    assert (values(rows, "wind_speed_ms"), values(rows, "reference_mw")) == ([7.803], [15.89, 16.5])
    assert rows["step_s"].tolist() == [1800, 1800]


@pytest.mark.parametrize("title", ["", "Cerro\n\n"])
def test_adme_scada_has_drifting_serial_dates_and_codes(tmp_path, title):
    text = """5\tNSeries
2024\t3\t1\t21\t0\t0\t// fecha de la primera muestra
 1.0000000298023224E+000\t// Período de muestreo en horas
3\tNPuntos
1\tPuntos por ciclo
\tPX.000VELVIENTO.AV\tPX.030GETOTMEDP.AV\t\tPX.000CONSIGNAP.AV\tVar(vel)
45352.87500000\t-121111\t 2.25E+001\t-111111\t 5.0E+001\t-121111
45352.91666667\t 2.2222249999943751E+005\t 2.0E+001\t-111111\t 2.0E+001\t1
45352.95833334\t 9.5E+000\t-2.22222E+005\t-111111\t 5.0E+001\t1
"""
    rows = read(write(tmp_path, title + text, "scada.sas"))
    assert clock(rows) == ["2024-03-02 00:00", "2024-03-02 01:00", "2024-03-02 02:00"]
    assert [values(rows, name) for name in ("wind_speed_ms", "power_mw", "limit_mw")] == [
        [9.5],
        [22.5, 20],
        [50, 20, 50],
    ]


@pytest.mark.parametrize(("plant", "power_mw"), [("cerro", [10.5, 11]), ("PAMPA #2", [3, 4])])
def test_adme_generation_has_a_column_for_each_farm_and_names_repeat(tmp_path, plant, power_mw):
    title = [["Datos Generación"], ["MW"]]
    first, second = datetime(2024, 3, 1), datetime(2024, 3, 1, 0, 10)
    sheets = {
        "GPF": [*title, ["Fecha", "Eólica", "Solar"], [first, 900, 0], [second, 901, 0]],
        "Eólica": [*title, ["Fecha", "PAMPA", "CERRO", "PAMPA"], [first, 1, 10.5, 3], [second, 2, 11, 4]],
    }
    path = write(tmp_path, workbook(sheets, "ods"), "gpf.ods")
    rows = read(path, plant=plant)
    assert (values(rows, "power_mw"), clock(rows)) == (power_mw, ["2024-03-01 03:00", "2024-03-01 03:10"])
    with pytest.raises(BadInput, match="--plant: PAMPA, CERRO, PAMPA #2"):
        read(path)


def test_engie_open_data_has_a_row_for_each_turbine(tmp_path):
    text = """Wind_turbine_name;Date_time;Ba_avg;P_avg;Ws_avg;Va_avg;Ot_avg;Wa_avg
R1;2024-03-01T01:00:00+01:00;-1;640.5;7.1;0.6;4.5;182
R2;2024-03-01T01:00:00+01:00;-1;441;6.4;-2;4.75;177
"""
    assert firsts(read(write(tmp_path, text)))["R2", None, ""] == {
        "power_mw": 0.441,
        "wind_speed_ms": 6.4,
        "wind_direction_deg": 177,
        "temperature_c": 4.75,
    }
