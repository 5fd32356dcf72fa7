import resource
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

from tests.farm import add_farm, at, exported, measurements
from windops.clock import Clock
from windops.jobs.upkeep.backup import nightly_backup
from windops.store.schema import open_database


def contents(db):
    tables = db.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'store'")
    return {
        name: sorted(row[0] for row in db.rows(f"SELECT t::text FROM store.{name} t")) for (name,) in tables
    }


@pytest.fixture
def backup(windops, tmp_path):
    add_farm(windops, tmp_path, measurements(20))
    windops("site", "set", "farm", "note=tabs\tand\nlines \\N São João")
    windops("run", "--as-of", at(15))
    return windops("db", "backup").out.strip()


def test_a_backup_goes_from_an_outside_server_to_the_embedded_one_and_back(
    windops, db, backup, new_database, monkeypatch
):
    original = contents(db)
    monkeypatch.delenv("WINDOPS_DATABASE_URL")
    windops("db", "restore", backup)
    second = windops("db", "backup").out.strip()
    monkeypatch.setenv("WINDOPS_DATABASE_URL", new_database(empty=True))
    windops("db", "restore", second)

    with open_database() as restored:
        assert contents(restored) == original
    windops("run", "--as-of", at(16))
    assert exported(windops)["issue_time"][0] == "2025-01-17T00:00:00Z"


def test_restore_replaces_data_only_when_asked_and_keeps_what_it_replaced(
    windops, db, backup, home, tmp_path
):
    original = contents(db)
    add_farm(windops, tmp_path, site="newer")
    newer = contents(db)
    assert "--replace" in windops("db", "restore", backup, ok=False).err
    assert contents(db) == newer

    windops("db", "restore", backup, "--replace")
    assert contents(db) == original
    windops("db", "restore", next(home.glob("backups/before-restore-*")), "--replace")
    assert contents(db) == newer


@pytest.mark.parametrize(
    ("entry", "change", "message"),
    [
        ("readings.copy.zst", lambda data: data[:-9], "damaged in the table readings"),
        ("readings.copy.zst", lambda data: b"x" + data, "damaged in the table readings"),
        ("manifest.json", lambda text: text.replace(b'"rows": 480', b'"rows": 481'), "damaged in the table"),
        ("manifest.json", lambda text: text.replace(b'"0003"', b'"9999"'), "newer windops"),
        ("manifest.json", lambda text: text[:50], "not a whole windops backup"),
    ],
)
def test_a_bad_backup_changes_nothing(windops, db, backup, tmp_path, entry, change, message):
    with ZipFile(backup) as good, ZipFile(tmp_path / "bad.zip", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, change(good.read(name)) if name == entry else good.read(name))
    before = contents(db)

    assert message in windops("db", "restore", tmp_path / "bad.zip", "--replace", ok=False).err
    assert contents(db) == before


def test_a_backup_that_runs_out_of_space_leaves_no_file(backup, tmp_path):
    folder = tmp_path / "small"
    result = subprocess.run(
        [sys.executable, "-B", "-m", "windops", "db", "backup", folder / "full.zip"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        capture_output=True,
        text=True,
    )
    [line] = result.stderr.splitlines()
    assert "Free some space" in line
    assert result.returncode == 1
    assert list(folder.iterdir()) == []


def test_nightly_backups_rotate_and_spare_manual_ones(db, backup, home):
    for day in [*range(9), 8]:
        nightly_backup(db, Clock(at(day), "live"))
    names = sorted(path.name for path in (home / "backups").iterdir())
    assert names[1:] == [f"nightly-2025010{day}.zip" for day in range(3, 10)]
    assert backup.endswith(names[0])


def test_a_backup_of_an_older_schema_goes_into_a_database_that_is_in_use(windops, db, tmp_path):
    add_farm(windops, tmp_path, site="newer")
    before, older = contents(db), Path(__file__).parents[1] / "release/0.2.0.zip"

    if int(db.value("SHOW server_version_num")) >= 170000:
        windops("db", "restore", older, "--replace")
        assert db.value("SELECT count(*) FROM forecasts WHERE variable = 'delivered_mw' AND site = 'capped'")
    else:
        assert "a new database" in windops("db", "restore", older, "--replace", ok=False).err
        assert contents(db) == before
