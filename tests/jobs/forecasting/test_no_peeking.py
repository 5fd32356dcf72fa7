"""Rule 1, end to end: nothing that became known after as_of may touch the training or the forecast."""

import numpy as np
import pandas as pd
import pytest

from tests.farm import add_farm, at, measurements, weather, write
from windops.store.schema import open_database

DAYS = 50


def scrambled(table, rows, random):
    changed = table.copy()
    for name in table.select_dtypes("number"):
        changed.loc[rows, name] = random.permutation(table.loc[rows, name].to_numpy())
    return changed


@pytest.fixture
def outcome(windops, new_database, monkeypatch, tmp_path):
    """Run one of two worlds that agree on all that was known at a random as_of, and on nothing after it."""

    def run(seed, model, other_future, leak=None):
        random = np.random.default_rng(seed)
        as_of = at(40) + pd.Timedelta(minutes=int(random.integers(0, 3 * 24 * 60)))
        delay = pd.Timedelta(hours=int(random.integers(0, 4)))
        monkeypatch.setenv("WINDOPS_DATABASE_URL", new_database())
        for number, site in enumerate(("farm", "neighbour")):
            hours = measurements(DAYS, seed + number)
            runs = weather(hours, seed)
            if other_future:
                hours = scrambled(hours, hours["time"] + pd.Timedelta("1h") + delay > as_of, random)
                runs = scrambled(runs, runs["issue_time"] + pd.Timedelta("6h") > as_of, random)
            add_farm(windops, tmp_path, hours, runs, site, model, "both", f"{delay.seconds}s")
            if other_future:
                corrections = scrambled(hours, hours.index, random)
                windops("ingest", site, write(corrections, tmp_path / "corrected.csv"))
                corrections = write(scrambled(runs, runs.index, random), tmp_path / "corrected-runs.csv")
                windops("ingest-weather", site, corrections, "--source", "nwp")
        if other_future:
            windops("outage", "add", "farm", "--from", at(38), "--to", at(46), "--available-mw", 2)
            windops("site", "set", "farm", "capacity_mw=20", "--from", at(44))
            windops("train", "farm", "--model", "climatology")
        with open_database() as db:
            if leak:
                db.execute(leak)
            windops("run", "farm", "--as-of", as_of)
            files = db.rows(
                """SELECT name, sha256 FROM store.model_files JOIN store.model_versions v ON v.id = model_id
                   WHERE v.known_at = :as_of ORDER BY name""",
                as_of=as_of,
            )
        assert files
        variables = ("power_mw", "wind_speed_ms")
        return files, [
            windops("export", "forecast", "farm", "--as-of", as_of, "--variable", v).out for v in variables
        ]

    return run


@pytest.mark.parametrize(("seed", "model"), [(1, "blend"), (2, "trees"), (3, "physical"), (4, "standby")])
def test_what_is_known_later_changes_neither_model_nor_forecast(outcome, seed, model):
    assert outcome(seed, model, other_future=True) == outcome(seed, model, other_future=False)


@pytest.mark.parametrize(
    "leak",
    [
        "UPDATE store.readings SET known_at = time + interval '1 hour'",
        "UPDATE store.weather_runs SET known_at = issue_time + interval '6 hours'",
        "UPDATE store.restrictions SET known_at = start_time",
    ],
    ids=["corrected readings", "corrected weather", "an outage"],
)
def test_the_comparison_catches_a_fact_that_is_dated_too_early(outcome, leak):
    leaked = outcome(5, "physical", other_future=True, leak=leak)
    honest = outcome(5, "physical", other_future=False, leak=leak)
    assert leaked[0] != honest[0]
    assert leaked[1] != honest[1]
