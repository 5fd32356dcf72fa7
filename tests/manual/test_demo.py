import re
from pathlib import Path

import pandas as pd
import pytest

from tests.farm import assert_sound, table
from windops.store.backup import stored_tables
from windops.store.schema import open_database

pytestmark = pytest.mark.xdist_group("demo")


def results(printed):
    return {label: Path(path) for label, path in re.findall(r"^  (\S.*?)  +(/.+)$", printed, re.MULTILINE)}


def test_the_demo_names_each_result_and_says_that_its_weather_is_simulated(demo, after_demo):
    files = results(demo.printed)
    forecast = pd.read_csv(files["Forecast CSV"])

    assert_sound(forecast, upper=8.2)
    assert (set(forecast["model"]), forecast["fallback"].count()) == ({"blend"}, 0)
    assert len(pd.read_csv(files["Day-ahead bid"])) == 96
    for label in ("Report", "ONS report", "UTE report", "Operator's email"):
        assert "simulated" in files[label].read_text("utf-8")
    assert set(re.findall(r'(?:src|href)="(\w+)', files["Report"].read_text("utf-8"))) == {"data"}
    assert len(table(after_demo("sql", re.search(r'sql "(.+)"', demo.printed)[1]))) == 24
    assert table(after_demo("site", "list"))["paused"].all()
    assert demo.printed.endswith("windops serve\n")


def test_a_second_demo_changes_nothing(demo, after_demo):
    def row_counts():
        with open_database() as db:
            return {name: db.value(f"SELECT count(*) FROM store.{name}") for name in stored_tables(db)}

    before = row_counts()
    again = results(after_demo("demo").out)

    assert row_counts() == before
    assert again.keys() == results(demo.printed).keys()
    for label, path in results(demo.printed).items():
        assert again[label].read_bytes() == path.read_bytes(), label
