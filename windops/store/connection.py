"""One connection to PostgreSQL, and the few ways in which the store uses it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, Self
from urllib.parse import quote

import numpy as np
import pandas as pd
import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict

from windops.environment import Environment, environment
from windops.errors import DatabaseError
from windops.store.embedded import server

OLDEST_SERVER = 150000
COPY_ROWS = 4096  # few enough to stay in the cache, and the server works while the next are packed
POSTGRES_EPOCH = np.datetime64("2000-01-01", "us")


def database_url(settings: Environment, database: str = server.DATABASE, user: str = server.SUPERUSER) -> str:
    """A URL that psql takes, password included. `database` and `user` apply to the embedded server."""
    if settings.database_url:
        scheme, _, rest = settings.database_url.get_secret_value().strip().partition("://")
        if scheme.partition("+")[0] not in ("postgresql", "postgres"):
            raise DatabaseError("WINDOPS_DATABASE_URL must look like postgresql://USER@HOST/DATABASE.")
        return f"postgresql://{rest}"
    folder = quote(str(server.socket_folder(settings.home)))
    return f"postgresql://{user}@/{database}?host={folder}&port={server.port(settings.home)}"


def without_password(url: str) -> str:
    return re.sub(r"(?<=[?&])(ssl)?password=[^&]*&?", "", re.sub(r"(://[^:/@]*):[^/]*@", r"\1@", url)).rstrip(
        "?&"
    )


class Database:
    """Statements commit one by one, unless they are inside `transaction`. Parameters are `:name`.

    A lost connection raises `DatabaseError` once; the next statement connects afresh.
    """

    starts_server = True  # the embedded one, when it is not running

    def __init__(self, settings: Environment | None = None, embedded_user: str = server.SUPERUSER) -> None:
        self.embedded_user = embedded_user
        self.settings = settings or environment()
        engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            poolclass=sa.NullPool,
            hide_parameters=True,
            use_native_hstore=False,
            isolation_level="AUTOCOMMIT",  # on the engine, so that it also holds after a reconnection
        )
        self.connection = engine.connect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.connection.close()

    def execute(self, sql: str, **parameters: object) -> sa.CursorResult[Any]:
        with self.clear_errors():
            return self.connection.execute(_parsed(sql), parameters)

    def rows(self, sql: str, **parameters: object) -> Sequence[Any]:
        return self.execute(sql, **parameters).all()

    def row(self, sql: str, **parameters: object) -> Any:
        """The first row, or None."""
        return self.execute(sql, **parameters).first()

    def value(self, sql: str, **parameters: object) -> Any:
        """The first column of the first row, or None."""
        return self.execute(sql, **parameters).scalar()

    def frame(self, sql: str, **parameters: object) -> pd.DataFrame:
        result = self.execute(sql, **parameters)
        return pd.DataFrame([tuple(row) for row in result], columns=list(result.keys()))

    def binary_rows(self, sql: str, **parameters: object) -> list[Any]:
        """Rows in the binary protocol, which halves the size of bytes. Parameters are `%(name)s`."""
        with self.driver() as driver:
            return driver.execute(sql.encode(), parameters, binary=True).fetchall()

    def copy_rows(self, table: str, columns: Iterable[str], rows: Iterable[Sequence[object]]) -> None:
        statement = f"COPY {table} ({', '.join(columns)}) FROM STDIN"
        with self.driver() as driver, driver.cursor().copy(statement.encode()) as copy:
            for row in rows:
                copy.write_row(row)

    def copy_arrays(self, table: str, columns: dict[str, np.ndarray]) -> None:
        """Binary COPY of equally long arrays with no nulls, each of exactly its column's type."""
        wire = {name: _for_wire(values) for name, values in columns.items()}
        layout = record_layout({name: values.dtype for name, values in wire.items()}, ">i2", ">i4")
        count = len(next(iter(wire.values())))
        records = np.empty(min(count, COPY_ROWS), layout)
        records["_fields"] = len(wire)
        for name, values in wire.items():
            records[f"_{name}"] = values.dtype.itemsize
        statement = f"COPY {table} ({', '.join(columns)}) FROM STDIN (FORMAT binary)"
        with self.driver() as driver, driver.cursor().copy(statement.encode()) as copy:
            copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8))
            for start in range(0, count, COPY_ROWS):
                part = records[: count - start]
                for name, values in wire.items():
                    part[name] = values[start : start + COPY_ROWS]
                copy.write(part.tobytes())
            copy.write(b"\xff\xff")

    @contextmanager
    def transaction(self, lock: str | None = None, wait_for_disk: bool = True) -> Iterator[None]:
        """All or nothing, and nestable. Transactions that name the same `lock` take turns.

        Without `wait_for_disk`, a crash of the server in the next half second may undo it. That suits work
        which the next run would then do again.
        """
        with self.driver() as driver:
            is_outermost = driver.info.transaction_status == psycopg.pq.TransactionStatus.IDLE
            with driver.transaction():
                if is_outermost and not wait_for_disk:
                    driver.execute("SET LOCAL synchronous_commit = off")
                if lock:
                    driver.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [lock])
                yield

    @contextmanager
    def driver(self) -> Iterator[psycopg.Connection[Any]]:
        """The psycopg connection underneath, for COPY and streaming."""
        with self.clear_errors():
            driver = self.connection.connection.driver_connection
            assert driver is not None
            yield driver

    @contextmanager
    def clear_errors(self) -> Iterator[None]:
        """Turn a lost connection, a full disk and the like into a `DatabaseError` with its remedy."""
        try:
            yield
        except (sa.exc.DBAPIError, psycopg.Error) as error:
            cause = getattr(error, "orig", error)
            if self.connection.invalidated or self.connection.connection.driver_connection.broken:  # type: ignore[union-attr]
                self.connection.invalidate()
                self.connection.rollback()
                remedy = "Nothing was half stored. Run the command again once the server is up."
            elif isinstance(cause, psycopg.OperationalError | psycopg.errors.InsufficientPrivilege):
                remedy = "Nothing was half stored. Mend that and run the command again."
            else:
                raise
            raise DatabaseError(f"The database failed: {_first_line(cause)}. {remedy}") from None
        except sa.exc.StatementError as error:
            if isinstance(error.orig, DatabaseError):  # SQLAlchemy wraps that of a failed reconnection
                raise error.orig from None
            raise

    def _connect(self) -> psycopg.Connection[Any]:
        url = database_url(self.settings, user=self.embedded_user)
        try:
            try:
                return _open(url)
            except psycopg.OperationalError:
                if self.settings.database_url or not self.starts_server:
                    raise
            server.start(self.settings.home)
            return _open(url)
        except psycopg.OperationalError as error:
            remedy = "Check WINDOPS_DATABASE_URL, and that the server is up."
            reason = _first_line(error)
            if "@" in reason:  # an unescaped @ turns the end of a password into the host's name
                reason = "its address is malformed (write an @ in a password as %40)"
            raise DatabaseError(f"Cannot reach the database: {reason}. {remedy}") from None
        except psycopg.ProgrammingError:
            # libpq's own message would quote the URL, password and all.
            raise DatabaseError("WINDOPS_DATABASE_URL is malformed. Percent-encode its password.") from None


