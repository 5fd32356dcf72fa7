"""Zones that files state, and days that have no midnight."""

import pandas as pd
import pytest

from tests.sources.measurements.reading import clock, read, write
from tests.sources.readers import READERS, contracts, outages, prices
from windops.errors import BadInput

ROWS = "time,power_mw\n2024-07-14 00:00{0},1\n2024-07-14 01:00{0},2\n"


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Offset from UTC (hrs): -3\n" + ROWS.format(""), "2024-07-14 03:00"),
        ("Site Timezone,-6,Data Timezone,0\n" + ROWS.format(""), "2024-07-14 00:00"),
        ("From 14/07/2024 00:00 to 14/07/2024 02:00 (UTC+2)\n" + ROWS.format(""), "2024-07-13 22:00"),
        (ROWS.format(" America/Montevideo"), "2024-07-14 03:00"),
        (ROWS.format(" - 2024-07-14 02:00 (CET)"), "2024-07-13 22:00"),
    ],
)
def test_a_stated_zone_is_used(tmp_path, text, first):
    assert clock(read(write(tmp_path, text)))[0] == first


@pytest.mark.parametrize(
    "text",
    [
        "Times are local (not UTC)\n" + ROWS.format(""),
        "Printed 2024-07-20 10:00 UTC\n" + ROWS.format(""),
        ROWS.format(" CST"),
    ],
)
def test_a_zone_that_may_not_be_that_of_the_rows_is_asked_for(tmp_path, text):
    with pytest.raises(BadInput, match=r"no time zone.*--tz"):
        read(write(tmp_path, text))


@pytest.mark.parametrize(("tz", "warned"), [("America/Bahia", False), ("UTC", True)])
def test_an_option_that_contradicts_the_file_is_pointed_out(tmp_path, tz, warned):
    said = read(write(tmp_path, "Time zone: UTC-03:00\n" + ROWS.format("")), tz=tz).attrs["said"]
    assert any(line.startswith("check: the file says UTC-03") for line in said) == warned


@pytest.mark.parametrize(("kind", "column"), [("measurements", "power_mw"), ("prices", "price")])
@pytest.mark.parametrize("hours", [range(1, 24), range(2, 25)])
def test_santiagos_short_day_has_23_hours_however_they_are_numbered(tmp_path, kind, column, hours):
    days = {"2024-09-07": range(1, 25), "2024-09-08": hours}
    text = f"fecha,hora,{column}\n" + "".join(f"{day},{n},5\n" for day, ns in days.items() for n in ns)
    found = READERS[kind](write(tmp_path, text), tz="America/Santiago")
    starts = found["time" if kind == "measurements" else "start_time"]
    assert starts.tolist() == pd.date_range("2024-09-07T04:00Z", periods=47, freq="h").tolist()


@pytest.mark.parametrize(
    ("reader", "column"), [(outages, "available_mw"), (contracts, "mw"), (prices, "price")]
)
def test_a_span_may_start_at_a_midnight_that_was_skipped(tmp_path, reader, column):
    path = write(tmp_path, f"start,end,{column}\n2024-09-08 00:00,2024-09-08 02:00,5\n")
    found = reader(path, tz="America/Santiago")[["start_time", "end_time"]].iloc[0]
    assert found.tolist() == [pd.Timestamp("2024-09-08T04:00Z"), pd.Timestamp("2024-09-08T05:00Z")]
