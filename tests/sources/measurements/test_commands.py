"""`windops ingest`, against a real database."""

import gzip
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from tests.sources.measurements.reading import lines, read, workbook, write, zipped
from windops.clock import now
from windops.errors import BadInput
from windops.jobs.intake import clock_check
from windops.jobs.intake.ingest import ingest_file, ingest_rows
from windops.records import Sensor
from windops.sources.tables import spool, unpack
from windops.store.facts.plan import load_plan
from windops.store.facts.readings import load_readings
from windops.store.facts.sites import load_site
from windops.store.schema import open_database

TABLES = ("readings", "sensors", "channels", "loads", "loaded_files", "file_habits", "set_aside_rows")
FIRST = pd.Timestamp("2024-03-14 22:00Z")
MB = unpack.MB


@pytest.fixture
def ingest(windops, tmp_path):
    """Loads each text as a file of the site `farm`, and gives what the command said."""
    windops("site", "add", "farm", "--capacity-mw", 50, "--lat", -5, "--lon", -36, "--tz", "America/Bahia")

    def run(texts, *options, ok=True):
        texts = texts if isinstance(texts, list) else [texts]
        paths = [write(tmp_path, text, f"file{n}.csv") for n, text in enumerate(texts)]
        result = windops("ingest", "farm", *paths, *options, ok=ok)
        assert result.out == ""
        return result.err

    return run


def own(power=lambda n: n, count=18, first="2024-03-14 22:00"):
    return lines("time,power_mw", lambda time, n: f"{time}Z,{power(n)}", count, first=first)


def stored(db, as_of=None, turbine=""):
    return load_readings(db, "farm", as_of or now()).frames[Sensor(turbine)]


def counts(db):
    return [db.value(f"SELECT count(*) FROM store.{table}") for table in TABLES]


def test_it_says_what_it_understood_and_ignored(ingest, db):
    text = lines(
        "Data;Potência (kW);Vento (km/h);Estado", lambda time, n: f"{time:%d/%m/%Y %R};1.500,5;36;ok"
    )
    said = ingest(text, "--tz", "America/Bahia", "--stamp", "end").splitlines()
    assert said[0].endswith(
        "18 new, 0 corrected and 0 unchanged readings from 2024-03-15T00:50:00Z to 2024-03-15T03:40:00Z."
    )
    assert said[1:] == [
        "  format: table",
        "  time: Data, in America/Bahia, day first, at the end of each 10 min",
        "  power_mw: Potência (kW), read as kW",
        "  wind_speed_ms: Vento (km/h), read as km/h",
        "  ignored: Estado",
    ]
    assert stored(db).iloc[0][["power_mw", "wind_speed_ms", "step_s"]].tolist() == [1.5005, 10, 600]


def test_history_is_known_when_its_interval_has_ended_and_its_delay_passed(ingest, db):
    ingest(own(), "--delay", "1h")
    assert (stored(db)["known_at"] - stored(db).index == pd.Timedelta("70min")).all()
    assert stored(db, FIRST + pd.Timedelta("89min"))["power_mw"].tolist() == [0, 1]


def test_loading_again_changes_nothing_however_the_file_was_saved(ingest, db):
    ingest(own())
    before = counts(db)
    assert "nothing changed" in ingest(own())
    assert counts(db) == before
    in_kw = lines("Title\ntime;power_kw", lambda time, n: f"{time}Z;{n * 1000},0", 20)
    assert "2 new, 0 corrected and 18 unchanged" in ingest(in_kw)
    assert db.value("SELECT count(*) FROM store.readings") == 20


def test_a_correction_is_a_new_version_known_on_arrival(ingest, db):
    ingest(own())
    earlier = now()
    assert "0 new, 1 corrected and 16 unchanged" in ingest(own(lambda n: {3: 30, 4: ""}.get(n, n)))
    assert stored(db)["power_mw"].tolist()[2:5] == [2, 30, 4]
    assert stored(db, earlier)["power_mw"].tolist()[2:5] == [2, 3, 4]
    assert db.value("SELECT count(*) FROM store.readings") == 19
    ingest(own())
    assert stored(db)["power_mw"].iloc[3] == 30
    ingest(own(), "--again")
    assert stored(db)["power_mw"].iloc[3] == 3


def test_another_file_adds_its_variables_to_the_same_times(ingest, db):
    ingest([own(), lines("time,wind_speed_ms", lambda time, n: f"{time}Z,7")])
    assert stored(db).iloc[5][["power_mw", "wind_speed_ms"]].tolist() == [5, 7]


def test_a_few_bad_rows_are_set_aside_and_can_be_fetched(ingest, windops, db):
    rows = own(count=40).splitlines()
    rows[3], rows[7], rows[9] = "yesterday,1", rows[7] + ",extra", rows[9].replace(",8", ",=8+1")
    said = ingest("\n".join([*rows, rows[1].replace(",0", ",5")]) + "\n")
    assert "37 new" in said and "4 rows set aside" in said
    found = windops("sql", "SELECT line, reason, content FROM set_aside ORDER BY line").out.splitlines()
    assert found[1:] == [
        '2,Line 42 has the same time and other values,"2024-03-14T22:00:00Z,power_mw=0"',
        "4,'yesterday' is not a time,\"yesterday,1\"",
        '8,The row has 3 cells and the header 2,"2024-03-14 23:00:00Z,6,extra"',
        "10,'=8+1' in 'power_mw' is not a number,\"2024-03-14 23:20:00Z,=8+1\"",
    ]
    assert stored(db)["power_mw"].iloc[0] == 5


