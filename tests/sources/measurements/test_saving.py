"""A file as people save it gives the same rows as a clean one."""

import bz2
import gzip
import io
import lzma
import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sources.measurements.reading import lines, read, values, workbook, write, zipped
from windops.errors import BadInput
from windops.sources.parsing.numbers import parse_numbers
from windops.sources.tables import unpack

NAMES = ["Data Hora", "Aerogerador", "Potência (kW)", "Direção do vento (°)"]
TIMES = pd.date_range("2024-03-14 21:00", periods=8, freq="h").repeat(2)
ROWS = [
    [time, f"São João {n % 2 + 1}", 950.5 + 75.25 * n - 1000 * (n == 0), 10.0 * n]
    for n, time in enumerate(TIMES)
]


def text(separator=",", number=str, stamp=str, names=NAMES, rows=ROWS, cell=str):
    table = [names, *([stamp(time), turbine, *map(number, rest)] for time, turbine, *rest in rows)]
    return "".join(separator.join(map(cell, row)) + "\n" for row in table)


def comma(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def parquet(frame):
    content = io.BytesIO()
    frame.to_parquet(content)
    return content.getvalue()


def serial(time):
    return (time - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


FRAME = pd.DataFrame(ROWS, columns=NAMES)
SAVED = {
    "clean": lambda: text(),
    "byte-order mark": lambda: text().encode("utf-8-sig"),
    "UTF-16": lambda: text("\t").encode("utf-16"),
    "UTF-16 with no mark": lambda: text().encode("utf-16-be"),
    "Latin-1": lambda: text().encode("latin-1"),
    "accents apart": lambda: unicodedata.normalize("NFD", text()),
    "UTF-8 saved again as Latin-1": lambda: text().encode().decode("latin-1"),
    "separator ends only the rows": lambda: text(";").replace("\n", ";\n").replace(";\n", "\n", 1),
    "comments": lambda: text(rows=ROWS[:8]) + "# restarted\n" + text(rows=ROWS[8:]) + "# end",
    "no-break spaces": lambda: text().replace(" ", "\u00a0"),
    "CRLF": lambda: text().replace("\n", "\r\n"),
    "CR": lambda: text().replace("\n", "\r"),
    "no last line end": lambda: text().rstrip(),
    "semicolons": lambda: text(";"),
    "bars": lambda: text("|"),
    "sep line": lambda: "sep=;\n" + text(";"),
    "all quoted": lambda: text(cell='"{}"'.format),
    "decimal commas": lambda: text(";", comma),
    "quoted decimal commas": lambda: text(",", lambda number: f'"{comma(number)}"'),
    "thousands commas": lambda: text(",", '"{:,.2f}"'.format),
    "thousands spaces": lambda: text(";", lambda number: comma(number).replace(".", "\u202f")),
    "exponents": lambda: text(number="{:.6E}".format),
    "true minus": lambda: text(number=lambda number: str(number).replace("-", "−")),
    "titles": lambda: "Relatório de geração\nParque:,Serra\nLatitude:,-5.2\n\n" + text(),
    "blank rows": lambda: "\n" + text().replace("\n", "\n\n,,,\n"),
    "padding": lambda: text(cell="  {} ".format),
    "recased": lambda: text(names=[name.upper() for name in NAMES]),
    "separator ends each line": lambda: text(";").replace("\n", ";\n"),
    "row of units": lambda: text(names=[*NAMES[:2], "Potência", "Direção\n,,kW,graus"]),
    "files joined": lambda: text(rows=ROWS[:8]) + "\ufeff" + text(rows=ROWS[8:]),
    "newest first": lambda: text(rows=ROWS[::-1]),
    "shuffled": lambda: text(rows=[ROWS[n] for n in np.random.default_rng(1).permutation(16)]),
    "repeated rows": lambda: text(rows=ROWS + ROWS[3:12]),
    "date and hour": lambda: text(stamp="{:%d/%m/%Y,%H:%M}".format, names=["Data", "Hora", *NAMES[1:]]),
    "24:00": lambda: text().replace("03-15 00:00", "03-14 24:00"),
    "midnight as a bare date": lambda: text(stamp="{:%d/%m/%Y %H:%M}".format).replace(" 00:00", ""),
    "serial dates": lambda: text(stamp=lambda time: f"{serial(time):.5f}"),
    "a fraction of a second early": lambda: text(stamp=lambda time: str(time - pd.Timedelta("3ms"))),
    "gzip": lambda: gzip.compress(text().encode()),
    "bzip2": lambda: bz2.compress(text().encode()),
    "xz": lambda: lzma.compress(text().encode()),
    "zip": lambda: zipped(
        {"a/data.csv": text(), "__MACOSX/._data.csv": "x", "README.txt": "x", "a.pdf": "x"}
    ),
    "xlsx": lambda: workbook({"Notas": [["Exportado"]], "Dados": [["Título"], [], NAMES, *ROWS]}),
    "xlsx of text": lambda: workbook({"A": [line.split(";") for line in text(";", comma).splitlines()]}),
    "xlsx of serial dates": lambda: workbook({"A": [NAMES, *([serial(row[0]), *row[1:]] for row in ROWS)]}),
    "zipped xlsx": lambda: zipped({"data.xlsx": workbook({"A": [NAMES, *ROWS]})}),
    "ods": lambda: workbook({"A": [NAMES, *ROWS]}, "ods"),
    "Parquet": lambda: parquet(FRAME),
    "Parquet indexed in a zone": lambda: parquet(FRAME.set_index(NAMES[0]).tz_localize("America/Bahia")),
    "gzipped Parquet": lambda: gzip.compress(parquet(FRAME)),
}


def assert_clean(rows):
    found = rows.sort_values(["time", "turbine"])
    assert found["time"].tolist() == TIMES.tz_localize("America/Bahia").tolist()
    assert found["turbine"].tolist() == [row[1] for row in ROWS]
    assert found["power_mw"].tolist() == pytest.approx([row[2] / 1000 for row in ROWS])
    assert found["wind_direction_deg"].tolist() == [row[3] for row in ROWS]
    assert (set(found["step_s"]), rows.attrs["set_aside"]) == ({3600}, [])


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving(tmp_path, way):
    assert_clean(read(write(tmp_path, SAVED[way]()), tz="America/Bahia"))


@settings(max_examples=40)
@given(
    separator=st.sampled_from(";\t|"),
    number=st.sampled_from([str, comma, "{:,.2f}".format, "{:.3f}".format]),
    stamp=st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y %H:%M:%S"]),
    cell=st.sampled_from(["{}", '"{}"', " {} "]),
    title=st.sampled_from(["", "Export 2024\n", "\n\nSite: Serra\n\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    rows=st.permutations(ROWS),
    block_chars=st.sampled_from([400, 1_000_000]),
)
def test_any_ways_together(
    tmp_path_factory, separator, number, stamp, cell, title, ending, encoding, rows, block_chars
):
    saved = title + text(separator, number, lambda time: time.strftime(stamp), rows=rows, cell=cell.format)
    path = write(tmp_path_factory.mktemp("saved"), saved.replace("\n", ending).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(unpack, "BLOCK_CHARS", block_chars)
        assert_clean(read(path, tz="America/Bahia"))


@settings(max_examples=100)
@given(
    way=st.sampled_from(["clean", "decimal commas", "gzip", "zip", "xlsx", "ods", "Parquet", "UTF-16"]),
    data=st.data(),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, way, data):
    content = SAVED[way]()
    content = content if isinstance(content, bytes) else content.encode()
    start = data.draw(st.integers(0, 1000)) * len(content) // 1000
    cut = data.draw(st.sampled_from([0, 1, 30, len(content)]))
    patch = data.draw(
        st.sampled_from([b"", b'"', b"\0", b"\n", b",;", b"\xff\xfe", b"9" * 30, b"e999", b"|"])
    )
    path = write(tmp_path_factory.mktemp("damaged"), content[:start] + patch + content[start + cut :])
    try:
        assert len(read(path, tz="UTC")) <= len(ROWS)
    except BadInput as error:
        assert str(error).startswith("data.csv") and "\n" not in str(error)


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=5), st.sampled_from(["", ".", " ", "'"]))
def test_numbers_with_a_decimal_comma_and_any_thousands_mark(hundredths, mark):
    cells = pd.Series([comma(n / 100).replace(".", mark) for n in hundredths], dtype="str")
    numbers, unreadable = parse_numbers(cells, "comma")
    assert numbers.tolist() == [n / 100 for n in hundredths] and not unreadable.any()


@pytest.mark.parametrize(
    ("header", "cells", "power_mw"),
    [
        ("power_mw", ["12,345", "11,234"], [12.345, 11.234]),  # the farm cannot make 12345 MW
        ("power_mw", ["12.345", "11.234"], [12.345, 11.234]),
        ("Power (kW)", ["987", "1.234"], [0.987, 1.234]),  # output does not leap from 987 to 1
        ("Power (kW)", ["987", "1,234"], [0.987, 1.234]),
        ("Power (kW)", ["0,125", "1,234"], [0.000125, 0.001234]),
    ],
)
def test_three_digits_after_a_mark_are_settled_by_what_is_possible(tmp_path, header, cells, power_mw):
    path = write(tmp_path, lines(f"time;{header}", lambda time, n: f"{time}Z;{cells[n % 2]}"))
    assert values(read(path), "power_mw")[:2] == power_mw


def test_a_mark_that_nothing_settles_is_asked_about(tmp_path):
    path = write(tmp_path, lines("time;Power (kW)", lambda time, n: f"{time}Z;1,2{n:02d}"))
    with pytest.raises(BadInput, match=r"line 2: .*'1,200' may have .* --decimal point or --decimal comma"):
        read(path)
    assert values(read(path, decimal="point"), "power_mw")[0] == 1.2
    assert values(read(path, decimal="comma"), "power_mw")[0] == 0.0012


@pytest.mark.parametrize(
    "code",
    ["", "-999", "-9999.0", "9999", "NAN", "+222222.5", "null", "-", "#N/A", "#DIV/0!", "I/O Timeout", "Bad"],
)
def test_codes_for_no_reading_are_missing_however_many(tmp_path, code):
    row = lambda time, n: f"{time}Z,{code},{code}" if n % 2 else f"{time}Z,1500,7"  # noqa: E731
    rows = read(write(tmp_path, lines("time,power_kw,wind_speed_ms", row, count=40)))
    assert (values(rows, "power_mw"), values(rows, "wind_speed_ms")) == ([1.5] * 20, [7] * 20)
    assert (set(rows["step_s"]), rows.attrs["set_aside"]) == ({600}, [])


def test_a_code_that_can_be_a_reading_is_one(tmp_path):
    path = write(
        tmp_path, lines("time,power_kw,pressure_hpa", lambda time, n: f"{time}Z,{9998 + n},{998 + n}", 3)
    )
    rows = read(path)
    assert (values(rows, "power_mw"), values(rows, "pressure_hpa")) == ([9.998, 9.999, 10], [998, 999, 1000])
