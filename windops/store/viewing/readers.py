"""A pool of connections that can only read, and whose statements time out."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import Empty, LifoQueue
from typing import Any

import psycopg

from windops.environment import Environment
from windops.errors import DatabaseError
from windops.store.connection import Database
from windops.store.roles import WEB_READER

CONNECTIONS = 4  # more would only take the cores from the hourly run
STATEMENT_TIMEOUT_S = 15
WAIT_S = 30


class ReadOnlyDatabase(Database):
    """A connection as the web's role. On an outside server it logs in as the URL's user, then drops to it."""

    starts_server = False  # a page that refreshes itself must not undo `windops db stop`

    def __init__(self, settings: Environment) -> None:
        super().__init__(settings, WEB_READER)

    def _connect(self) -> psycopg.Connection[Any]:
        connection = super()._connect()
        connection.execute(
            f"""SET default_transaction_read_only = on;
                SET statement_timeout = '{STATEMENT_TIMEOUT_S}s';
                SET max_parallel_workers_per_gather = 0;
                SELECT set_config('role', '{WEB_READER}', false)
                WHERE pg_has_role(to_regrole('{WEB_READER}'), 'MEMBER')
                  AND has_schema_privilege(to_regrole('{WEB_READER}'), to_regnamespace('store'), 'USAGE')"""
        )
        connection.commit()
        return connection


class Readers:
    """Lends each request a connection. They are opened when first needed, and again after a restart."""

    def __init__(self, settings: Environment) -> None:
        self.settings = settings
        self._idle: LifoQueue[ReadOnlyDatabase | None] = LifoQueue()
        for _ in range(CONNECTIONS):
            self._idle.put(None)

    @contextmanager
    def connection(self) -> Iterator[Database]:
        """Raises `DatabaseError` if the server is away, or if no connection comes free in time."""
        try:
            db = self._idle.get(timeout=WAIT_S)
        except Empty:
            raise DatabaseError("The database is too busy to answer. Try again in a moment.") from None
        try:
            db = db or ReadOnlyDatabase(self.settings)
            with suppress(DatabaseError):  # a connection lost while idle fails once, and then reconnects
                db.execute("SELECT")
            yield db
        finally:
            self._idle.put(db)

    def close(self) -> None:
        """Close the connections that are not in use."""
        for db in filter(None, self._idle.queue):
            db.close()


def may_read_tables(db: Database) -> bool:
    """False for a login that sees only the views."""
    return bool(db.value("SELECT coalesce(has_schema_privilege(to_regnamespace('store'), 'USAGE'), true)"))
