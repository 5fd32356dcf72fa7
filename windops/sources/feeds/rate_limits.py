"""Keeping to a server's rate limits, together with every other process that asks it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from math import ceil

from windops.sources.feeds.deliveries import FeedError, Shared
from windops.sources.feeds.settings import DAY, HOUR, MINUTE

LONGEST_PAUSE_S = 65  # a longer wait is left to the next pull
SLOT_POLL_S = 0.05


@dataclass(frozen=True)
class RateLimit:
    """The most calls to a server, None where there is no limit."""

    per_minute: float | None = None
    per_hour: float | None = None
    per_day: float | None = None
    at_once: int | None = None
    account: str = ""  # a name under which several servers are counted as one

    @property
    def by_span(self) -> Mapping[timedelta, float]:
        limits = {MINUTE: self.per_minute, HOUR: self.per_hour, DAY: self.per_day}
        return {span: most for span, most in limits.items() if most}


def wait_for_calls(shared: Shared, server: str, limit: RateLimit, calls: float) -> None:
    """Return once `calls` fit within the limits, and count them. Raises if that would take over a minute."""
    while limit.by_span and calls and not shared.ended.is_set():
        wait = shared.limiter.reserve(server, calls, limit.by_span)
        if not wait:
            return
        if wait.total_seconds() > LONGEST_PAUSE_S:
            raise FeedError(
                f"The rate limit of {server} allows no more calls for {ceil(wait / MINUTE)} minutes."
                " Ask for less, or raise per_hour and per_day if your plan allows."
            )
        shared.ended.wait(wait.total_seconds())


@contextmanager
def in_flight(shared: Shared, server: str, limit: RateLimit) -> Iterator[None]:
    """Hold one of the server's `at_once` places, after waiting for it."""
    if not limit.at_once:
        yield
        return
    while (slot := shared.limiter.take_slot(server, limit.at_once)) is None:
        shared.ended.wait(SLOT_POLL_S)
    try:
        yield
    finally:
        shared.limiter.free_slot(server, slot)
