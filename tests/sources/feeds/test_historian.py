import sqlite3
from contextlib import closing

import pandas as pd
import psycopg
import pytest

from tests.sources.feeds.servers import QUICK, feeds, powers, readings
from windops.clock import now
from windops.times import DAY, HOUR


@pytest.fixture
def historian(farm, new_database, monkeypatch):
    url = new_database(empty=True)
    monkeypatch.setenv("HISTORIAN", url)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE TABLE scada (time timestamptz, power_kw numeric, wind_speed_ms real)")
        yield connection


def add(windops, *settings):
    windops("feed", "add", "farm", "sql", "url_env=HISTORIAN", *QUICK, *settings)


def insert(historian, start, *powers_kw):
    for place, power_kw in enumerate(powers_kw):
        historian.execute("INSERT INTO scada VALUES (%s, %s, 7.5)", [start + place * HOUR, power_kw])


def test_nulls_late_rows_corrections_and_catching_up(windops, db, historian):
    start = now().floor("h") - 5 * DAY
    insert(historian, start - 3 * DAY, 9000)  # before the lookback
    insert(historian, start, 1000, None, 3000)
    add(windops, "table=public.scada", "span=2d", "overlap=3h")
    windops("pull")
    assert powers(db) == pytest.approx([1, float("nan"), 3], nan_ok=True)
    historian.execute("UPDATE scada SET power_kw = coalesce(power_kw + 500, 2000)")
    insert(historian, start + 3 * HOUR, *[4000] * 100)
    assert "101 new readings, 2 corrected readings" in windops("pull").err
    assert powers(db) == [1.5, 2, 3.5, *[4] * 100]
    assert feeds(windops).loc["sql", "mark"] == start + 102 * HOUR


def test_a_pull_that_finds_one_row_or_none_keeps_the_step(windops, db, historian):
    add(windops, "table=scada", "overlap=0s")
    assert "nothing new" in windops("pull").err
    start = now().floor("h") - DAY
    insert(historian, start, 1000, 2000, 3000)
    for _ in range(2):
        windops("pull")
    assert (powers(db), set(readings(db)["step_s"])) == ([1, 2, 3], {3600})


@pytest.mark.parametrize("tz", ["America/Bahia", "Asia/Tokyo"])
@pytest.mark.parametrize("column", ["time", "time AT TIME ZONE '{}'"])
def test_the_period_fits_a_column_with_or_without_a_zone(windops, db, historian, tz, column):
    start = now().floor("h") - 2 * HOUR
    insert(historian, start - HOUR, 9000, 1000, 2000, 3000)
    historian.execute(f'CREATE VIEW "Plant" AS SELECT {column.format(tz)} AS "Data", power_kw FROM scada')
    add(windops, "table=Plant", "time_column=Data", f"tz={tz}")
    windops("backfill", "farm", "--from", start, "--to", start + HOUR, "--every", "never")
    assert readings(db)["power_mw"].to_dict() == {start: 1, start + HOUR: 2}


def test_a_row_for_each_tag(windops, db, historian):
    start = now().floor("h") - DAY
    insert(historian, start, 1000, 2000)
    query = """SELECT time, tag, value FROM scada,
               LATERAL (VALUES ('WF.P', power_kw), ('WF.V', wind_speed_ms)) AS tags (tag, value)
               WHERE time >= :start AND time < :end AND tag LIKE 'WF%'"""
    add(windops, f"query={query}", "map=WF.P=power_mw:kW", "map=WF.V=wind_speed_ms")
    windops("pull")
    assert readings(db)[["power_mw", "wind_speed_ms"]].to_numpy().tolist() == [[1, 7.5], [2, 7.5]]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT * FROM nowhere", 'relation "nowhere" does not exist'),
        ("SELECT time, pg_sleep(5) FROM scada", "statement timeout"),
        ("DELETE FROM scada", "read-only transaction"),
    ],
)
def test_a_query_that_fails_hangs_or_writes_is_reported(windops, historian, query, message):
    insert(historian, now() - DAY, 1000)
    add(windops, f"query={query} WHERE time >= :start AND time < :end", "timeout=1s", "retries=0")
    assert message in windops("pull", ok=False).err
    assert historian.execute("SELECT count(*) FROM scada").fetchone() == (1,)


def test_another_database_than_postgresql(windops, db, farm, tmp_path):
    start = now().floor("h") - 2 * HOUR
    times = (
        pd.date_range(start, periods=3, freq="h").tz_convert("America/Bahia").strftime("%Y-%m-%d %H:%M:%S")
    )
    with closing(sqlite3.connect(tmp_path / "h.db")) as connection:
        pd.DataFrame({"time": times, "power_mw": [1, 2, 3]}).to_sql("scada", connection, index=False)
    windops("feed", "add", "farm", "sql", f"sqlite:///{tmp_path}/h.db", "table=scada", "tz=America/Bahia")
    windops("pull")
    assert (powers(db), readings(db).index[0]) == ([1, 2, 3], start)


def test_a_missing_driver_is_named(windops, farm):
    windops("feed", "add", "farm", "sql", "nodialect://u@127.0.0.1/d", "table=scada")
    assert "driver for this database is missing" in windops("pull", ok=False).err
