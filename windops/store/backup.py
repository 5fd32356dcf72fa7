"""Backups: a zip of every table's rows, from one snapshot.

It holds data only. The migrations rebuild the schema, so a backup restores into any PostgreSQL that windops
supports, older than its source or newer, and into any later windops.
"""

import json
import zlib
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, LiteralString
from zipfile import BadZipFile, ZipFile

import pandas as pd
import pyarrow as pa
from psycopg import DataError, IntegrityError, ProgrammingError, sql
from psycopg.errors import UnsafeNewEnumValueUsage

from windops.errors import BadInput
from windops.files import atomic_file
from windops.store.connection import Database
from windops.store.schema import SCHEMA_VERSION, apply_migrations, migrate, refuse_newer, schema_version

# Format 1 has each table as COPY's text, deflated by the zip. Format 2 has COPY's binary form, compressed by
# Zstandard, which is several times faster both ways.
TEXT_FORMAT, FORMAT = "windops backup 1", "windops backup 2"
BLOCK_BYTES = 1 << 20


def write_backup(db: Database, path: Path) -> int:
    """Write a private file, which appears only once it is whole and on disk. Returns the rows written."""
    with (
        atomic_file(path, private=True) as draft,
        ZipFile(draft, "w") as archive,
        db.transaction(),
    ):
        db.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        tables = [_write_table(db, archive, name, columns) for name, columns in stored_tables(db).items()]
        counters = db.rows("SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = 'store'")
        manifest = {
            "format": FORMAT,
            "schema": schema_version(db),
            "tables": tables,
            "sequences": {name: last for name, last in counters if last},
        }
        archive.writestr("manifest.json", json.dumps(manifest, indent=1))
    return sum(table["rows"] for table in tables)


def read_manifest(path: Path) -> dict[str, Any]:
    try:
        with ZipFile(path) as archive:
            manifest: dict[str, Any] = json.loads(archive.read("manifest.json"))
        known_format, version = manifest["format"] in (TEXT_FORMAT, FORMAT), str(manifest["schema"])
    except (BadZipFile, KeyError, ValueError, TypeError, zlib.error):
        raise BadInput(f"{path} is not a whole windops backup. Give a file that `db backup` wrote.") from None
    if not known_format or version > SCHEMA_VERSION:
        raise BadInput(
            f"{path} comes from a newer windops (schema {version}). Upgrade windops to restore it."
        )
    return manifest


def holds_data(db: Database) -> bool:
    return schema_version(db) is not None and bool(db.value("SELECT EXISTS (SELECT FROM store.sites)"))


def restore_backup(db: Database, path: Path) -> int:
    """Replace all that the store holds, in one transaction, and upgrade it. Returns the rows restored."""
    manifest = read_manifest(path)
    if (schema_version(db) or "") < manifest["schema"]:
        # PostgreSQL takes no row with an enum's new label in the transaction that added the label.
        migrate(db, manifest["schema"])
    with db.transaction(lock="migrate"):
        current = schema_version(db)
        refuse_newer(current or SCHEMA_VERSION)
        if current != manifest["schema"]:
            db.execute("DROP SCHEMA IF EXISTS store CASCADE")
            # From version 17 it does, if the enum is new as well and there is no savepoint.
            apply_migrations(db, manifest["schema"])
        load_tables(db, path, manifest)
        apply_migrations(db)
        db.execute(f"ANALYZE {', '.join(f'store.{name}' for name in stored_tables(db))}")
    return sum(table["rows"] for table in manifest["tables"])


def load_tables(db: Database, path: Path, manifest: dict[str, Any]) -> None:
    """Replace the rows of a database that has the backup's schema."""
    with ZipFile(path) as archive:
        db.execute(f"TRUNCATE {', '.join(f'store.{name}' for name in stored_tables(db))} RESTART IDENTITY")
        for month in manifest.get("forecast_months", ()):
            add_month(db, pd.Timestamp(month, tz="UTC"))
        for table in manifest["tables"]:
            _restore_table(db, archive, table, path, as_text=manifest["format"] == TEXT_FORMAT)
        for name, last in manifest["sequences"].items():
            db.execute("SELECT setval(format('store.%I', CAST(:name AS text)), :last)", name=name, last=last)


