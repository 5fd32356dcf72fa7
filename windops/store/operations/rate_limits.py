"""Rate limits of outside servers, kept in the database so that they hold across processes and machines."""

from collections.abc import Mapping
from datetime import timedelta
from threading import Lock

from windops.environment import Environment
from windops.errors import DatabaseError
from windops.store.connection import Database

_SLOT = "hashtext('feed:' || :server), :slot"


class StoredRateLimiter:
    """Counts calls and requests in flight. The threads of a pull share it.

    It has a connection of its own, opened at first use, so that what it counts is committed at once.
    """

    def __init__(self, settings: Environment) -> None:
        self._settings, self._lock, self._closed = settings, Lock(), False
        self._connection: Database | None = None
        self._slots: set[tuple[str, int]] = set()

    def reserve(self, server: str, calls: float, limits: Mapping[timedelta, float]) -> timedelta:
        """Count `calls` and return zero, or count nothing and return how long it is until they would fit.

        `limits` gives the most calls in any span of each length, up to a day.
        """
        with self._lock, self._db().transaction(lock=f"feed calls:{server}"):
            wait = max(self._wait(server, span, most - calls) for span, most in limits.items())
            if not wait:
                self._db().execute(
                    """WITH old AS (DELETE FROM store.feed_calls
                                    WHERE server = :server AND made_at < now() - interval '1 day')
                       INSERT INTO store.feed_calls VALUES (:server, clock_timestamp(), :calls)""",
                    server=server,
                    calls=calls,
                )
            return wait

    def take_slot(self, server: str, at_once: int) -> int | None:
        """One of `at_once` places for a request, or None. A process that dies frees its own."""
        with self._lock:
            for slot in range(at_once):
                # A session is granted again a lock that it holds, so this process's own are passed over.
                if (server, slot) not in self._slots and self._db().value(
                    f"SELECT pg_try_advisory_lock({_SLOT})", server=server, slot=slot
                ):
                    self._slots.add((server, slot))
                    return slot
            return None

    def free_slot(self, server: str, slot: int) -> None:
        """Give back a place that `take_slot` granted."""
        with self._lock:
            self._slots.discard((server, slot))
            if not self._closed:
                self._db().execute(f"SELECT pg_advisory_unlock({_SLOT})", server=server, slot=slot)

    def close(self) -> None:
        """End the connection, which frees every place."""
        with self._lock:
            self._closed = True
            if self._connection:
                self._connection.close()

    def _db(self) -> Database:
        if self._closed:
            raise DatabaseError("The pull has ended.")
        self._connection = self._connection or Database(self._settings)
        return self._connection

    def _wait(self, server: str, span: timedelta, room: float) -> timedelta:
        """How long it is until no more than `room` calls lie within the last `span`."""
        wait = self._db().value(
            """SELECT max(made_at) + :span - clock_timestamp() FROM (
                   SELECT made_at, sum(calls) OVER (ORDER BY made_at DESC) AS since
                   FROM store.feed_calls WHERE server = :server AND made_at > now() - :span) recent
               WHERE since > :room""",
            server=server,
            span=span,
            room=room,
        )
        return max(wait or timedelta(0), timedelta(0))
