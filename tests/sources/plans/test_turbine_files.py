"""Power curves in WAsP's and WindPower's own formats."""

import pytest

from tests.sources.measurements.reading import write
from windops.errors import BadInput
from windops.sources.plans.curve_files import CurveFile, read_speed_and_power

POINTS = {3: 0, 4: 100, 5: 450, 6: 900}


def performance_table(density, factor):
    points = "".join(
        f'<DataPoint WindSpeed="{speed}" PowerOutput="{kw * factor}"/>'
        for speed, kw in (POINTS | {7: 900}).items()
    )
    stops = '<StartStopStrategy HighSpeedCutOut="6"/>'
    return (
        f'<PerformanceTable AirDensity="{density}">{stops}<DataTable>{points}</DataTable></PerformanceTable>'
    )


TABLES = performance_table(1.1, 900) + performance_table(1.225, 1000)
WTG = f"<WindTurbineGenerator>{TABLES}</WindTurbineGenerator>"
WINDPOWER = "\n".join(f'"{line}"' for line in ("Small 900", 52, 0, 6, 3, 0, 0, *POINTS.values(), 0, "A note"))
WASP = "Small 900\n55 52\n1.0 1000.0\n" + "".join(f"{speed} {kw} 0.8\n" for speed, kw in POINTS.items())


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.wtg", WTG), ("a.xml", WTG.encode("utf-16")), ("a.pow", WINDPOWER), ("A.POW", WASP)],
    ids=["wtg", "wtg in UTF-16", "WindPower", "WAsP"],
)
def test_the_curve_is_that_of_standard_air_in_kw_up_to_cut_out(tmp_path, name, content):
    speed_ms, power_kw, *_ = read_speed_and_power(CurveFile(write(tmp_path, content, name)))
    assert {speed: kw for speed, kw in zip(speed_ms, power_kw, strict=True) if speed >= 3} == POINTS


@pytest.mark.parametrize(
    ("name", "content"), [("a.wtg", "<WindTurbineGenerator/>"), ("a.pow", "Small\n52\n")]
)
def test_a_file_without_points_is_refused(tmp_path, name, content):
    with pytest.raises(BadInput, match="no power curve"):
        read_speed_and_power(CurveFile(write(tmp_path, content, name)))