_parsed = lru_cache(maxsize=512)(sa.text)


def _open(url: str) -> psycopg.Connection[Any]:
    defaults = {"connect_timeout": 10, "application_name": "windops", "client_encoding": "UTF8"}
    options: dict[str, Any] = defaults | conninfo_to_dict(url)
    connection = psycopg.connect(**options, autocommit=True)
    if connection.info.server_version < OLDEST_SERVER:
        connection.close()
        raise DatabaseError("The database is older than PostgreSQL 15. Upgrade it, or use the embedded one.")
    connection.execute("SET timezone = 'UTC'; SET datestyle = 'ISO'; SET jit = off; SET search_path = public")
    connection.autocommit = False
    return connection


def _first_line(error: object) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")


def record_layout(fields: dict[str, Any], count_type: str, prefix_type: str) -> np.dtype[np.void]:
    """A row on the wire: a count of fields, then each field, big-endian, behind a prefix."""
    pairs = [
        ((f"_{name}", prefix_type), (name, np.dtype(kind).newbyteorder(">"))) for name, kind in fields.items()
    ]
    return np.dtype([("_fields", count_type), *(part for pair in pairs for part in pair)])


def read_records(content: bytes | None, fields: dict[str, str]) -> dict[str, np.ndarray]:
    """Decode `string_agg(record_send(ROW(...)), '')` of non-null numbers and times (`"time"`).

    It is many times faster than making a Python object of each value.
    """
    layout = record_layout({name: kind.replace("time", "i8") for name, kind in fields.items()}, ">i4", "V8")
    records = np.frombuffer(content or b"", layout)
    return {
        name: from_wire_times(records[name]) if kind == "time" else records[name].astype(kind)
        for name, kind in fields.items()
    }


def from_wire_times(microseconds: np.ndarray) -> np.ndarray:
    return np.asarray(POSTGRES_EPOCH + microseconds.astype("i8").astype("m8[us]"))


def _for_wire(values: np.ndarray) -> np.ndarray:
    return (values.astype("M8[us]") - POSTGRES_EPOCH).astype("i8") if values.dtype.kind == "M" else values