def test_a_line_cut_short_by_a_broken_copy_is_not_believed(tmp_path):
    rows = read(write(tmp_path, lines("time,power_mw,wind_speed_ms", lambda time, n: f"{time}Z,12.5,7")[:-6]))
    assert (len(rows), rows.attrs["set_aside"][0].reason) == (17, "The line is cut short")


BAD = [
    ("", "The file is empty"),
    ("time,power_mw\n", "empty but for a header"),
    (lines("time,status", lambda time, n: f"{time}Z,1"), "line 1: There is no column of measurements"),
    ("power_mw,wind_speed_ms\n1,2\n", "line 1: There is no time column"),
    (
        own().replace("Z", ""),
        "line 2: '2024-03-14 22:00:00' has no time zone. Say which it is, as in --tz America/Bahia",
    ),
    (own(lambda n: 1000 * n), "line 3: 1000 MW is far above the site's capacity of 50 MW"),
    (own(lambda n: 1000 * n), "--map 'power_mw=power_mw:kW'"),
    (own(lambda n: 9000 + n).replace("power_mw", "energy_mwh"), "running total"),
    (own(lambda n: "x" if n % 3 else 1), "12 of the 18 rows read are bad, so none was loaded"),
    (gzip.compress(own().encode())[:-30], "damaged or cut short"),
    (b"PK\x03\x04 and no more", "damaged or cut short"),
    (bytes(range(256)), "It is not a table"),
    ('[{"time": 1}]', "It is not a table"),
    (zipped({"a.csv": own(), "b.csv": own()}), "The zip holds a.csv, b.csv"),
]


def test_a_bad_file_gets_one_line_and_no_file_of_the_command_is_stored(ingest, db):
    for text, message in BAD:
        [line] = ingest([own(first="2023-01-01"), text], ok=False).splitlines()
        assert message in line and "file1.csv" in line
    assert not any(counts(db))


def test_bad_options_get_one_line(ingest, windops, tmp_path):
    for options, message in [
        (("--tz", "Brasil"), "not a time zone"),
        (("--step", "2h"), "from 1s to 1h"),
        (("--step", "1h"), "less than 1 h apart"),
        (("--delay", "soon"), "--delay"),
    ]:
        [line] = ingest(own(), *options, ok=False).splitlines()
        assert message in line
    assert "no such file" in windops("ingest", "farm", tmp_path / "absent.csv", ok=False).err
    assert "not an ordinary file" in windops("ingest", "farm", tmp_path, ok=False).err
    assert "Did you mean farm?" in windops("ingest", "frm", tmp_path / "file0.csv", ok=False).err


def test_a_fault_found_after_rows_were_written_leaves_none(ingest, db, monkeypatch):
    monkeypatch.setattr(spool, "WINDOW_ROWS", 100)
    assert "far above" in ingest(own(lambda n: 5 if n < 500 else 5000, count=1000), ok=False)
    assert not any(counts(db))


def test_a_spike_is_left_to_quality_control(ingest, db):
    assert "1 readings are far above" in ingest(own(lambda n: 900 if n == 5 else n))
    assert stored(db)["power_mw"].max() == 900


def test_a_dry_run_says_the_same_and_stores_nothing(ingest, db):
    text = own().replace("power_mw", "X") + "Total,153\n"
    rehearsed = ingest(text, "--map", "X=power_mw", "--dry-run")
    assert not any(counts(db))
    assert rehearsed == ingest(text, "--map", "X=power_mw") + "Dry run: nothing was stored.\n"


def test_a_map_and_its_options_are_remembered_for_the_site(ingest, windops, db, tmp_path):
    def day(date):
        return lines("Instante;G1", lambda time, n: f"{time:%d/%m/%Y %R};1500", 6, first=date)

    ingest(day("2024-03-01"), "--map", "G1=power_mw:kW", "--tz", "UTC-3", "--date-order", "dmy")
    assert "remembered: --tz UTC-3, --map 'G1=power_mw:kW'" in ingest(day("2024-03-02"))
    assert stored(db)["power_mw"].loc["2024-03-02 03:00Z"] == 1.5
    assert "no time zone" in ingest(own().replace("Z", ""), ok=False)  # another layout, so another logger
    windops("site", "add", "other", "--capacity-mw", 50, "--lat", 0, "--lon", 0)
    assert "no column of" in windops("ingest", "other", write(tmp_path, day("2024-03-03")), ok=False).err
    assert "no column of" in ingest(day("2024-03-03"), "--forget", ok=False)


