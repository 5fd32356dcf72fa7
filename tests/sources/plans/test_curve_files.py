import gzip

import numpy as np
import pytest
from pytest import approx

from windops.errors import BadInput
from windops.sources.plans.curve_files import CurveFile, read_maker_curve, read_speed_and_power


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "curve.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        "3\t0\n8.5\t900\n12\t2000\n",
        "  3   0\n 8.5  900\n  12 2000\n",
        gzip.compress(b"No.,V,D,I,y (% of rated power)\n1,3,9,1,0\n2,8.5,9,1,900\n3,12,9,1,2000\n"),
        "Potência (kW);Velocidade do vento (m/s)\n0;3\n900;8,5\n2000;12\n".encode("cp1252"),
        "V90 datasheet\n\nWind speed,Power,Cp,Ct\nm/s,kW,,\n3,0,0,0.9\n8.5,900,0.4,0.8\n12,2000,0.3,0.5\n",
        "Wind speed (km/h),kW\n10.8,0\n30.6,900\n43.2,2000\n",
        "wind_speed,value\n3,0\n8.5,900\n10,\n12,2000\n",
        "ws,Power 1.1 kg/m3,Power 1.225 kg/m3\n3,0,0\n8.5,800,900\n12,1900,2000\n",
        "Ws_avg,Ws_max,Rotor speed,P_avg,P_min\n3,5,9,0,0\n8.5,11,14,900,1\n12,15,16,2000,2\n",
        "ActivePower (kW),WindSpeed,Theoretical_Power_Curve\n0,3,1\n900,8.5,2\n2000,12,3\n",
        "day,speed,power\n1,3,0\n2,8.5,900\n3,12,2000\nTotal,23.5,2900\nMédia,7.83,966.7\n",
    ],
    ids=range(11),
)
def test_a_table_is_read_however_it_was_saved(saved, content):
    assert read_maker_curve(saved(content)) == "3:0,8.5:900,12:2000"


def test_columns_can_be_chosen_by_name_or_number(saved):
    path = saved("a,b,c,Air density\n1,2,3,1.1\n4,5,,1.2\n")
    table = read_speed_and_power(CurveFile(path, speed="B", power="3"))
    assert np.array(table[:3]) == approx(np.array([[2, 5], [3, np.nan], [1.1, 1.2]]), nan_ok=True)


def test_a_choice_between_columns_is_never_guessed(saved):
    with pytest.raises(BadInput, match="Several columns may be speed: speed 40m, speed 80m"):
        read_speed_and_power(CurveFile(saved("speed 40m,speed 80m,power\n5,6,100\n")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("speed,power\n3,0\n8,lots\n12,2000\n", "line 3.*'lots'"),
        ("speed,power\n3,\n8,\n", "no row with both"),
        ("0,3\n900,8\n2000,12\n", "not a maker's power curve.*speed first"),
        ("1,3,0\n2,8,900\n3,12,2000\n", "Keep one column of speed and one of power"),
    ],
)
def test_a_file_that_is_no_curve_is_refused_by_name(saved, content, message):
    with pytest.raises(BadInput, match=f"curve.csv.*{message}"):
        read_maker_curve(saved(content))
