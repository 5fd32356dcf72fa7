"""Every command that loads a table says how it read it, and can do so without storing anything."""

import os
import subprocess
import sys

import pytest

from tests.sources.measurements.reading import write
from tests.sources.readers import SAMPLES

COMMANDS = {
    "measurements": ("ingest farm", "power_mw: Potência (kW), read as kW"),
    "weather": ("ingest-weather farm --source model", "temperature_2m: temperature_2m (K), read as K"),
    "prices": ("ingest-prices day-ahead --tz UTC", "time: Fecha, Hora, in UTC, at the end of each"),
    "contracts": ("ingest-contracts farm", "side: tipo"),
    "outages": ("outage import farm --tz UTC", "unavailable_mw: unavailable_mw, read as MW"),
    "sites": ("site import", "capacity_mw: capacity (kW), read as kW"),
}


@pytest.fixture
def farm(windops):
    windops("site", "add", "farm", "--capacity-mw", 50, "--lat", -9, "--lon", -40, "--tz", "America/Bahia")


def rows_stored(db):
    tables = db.frame("SELECT tablename FROM pg_tables WHERE schemaname = 'store'")["tablename"]
    return db.value("SELECT " + " + ".join(f"(SELECT count(*) FROM store.{name})" for name in tables))


def test_a_dry_run_gives_the_account_and_stores_nothing(windops, db, farm, tmp_path):
    for kind, (command, fact) in COMMANDS.items():
        path, before = write(tmp_path, SAMPLES[kind]), rows_stored(db)
        said = windops(*command.split(), path, "--dry-run").err
        assert fact in said and "nothing was stored" in said
        assert rows_stored(db) == before, kind
        assert fact in windops(*command.split(), path).err
        assert rows_stored(db) > before


def test_a_refusal_names_the_real_cause(windops, farm, tmp_path):
    said = windops("outage", "import", "farm", write(tmp_path, "site,start,end\n"), ok=False).err
    assert "no rows" in said and "--plant" not in said
    second = "classificationSequence_AttributeInstanceComponent.position"
    path = write(tmp_path, f"<Document><TimeSeries><{second}>2</{second}></TimeSeries></Document>")
    assert "only sequence 2" in windops("ingest-prices", "day-ahead", path, ok=False).err


def test_sql_takes_and_prints_accents_under_an_ascii_locale(db):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "windops", "sql", "SELECT 'São João' AS name"]
    done = subprocess.run(command, env=ascii_only, capture_output=True, encoding="utf-8")
    assert done.stdout.splitlines() == ["name", "São João"], done.stderr
