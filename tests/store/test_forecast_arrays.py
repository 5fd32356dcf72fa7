"""Forecast values come back as they were issued, from Python, from the views and from the old layout."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import SecretStr

from windops.clock import Clock
from windops.environment import Environment
from windops.errors import DatabaseError
from windops.forecast import VALUE_COLUMNS, Forecast
from windops.models.calibration_memory import STEPS
from windops.models.history import UPPER_BOUND
from windops.store.backup import load_tables, read_manifest
from windops.store.connection import Database
from windops.store.results.forecast_values import load_values
from windops.store.results.forecasts import load_forecast, save_forecast
from windops.store.schema import migrate, schema_version
from windops.times import HOUR, instants

RELEASED = Path(__file__).parents[1] / "release" / "0.1.0.zip"


@pytest.mark.parametrize(("hour", "rows"), [(0, 15), (1, 17), (23, 17)])
def test_values_come_back_whole_and_equal_days_are_stored_once(db, windops, hour, rows):
    windops("site", "add", "farm", "--capacity-mw", 9, "--lat", 0, "--lon", 0)
    issue_time = pd.Timestamp(f"2025-03-28T{hour:02}:00Z").as_unit("us")
    potential, speed = np.random.default_rng(0).uniform(0, 9, (2, 168, 22)).round(4)
    power = potential.copy()
    power[30] = 0.5
    values = {"power_mw": power, "potential_mw": potential, "wind_speed_ms": speed}
    saved, _ = save_forecast(db, Forecast("farm", issue_time, values, "blend"), Clock(issue_time, "live"))
    db.execute("SET timezone = 'America/Bahia'")

    assert db.value("SELECT count(*) FROM store.forecast_days") == rows
    for variable, expected in (values | {"delivered_mw": power}).items():
        shown = db.frame("SELECT * FROM forecasts WHERE variable = :name ORDER BY lead_h", name=variable)
        assert list(shown["valid_time"]) == list(saved.valid_times)
        np.testing.assert_array_equal(shown[list(VALUE_COLUMNS)], expected)
        part = load_values(db, [saved.id], variable, issue_time + 20 * HOUR, issue_time + 50 * HOUR)
        np.testing.assert_array_equal(part["valid_time"], instants(saved.valid_times[20:50]))
        np.testing.assert_array_equal(part["q99"], expected[20:50, -1].astype(np.float32))
        np.testing.assert_array_equal(load_forecast(db, "farm").values[variable], expected)
    assert not len(load_values(db, [saved.id], "power_mw", issue_time - HOUR, issue_time)["mean"])


def test_the_upgrade_keeps_every_value_and_a_killed_one_changes_nothing(new_database):
    every_value = "SELECT * FROM forecast_revisions ORDER BY site, issue_time, revision, variable, lead_h"
    every_memory = (
        "SELECT target, state, raw FROM store.calibration_memory ORDER BY site_id, forecast_id, target"
    )
    with Database(Environment(database_url=SecretStr(new_database(empty=True)))) as db:
        migrate(db, "0001")
        load_tables(db, RELEASED, read_manifest(RELEASED))
        db.execute("CREATE VIEW users_own AS SELECT site, q50 FROM forecasts")
        before, memory = db.frame(every_value), db.rows(every_memory)
        db.execute(
            """CREATE FUNCTION die() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
                   IF current_query() ~ 'DROP TABLE store.forecast_rows' THEN
                       PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(1);
                   END IF; END $$"""
        )
        db.execute("CREATE EVENT TRIGGER die ON ddl_command_start EXECUTE FUNCTION die()")
        with pytest.raises(DatabaseError):
            migrate(db)
        assert schema_version(db) == "0001"
        pd.testing.assert_frame_equal(db.frame(every_value), before, check_exact=True)

        db.execute("DROP FUNCTION die CASCADE")
        migrate(db)
        pd.testing.assert_frame_equal(db.frame(every_value), before, check_exact=True)
        assert db.value("SELECT count(*) FROM users_own") == len(before) == 7728
        assert memory
        for old, new in zip(memory, db.rows(every_memory), strict=True):
            shares = np.frombuffer(old.raw, "<f4") / UPPER_BOUND[old.target]
            np.testing.assert_allclose(np.frombuffer(new.raw, "<u2") / STEPS, shares, atol=1e-5)
            assert new.state == old.state


@pytest.mark.parametrize(
    ("values", "in_two_bytes"),
    [
        ((0, 0.001, 65.535), True),
        ((0, 0.001, 65.536), False),
        ((0, 0.01, 262), True),
        ((0, 0, 0), True),
        ((0, 1e-7, 0.0009), True),
        ((0, 1, 30_000), True),
        ((0, 10, 120_000), False),
        ((-0.01, 0, 1), False),
    ],
)
def test_a_day_takes_two_bytes_a_number_only_if_that_loses_nothing(db, windops, values, in_two_bytes):
    windops("site", "add", "farm", "--capacity-mw", 9, "--lat", 0, "--lon", 0)
    issue_time, issued = pd.Timestamp("2025-03-28T00:00Z").as_unit("us"), np.resize(values, (168, 22)) * 1.0
    save_forecast(db, Forecast("farm", issue_time, {"power_mw": issued}, "blend"), Clock(issue_time, "live"))

    assert db.value("SELECT count(digits) FROM store.forecast_days") == 7 * in_two_bytes
    shown = db.frame("SELECT * FROM forecasts WHERE variable = 'power_mw' ORDER BY lead_h")
    np.testing.assert_array_equal(shown[list(VALUE_COLUMNS)], issued)
    np.testing.assert_allclose(load_forecast(db, "farm").values["power_mw"], issued, rtol=1e-6)


@pytest.mark.parametrize("mode", ["live", "replay"])
def test_the_latest_forecast_is_found_without_reading_the_older_ones(db, windops, mode):
    windops("site", "add", "farm", "--capacity-mw", 9, "--lat", 0, "--lon", 0)
    db.execute(
        """INSERT INTO store.forecasts (site_id, issue_time, revision, model, inputs, digest, known_at, mode)
           SELECT 'farm', t, 1, 'blend', '{}', '', t, :mode
           FROM generate_series(timestamptz '2025-01-01', '2025-12-31', interval '1 hour') t""",
        mode=mode,
    )
    db.execute("ANALYZE store.forecasts")

    [found] = db.value("EXPLAIN (ANALYZE, BUFFERS, FORMAT json) SELECT * FROM store.latest_forecasts")

    assert found["Plan"]["Shared Hit Blocks"] + found["Plan"]["Shared Read Blocks"] < 20
