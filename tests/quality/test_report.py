import re
from pathlib import Path

import pandas as pd

import windops.quality
from tests.quality.readings import PLAN, SITE, at, frame, of, wind
from windops.quality.clean import clean
from windops.quality.flags import LABELS
from windops.quality.inspection import inspect
from windops.records import Sensor
from windops.reports.quality import MEANINGS, Fault, longest_faults, quality_page
from windops.wind.turbines import site_curve


def test_every_flag_and_fill_is_explained_in_the_report_and_the_manual():
    source = "".join(path.read_text() for path in Path(windops.quality.__file__).parent.rglob("*.py"))
    fills = {f"filled:{method}" for method in re.findall(r'ReferenceSeries\("(\w+)"', source)}
    assert {*LABELS, *fills} - {*MEANINGS} == {"good", "missing"}
    manual = (Path(__file__).parents[2] / "docs/concepts/quality.md").read_text()
    assert [label for label in MEANINGS if f"`{label}`" not in manual] == []


def test_the_longest_fault_comes_first_and_instruments_that_fail_together_share_a_row():
    index = pd.date_range(at(0), periods=6, freq="h")
    iced = pd.Series(["good", "icing", "icing", "good", "missing", "good"], index)
    stuck = pd.Series(["good", "good", "good", "stuck", "spike", "stuck"], index)
    assert longest_faults({"A": iced, "B": stuck, "C": iced}) == [
        Fault(3, at(3), at(6), "stuck", ["B"]),
        Fault(2, at(1), at(3), "icing", ["A", "C"]),
    ]


def test_an_instruments_name_is_neither_markup_nor_a_formula():
    speed = wind(60)
    speed[20:40] = 7
    readings = of({Sensor("<i>$\\x{$"): frame(wind_speed_ms=speed)})
    page = quality_page(SITE, clean(SITE, readings, PLAN), inspect(SITE, readings, PLAN, site_curve(SITE)))
    assert "Speed, &lt;i&gt;$\\x{$" in page
    assert "<i>" not in page
