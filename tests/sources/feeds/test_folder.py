import gzip

import pandas as pd
import pytest

from tests.sources.feeds.servers import drop, feeds, hours_csv, powers, readings
from windops.clock import now
from windops.store.facts.weather import load_runs
from windops.times import DAY, HOUR

START = pd.Timestamp("2025-03-01T00:00Z")


@pytest.fixture(autouse=True)
def feed(windops, farm, folder):
    windops("feed", "add", "farm", "folder", folder)


def test_what_is_pulled_is_known_on_arrival_and_taken_once(windops, db, folder):
    drop(folder / "a.csv", hours_csv(START, 1, 2, 3))
    before = now()
    assert "3 new readings" in windops("pull").err
    assert powers(db) == [1, 2, 3]
    assert powers(db, as_of=before) == []
    assert "nothing new" in windops("pull").err
    assert db.value("SELECT count(*) FROM store.readings") == 3
    assert feeds(windops).loc["folder", "mark"] == START + 2 * HOUR
    assert (folder / "a.csv").exists()


def test_a_late_file_is_taken_and_a_changed_one_corrects(windops, db, folder):
    drop(folder / "b.csv", hours_csv(START + 2 * HOUR, 3, 4))
    windops("pull")
    between = now()
    drop(folder / "a.csv", hours_csv(START, 1, 2), age_s=86400)
    drop(folder / "b.csv", hours_csv(START + 2 * HOUR, 3, 5), age_s=300)
    assert "2 new readings, 1 corrected reading," in windops("pull").err
    assert (powers(db), powers(db, as_of=between)) == ([1, 2, 3, 5], [3, 4])


def test_the_newer_of_two_files_wins_whatever_their_names(windops, db, folder):
    drop(folder / "z.csv", hours_csv(START, 1, 2), age_s=900)
    drop(folder / "a.csv", hours_csv(START, 1, 7), age_s=600)
    windops("pull")
    assert powers(db) == [1, 7]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_half_written_file_waits_until_it_is_whole(windops, db, folder, pack):
    whole = pack(hours_csv(START, 1, 2, 3.75).encode())
    drop(folder / "a.csv", whole[:-3], age_s=0)
    assert "may still be being written" in windops("pull").err
    assert powers(db) == []
    drop(folder / "a.csv", whole, age_s=0)
    windops("pull")
    assert powers(db) == [1, 2, 3.75]


def test_a_settled_file_needs_no_final_line_end(windops, db, folder):
    drop(folder / "a.csv", hours_csv(START, 1, 2).rstrip())
    windops("pull")
    assert powers(db) == [1, 2]


def test_leftovers_of_uploads_and_files_without_rows_are_no_fault(windops, db, folder):
    for name in (".a.csv", "a.csv.part", "a.csv.filepart", "~$a.xlsx", "Thumbs.db"):
        drop(folder / name, "rubbish")
    drop(folder / "empty.csv", "")
    drop(folder / "today.csv", hours_csv(START))
    (folder / "archive").mkdir()
    assert "today.csv has no rows yet" in windops("pull").err


def test_a_bad_file_stops_no_other_and_fails_until_the_feed_is_mended(windops, db, folder):
    drop(folder / "local.csv", "time,power_mw\n2025-02-28 21:00,1\n2025-02-28 22:00,2\n", age_s=900)
    drop(folder / "good.csv", hours_csv(START + 2 * HOUR, 3, 4))
    for failures in (1, 2):
        message = windops("pull", ok=False).err
        assert "local.csv, line 2" in message
        assert "tz=" in message
        assert (powers(db), feeds(windops).loc["folder", "failures"]) == ([3, 4], failures)
    windops("feed", "add", "farm", "folder", folder, "tz=America/Bahia", "--replace")
    windops("pull")
    assert (powers(db), feeds(windops).loc["folder", "failures"]) == ([1, 2, 3, 4], 0)


def test_maps_and_patterns_are_settings(windops, db, folder):
    drop(folder / "M1.CSV", "time;X;Y\n2025-03-01T01:00Z;1500,5;7\n2025-03-01T02:00Z;2500;8\n")
    drop(folder / "notes.txt", "not a table")
    settings = "pattern=*.csv", "map=X=power_mw:kW", "--map", "Y=wind_speed_ms", "--stamp=end"
    windops("feed", "add", "farm", "folder", folder, *settings, "--replace")
    windops("pull")
    assert readings(db).loc[START, ["power_mw", "wind_speed_ms"]].tolist() == [1.5005, 7]


def test_a_backfill_is_known_after_its_interval_and_the_delay(windops, db, folder):
    drop(folder / "a.csv", hours_csv(START, 1, 2))
    windops("feed", "add", "farm", "folder", folder, "delay=20min", "--replace")
    windops("backfill", "farm", "--from", START, "--to", START + DAY, "--every", "never")
    windops("pull")
    assert (readings(db)["known_at"] - readings(db).index).tolist() == [pd.Timedelta("80min")] * 2


def test_a_table_of_weather_runs_is_known_on_arrival_too(windops, db, folder):
    rows = "".join(f"2025-03-01T00:00Z,2025-03-01T0{hour}:00Z,{hour + 5}\n" for hour in range(3))
    drop(folder / "run.csv", f"issue_time,valid_time,wind_speed_100m\n{rows}")
    windops("feed", "add", "farm", "folder", folder, "holds=weather", "source=vendor", "--replace")
    before = now()
    windops("pull")
    [run] = load_runs(db, "farm", now())
    assert (run.source, run.issue_time, run.values["wind_speed_100m"].tolist()) == (
        "vendor",
        START,
        [[5, 6, 7]],
    )
    assert run.known_at > before