def stored_tables(db: Database) -> dict[str, list[str]]:
    """The stored columns of each table, with tables after those that they refer to."""
    rows = db.rows(
        """SELECT c.relname::text AS name,
                  ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0
                        AND NOT attisdropped AND attgenerated = '' ORDER BY attnum) AS columns,
                  ARRAY(SELECT parent.relname::text FROM pg_constraint JOIN pg_class parent
                        ON parent.oid = confrelid AND NOT parent.relispartition
                        WHERE conrelid = c.oid AND confrelid <> c.oid) AS parents
           FROM pg_class c WHERE relnamespace = 'store'::regnamespace AND relkind IN ('r', 'p')
            AND NOT relispartition AND relname <> 'schema_version' ORDER BY relname"""
    )
    columns = {row.name: row.columns for row in rows}
    return {
        name: columns[name]
        for name in TopologicalSorter({row.name: row.parents for row in rows}).static_order()
    }


def add_month(db: Database, month: pd.Timestamp) -> None:
    """Add a partition of schema 0001, which keeps forecast values by month."""
    db.execute(
        f"""CREATE TABLE IF NOT EXISTS store.forecast_values_{month:%Y_%m} PARTITION OF store.forecast_values
            FOR VALUES FROM ('{month}') TO ('{month + pd.DateOffset(months=1)}')"""
    )


def _write_table(db: Database, archive: ZipFile, name: str, columns: list[str]) -> dict[str, Any]:
    statement = _statement("COPY (SELECT {columns} FROM {table}) TO STDOUT (FORMAT binary)", name, columns)
    with (
        db.driver() as driver,
        driver.cursor() as cursor,
        archive.open(f"{name}.copy.zst", "w", force_zip64=True) as stored,
        pa.CompressedOutputStream(stored, "zstd") as entry,
    ):
        block = bytearray()
        with cursor.copy(statement) as rows:
            for row in rows:
                block += row
                if len(block) > BLOCK_BYTES:
                    entry.write(block)
                    block.clear()
        entry.write(block)
        return {"name": name, "columns": columns, "rows": cursor.rowcount}


def _restore_table(db: Database, archive: ZipFile, table: dict[str, Any], path: Path, as_text: bool) -> None:
    form: LiteralString = "text" if as_text else "binary"
    statement = _statement(
        "COPY {table} ({columns}) FROM STDIN (FORMAT " + form + ")", table["name"], table["columns"]
    )
    damaged = f"{path} is damaged in the table {table['name']}. Nothing was changed; use another backup."
    try:
        with (
            db.driver() as driver,
            driver.cursor() as cursor,
            archive.open(f"{table['name']}.copy{'' if as_text else '.zst'}") as stored,
        ):
            entry = stored if as_text else pa.CompressedInputStream(stored, "zstd")
            try:
                with cursor.copy(statement) as rows:
                    while block := entry.read(BLOCK_BYTES):
                        rows.write(block)
            except UnsafeNewEnumValueUsage:
                raise BadInput(
                    f"{path} has an older schema, which PostgreSQL before 17 takes only into a new database."
                    " Create one, name it in WINDOPS_DATABASE_URL, and restore again. Nothing was changed."
                ) from None
            if cursor.rowcount != table["rows"]:
                raise BadInput(damaged)
    except (BadZipFile, KeyError, EOFError, OSError, zlib.error, DataError, IntegrityError, ProgrammingError):
        raise BadInput(damaged) from None


def _statement(template: LiteralString, table: str, columns: list[str]) -> sql.Composed:
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL(template).format(table=sql.Identifier("store", table), columns=names)
