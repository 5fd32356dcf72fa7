import socket

import psycopg
import pytest

from tests.farm import add_farm, table
from windops.store.connection import without_password


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def test_a_reader_on_the_opened_port_sees_every_view_and_nothing_else(windops, monkeypatch, tmp_path):
    monkeypatch.delenv("WINDOPS_DATABASE_URL")
    add_farm(windops, tmp_path)
    password, port = windops("db", "reader", "analyst").out.strip(), free_port()
    windops("db", "listen", port)
    address = {"host": "127.0.0.1", "port": port, "dbname": "windops"}

    with psycopg.connect(**address, user="analyst", password=password, autocommit=True) as reader:
        for (view,) in reader.execute("SELECT viewname FROM pg_views WHERE schemaname = 'public'").fetchall():
            reader.execute(f"SELECT * FROM {view}")
        assert reader.execute("SELECT site FROM sites").fetchall() == [("farm",)]
        reader.execute("SET default_transaction_read_only = off")
        for statement in (
            "SELECT * FROM store.sites",
            "UPDATE sites SET paused = true",
            "CREATE TABLE mine ()",
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                reader.execute(statement)
    with pytest.raises(psycopg.OperationalError, match="password"):
        psycopg.connect(**address, user="postgres")
    assert "permission denied" in windops("sql", "SELECT set_config('role', 'postgres', true)", ok=False).err
    assert "not just a reader" in windops("db", "reader", "postgres", ok=False).err
    windops("db", "listen", 0)
    with pytest.raises(psycopg.OperationalError, match="refused"):
        psycopg.connect(**address, user="analyst", password=password)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * FROM store.model_files",
        "WITH gone AS (DELETE FROM sites RETURNING site) SELECT * FROM gone",
        "SELECT 1; COMMIT; DELETE FROM store.sites",
        "EXPLAIN SELECT 1; COMMIT; DELETE FROM store.sites",
        "EXPLAIN ANALYZE DELETE FROM sites",
        "DROP VIEW sites",
    ],
)
def test_sql_only_reads_the_views(windops, tmp_path, query):
    add_farm(windops, tmp_path)
    assert "The query failed" in windops("sql", query, ok=False).err
    assert len(table(windops("sql", "SELECT * FROM sites; -- still there"))) == 1


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://ana:s3cret@db:5432/wind", "postgresql://ana@db:5432/wind"),
        (
            "postgresql://db:5432/wind?password=s3cret&sslmode=require",
            "postgresql://db:5432/wind?sslmode=require",
        ),
    ],
)
def test_a_printed_url_has_no_password(url, shown):
    assert without_password(url) == shown
