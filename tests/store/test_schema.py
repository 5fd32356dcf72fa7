import subprocess
import sys

import pytest
from alembic.script import ScriptDirectory

from windops.environment import shipped_folder
from windops.errors import DatabaseError
from windops.store.schema import SCHEMA_VERSION, open_database, schema_version


def test_the_code_names_the_newest_migration():
    assert ScriptDirectory(str(shipped_folder("migrations"))).get_current_head() == SCHEMA_VERSION


def test_every_view_and_column_has_a_comment(db):
    columns = db.frame(
        """SELECT relname, attname, obj_description(c.oid) AS purpose,
                  col_description(c.oid, attnum) AS meaning
           FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
           WHERE relnamespace = 'public'::regnamespace"""
    )
    assert {"sites", "forecasts", "latest_forecasts", "hourly", "scores", "bids", "ramps"} <= set(
        columns["relname"]
    )
    assert columns[columns.isna().any(axis=1)].to_numpy().tolist() == []


def test_first_commands_at_once_build_one_schema(new_database, monkeypatch):
    monkeypatch.setenv("WINDOPS_DATABASE_URL", new_database(empty=True))
    commands = [subprocess.Popen([sys.executable, "-m", "windops", "site", "list"]) for _ in range(2)]
    assert [command.wait() for command in commands] == [0, 0]


def test_a_newer_schema_is_refused(db):
    db.execute("UPDATE store.schema_version SET version_num = '9999'")
    with pytest.raises(DatabaseError, match="from a newer windops"):
        open_database()
    assert schema_version(db) == "9999"
