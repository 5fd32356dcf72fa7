"""One table, written in any layout, gives every reader the same facts."""

from typing import NamedTuple

import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from tests.sources.measurements.reading import workbook
from tests.sources.readers import READERS

WITHOUT_SHRINKING = (Phase.explicit, Phase.generate)  # a layout is a few choices already
HOUR = pd.Timedelta("1h")
WALL = pd.date_range("2024-03-14", periods=48, freq="h")
STARTS = WALL.tz_localize("UTC") + 3 * HOUR
VALUES = [5.25 + n % 7 for n in range(48)]


class Spelling(NamedTuple):
    """A way to write the hour that starts at `t` on the wall clock. `|` parts the columns."""

    header: str
    cells: object
    marks_h: float = 0  # how far into the hour it points, which is a weather value's instant


SPELLINGS = {
    "ISO": Spelling("time", "{:%Y-%m-%dT%H:%M}".format),
    "day first": Spelling("Data|Hora", "{:%d/%m/%Y|%H:%M}".format),
    "AM and PM": Spelling("Timestamp", "{:%m/%d/%Y %I:%M %p}".format),
    "French": Spelling("Date|Heures", "{:%d/%m/%Y|%Hh%M}".format),
    "in parts": Spelling("Ano|Mês|Dia|Hora", lambda t: f"{t.year}|{t.month}|{t.day}|{t.hour}"),
    "no names": Spelling("|", "{:%d.%m.%Y|%H:%M:%S}".format),
    "hours under an unknown name": Spelling("Date|Tunti", lambda t: f"{t:%Y-%m-%d}|{t.hour + 1}", 1),
    "hhmmss": Spelling("date|time", lambda t: f"{t:%Y%m%d}|{t.hour * 10000}"),
    "a counter": Spelling("Timestamp|Logged", lambda t: f"{t.value // 10**9 - 946684800}|{t}"),
    "a date once a day": Spelling("Fecha|Hora", lambda t: f"{t:%d/%m/%Y}" * (t.hour == 0) + f"|{t:%H:%M}"),
    "100 to 2400": Spelling("Date|Hour", lambda t: f"{t:%Y-%m-%d}|{t.hour + 1}00", 1),
    "date 01 to date 24": Spelling("fecha", lambda t: f"{t:%Y-%m-%d} {t.hour + 1:02}", 1),
    "01:00 to 24:00": Spelling("Date|Time", lambda t: f"{t:%d/%m/%Y}|{t.hour + 1:02}:00", 1),
    "a second short": Spelling("time", "{:%Y-%m-%d %H}:59:59".format, 1),
    "mid-hour": Spelling("time", "{:%Y-%m-%d %H}:30".format, 0.5),
}
TITLES = {
    "option": None,
    "label": ["Time zone:", "America/Bahia"],
    "title": ["Valores em horário de Brasília"],
    "offset": ["UTC offset", "-3"],
}
SAVINGS = ("commas", "semicolons", "UTF-16", "Latin-1", "xlsx")
COLUMNS = {  # by reader: the column in the file, and those of the time and the value as read
    "measurements": ("Potência (MW)", "time", "power_mw"),
    "weather": ("wind_speed_100m", "time", "wind_speed_100m"),
    "prices": ("Precio", "start_time", "price"),
    "contracts": ("MW médios", "start_time", "contracted_mw"),
}


def saved(folder, rows, way):
    """Write rows of text and floats as a spreadsheet, or as text in some country's style."""
    separator, mark = {"semicolons": ";,", "UTF-16": "\t.", "Latin-1": ";,"}.get(way, ",.")
    lines = (
        separator.join(cell if isinstance(cell, str) else str(cell).replace(".", mark) for cell in row)
        for row in rows
    )
    text = "\r\n".join(lines).encode(way if way in ("UTF-16", "Latin-1") else "utf-8")
    (folder / "table").write_bytes(workbook({"A": rows}) if way == "xlsx" else text)
    return folder / "table"


def assert_same_series(folder, kind, spelling, zone="option", way="commas", value_first=False):
    header, cells, marks_h = SPELLINGS[spelling]
    name, time, value = COLUMNS[kind]
    pairs = [(header, name), *zip(map(cells, WALL), VALUES, strict=True)]
    rows = [[cell, *times.split("|")] if value_first else [*times.split("|"), cell] for times, cell in pairs]
    path = saved(folder, [TITLES[zone], [], *rows] if TITLES[zone] else rows, way)
    found = READERS[kind](path, tz=None if TITLES[zone] else "UTC-3")
    assert found[time].tolist() == (STARTS + HOUR * (marks_h if kind == "weather" else 0)).tolist()
    assert found[value].tolist() == VALUES


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_of_time_works_for_each_series(tmp_path, spelling):
    for kind in COLUMNS:
        assert_same_series(tmp_path, kind, spelling)


