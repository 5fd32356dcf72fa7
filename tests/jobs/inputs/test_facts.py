"""The facts that the steps of an hour share."""

import pandas as pd

from tests import farm
from windops.clock import Clock
from windops.jobs.inputs.workspace import Workspace
from windops.jobs.intake.clean import clean_site
from windops.store.facts.readings import load_readings
from windops.store.facts.sites import load_site


def test_a_part_of_the_recent_readings_is_what_the_store_would_give(db, windops, tmp_path):
    hours = farm.measurements(20).assign(power_mw=lambda table: table["power_mw"] / 2)
    retired = hours[hours["time"] < farm.at(5)].assign(turbine="old")
    farm.add_farm(windops, tmp_path, pd.concat([retired, hours.assign(turbine="new")]))
    as_of, start, end = farm.at(20), farm.at(10), farm.at(12)
    kept = Workspace(db, Clock(as_of, "replay")).facts(load_site(db, "farm")).readings(start, end)
    stored = load_readings(db, "farm", as_of, start, end)
    assert {sensor.turbine: time for sensor, time in kept.before.items()} == {
        "old": farm.at(5, -1),
        "new": farm.at(10, -1),
    }
    assert (kept.before, kept.since, list(kept.frames)) == (stored.before, stored.since, list(stored.frames))
    for sensor, frame in stored.frames.items():
        pd.testing.assert_frame_equal(kept.frames[sensor], frame)


def test_history_that_is_loaded_while_a_job_runs_is_still_cleaned(db, windops, tmp_path):
    hours = farm.measurements(10)
    farm.add_farm(windops, tmp_path, hours[:120])
    space, site = Workspace(db, Clock(farm.at(10), "replay")), load_site(db, "farm")
    assert len(space.own_history(site).hourly) == 120  # as a neighbour's forecast would read it
    windops("ingest", "farm", farm.write(hours[120:], tmp_path / "later.csv"))
    assert clean_site(space, site) == "stored 240 new or changed hours"