def test_one_row_takes_the_step_of_those_before_it(ingest, db):
    ingest(lines("time,energy_mwh", lambda time, n: f"{time}Z,1"))
    ingest("time,energy_mwh\n2024-03-16T00:00Z,2\n")
    assert stored(db).iloc[-1][["power_mw", "step_s"]].tolist() == [12, 600]


def test_a_file_for_each_turbine(ingest, db):
    ingest(own(), "--turbine", "T1")
    ingest(own(lambda n: 2), "--turbine", "T2")
    assert [stored(db, turbine=name)["power_mw"].iloc[0] for name in ("T1", "T2")] == [0, 2]
    assert "18 unchanged" in ingest(own(), "--turbine", "t1")
    assert "needs --turbine" in ingest([own(), own(lambda n: 0.5)])


def test_all_the_files_of_a_zip_by_a_pattern(ingest, db):
    archive = zipped({"2024/03.csv": own(), "2024/04.CSV": own(first="2024-04-01"), "status.log": "x"})
    assert "file0.csv/2024/04.CSV: 18 new" in ingest(archive, "--sheet", "*.csv")
    assert len(stored(db)) == 36


def test_ons_limits_are_kept_with_their_reasons_and_revised(ingest, windops, db):
    def month(cap):
        rows = [";", f"{cap};ENE", f"{cap};ENE", "0;REL", ";"]
        header = (
            "id_ons;din_instante;val_geracao;val_geracaoreferencia;val_geracaolimitada;cod_razaorestricao"
        )
        return lines(header, lambda time, n: f"A;{time};1;30;{rows[n]}\nB;{time};9;9;;", 5, 30, "2025-05-01")

    def limits():
        found = load_plan(db, load_site(db, "farm"), now()).restrictions
        return sorted((f"{each.start:%R}", f"{each.end:%R}", each.limit_mw, each.reason) for each in found)

    windops("site", "set", "farm", "ons_code=A")
    ingest(month(20))
    assert limits() == [("03:30", "04:30", 20, "ENE"), ("04:30", "05:00", 0, "REL")]
    ingest(month(15))
    assert limits() == [("03:30", "04:30", 15, "ENE"), ("04:30", "05:00", 0, "REL")]
    assert "no plant 'A'" in ingest(month(20).replace("\nA;", "\nC;"), ok=False)


def test_live_rows_are_known_on_arrival(ingest, db):
    frame = pd.DataFrame(
        {"power_kw": [500, None, 700]}, pd.date_range(FIRST, periods=3, freq="10min", name="time")
    )
    arrival = FIRST + pd.Timedelta("5h")
    loaded = ingest_rows(db, load_site(db, "farm"), frame, origin="historian", live=True, arrival=arrival)
    assert (loaded.new, stored(db)["power_mw"].tolist(), set(stored(db)["known_at"])) == (
        2,
        [0.5, 0.7],
        {arrival},
    )


def test_two_loads_at_once_store_each_row_once(ingest, db, tmp_path):
    def load(count):
        with open_database() as mine:
            return ingest_file(
                mine, load_site(mine, "farm"), write(tmp_path, own(lambda n: 1, count), f"{count}.csv")
            )

    with ThreadPoolExecutor(2) as pool:
        assert sum(loaded.new for loaded in pool.map(load, [300, 301])) == 301
    assert db.value("SELECT count(*) FROM store.readings") == 301


def test_memory_does_not_grow_with_the_file(ingest, db, tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "BLOCK_CHARS", 100_000)
    monkeypatch.setattr(spool, "WINDOW_ROWS", 5000)
    monkeypatch.setattr(clock_check, "CHECKED_H", 20 * 24)  # bounds the stored readings that it loads

    def peak_bytes(count):
        rows = (f"{1_500_000_000 + 600 * (n * 7919 % count)},{n % 40}\n" for n in range(count))  # in no order
        path = write(tmp_path, "time,power_mw\n" + "".join(rows))
        tracemalloc.start()
        try:
            loaded = ingest_file(db, load_site(db, "farm"), path)
            assert loaded.new + loaded.corrected + loaded.unchanged == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(15_000) * 1.5 > peak_bytes(90_000)


def test_the_limits_of_size(tmp_path):
    large = write(tmp_path, own(), "large.csv")
    with large.open("r+b") as file:
        file.truncate(unpack.MAX_FILE_BYTES + 1)
    blank = b"time,power_mw\n" + b"\n" * 51 * MB
    far_cell = workbook({"A": [["time", "power_mw"], *[[]] * 9999, [None] * 3000 + [1]]})
    for path, message in [
        (large, "over the limit of 2000 MB"),
        (write(tmp_path, gzip.compress(blank, 6), "a.gz"), "200 times its size"),
        (write(tmp_path, zipped({"a.csv": blank}), "a.zip"), "200 times its size"),
        (
            write(tmp_path, own() + "1" * MB, "line.csv"),
            "line 20: The line is over the limit of 100000 characters",
        ),
        (write(tmp_path, "time" + ",x" * 5000 + "\n2024-01-01" + ",1" * 5000, "wide.csv"), "5000 columns"),
        (write(tmp_path, far_cell, "a.xlsx"), "20,000,000 cells"),
    ]:
        with pytest.raises(BadInput, match=message):
            read(path)