@settings(max_examples=50, phases=WITHOUT_SHRINKING)
@given(*map(st.sampled_from, map(list, (COLUMNS, SPELLINGS, TITLES, SAVINGS))), st.booleans())
def test_a_series_in_a_random_layout(tmp_path_factory, kind, spelling, zone, way, value_first):
    assert_same_series(tmp_path_factory.getbasetemp(), kind, spelling, zone, way, value_first)


@settings(max_examples=25, phases=WITHOUT_SHRINKING)
@given(
    kind=st.sampled_from(["outages", "contracts"]),
    header=st.sampled_from(
        ["start|end", "Início|Fim", "Desde|Hasta", "Start date|Start time|End date|End time"]
    ),
    date=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d-%b-%Y"]),
    clock=st.sampled_from(["%H:%M", "%H:%M:%S", "%I:%M %p", "%Hh%M"]),
    zone=st.sampled_from(list(TITLES)),
    way=st.sampled_from(SAVINGS),
)
@example("outages", "Start date|Start time|End date|End time", "%Y%m%d", "%H%M%S", "option", "commas")
def test_spans_in_a_random_layout(tmp_path_factory, kind, header, date, clock, zone, way):
    value = "available_mw" if kind == "outages" else "contracted_mw"
    stamp = f"{date}{'|' if 'date' in header else ' '}{clock}"
    rows = [[*f"{WALL[n]:{stamp}}|{WALL[n + 9]:{stamp}}".split("|"), VALUES[n]] for n in (8, 20, 33)]
    rows = [*filter(None, [TITLES[zone]]), [*header.split("|"), value], *rows]
    found = READERS[kind](
        saved(tmp_path_factory.getbasetemp(), rows, way), tz=None if TITLES[zone] else "UTC-3"
    )
    expected = [[STARTS[n], STARTS[n + 9], VALUES[n]] for n in (8, 20, 33)]
    assert found[["start_time", "end_time", value]].to_numpy().tolist() == expected


@pytest.mark.parametrize("way", SAVINGS)
def test_a_list_of_sites_however_it_is_saved(tmp_path, way):
    rows = [["Parques"], ["Site", "Nome", "Capacidade (kW)", "Latitude", "Longitude"]]
    found = READERS["sites"](saved(tmp_path, [*rows, ["sj", "São João", 50400.5, -9.5, -40.25]], way))
    expected = {"id": "sj", "name": "São João", "capacity_mw": "50.4005", "lat": "-9.5", "lon": "-40.25"}
    assert found.to_dict("records") == [expected]


@pytest.mark.parametrize("corner", ["Hora", ""])
@pytest.mark.parametrize("kind", ["measurements", "prices", "contracts"])
def test_dates_may_head_the_columns(tmp_path, kind, corner):
    rows = [[corner, "14/3/2024", "15/3/2024"], *([f"{n}:00", VALUES[n], VALUES[n + 24]] for n in range(24))]
    _, time, value = COLUMNS[kind]
    maps = (f"value={'spot' if kind == 'prices' else value}",)
    found = READERS[kind](saved(tmp_path, rows, "semicolons"), tz="UTC-3", maps=maps)
    assert (found[time].tolist(), found[value].tolist()) == (STARTS.tolist(), VALUES)


@pytest.mark.parametrize(
    "header",
    [
        "time,wind_speed,wind_speed\nheight,10,80",
        ",wind_speed,wind_speed\n,10,80",
        "variable,wind_speed,wind_speed\nheight,10,80\ntime,,",
        "time,Wind speed,\n,10 m,80 m\n,m/s,m/s",
        ",10 m,80 m\n,Wind,Wind\ntime,speed,speed",
    ],
)
def test_heights_may_stand_on_a_row_of_their_own(tmp_path, header):
    (path := tmp_path / "mast.csv").write_text(
        "\n".join([header, *(f"{time}Z,6.5,8.5" for time in WALL[:4])])
    )
    found = READERS["measurements"](path)
    assert found.groupby("height_m")["wind_speed_ms"].mean().to_dict() == {10: 6.5, 80: 8.5}
    assert not found.attrs["set_aside"]
    assert READERS["weather"](path).loc[0, ["wind_speed_10m", "wind_speed_80m"]].tolist() == [6.5, 8.5]


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_stray_stamp_is_pointed_out(tmp_path, kind):
    rows = [["time", COLUMNS[kind][0]], ["2000-01-01T00:00Z", 1.5], *([str(time), 2.5] for time in STARTS)]
    found = READERS[kind](saved(tmp_path, rows, "commas"))
    assert any(line.startswith("check: ") and "2000-01-01" in line for line in found.attrs["said"])
