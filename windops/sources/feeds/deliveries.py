"""What a feed is asked for, and what it hands back."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from threading import Event, Lock
from typing import Any, Literal, NamedTuple, Protocol, TypeVar
from uuid import uuid4

import pandas as pd

from windops.errors import WindopsError
from windops.records import WeatherRun
from windops.site import Site

Value = TypeVar("Value")
Place = tuple[float, float]  # latitude, longitude
Purpose = Literal["pull", "replay", "test", "backfill"]


class FeedError(WindopsError):
    """A source cannot be reached, refuses us, or answers with something unusable."""


class RateLimiter(Protocol):
    """Counts the calls of all processes to each server; `store/operations/rate_limits.py` has the details."""

    def reserve(self, server: str, calls: float, limits: Mapping[timedelta, float]) -> timedelta: ...

    def take_slot(self, server: str, at_once: int) -> int | None: ...

    def free_slot(self, server: str, slot: int) -> None: ...


class Shared:
    """What the feeds of one pull have in common, so that a thousand sites ask for a thing only once."""

    def __init__(self, folder: Path, sites: Collection[Site], limiter: RateLimiter) -> None:
        self.folder = folder
        self.limiter = limiter
        self.sites = list(sites)
        self.places = sorted({(site.lat, site.lon) for site in sites})
        self.ended = Event()  # for a thread that was given up on
        self.closers: list[Callable[[], None]] = []
        self._locks: dict[Hashable, Lock] = {}
        self._results: dict[Hashable, Any] = {}

    def once(self, key: Hashable, work: Callable[[], Value]) -> Value:
        """Do `work` once for each `key`. Other threads wait, and get the same result or error."""
        with self._locks.setdefault(key, Lock()):
            if key not in self._results:
                try:
                    self._results[key] = work()
                except WindopsError as error:
                    self._results[key] = error
        result: Value | WindopsError = self._results[key]
        if isinstance(result, WindopsError):
            raise result.with_traceback(None)
        return result

    def new_path(self) -> Path:
        """A fresh path for a download. It is deleted when the pull ends, if not before."""
        return self.folder / uuid4().hex


class Peer(NamedTuple):
    """A site whose feed, in the same pull, has the same kind and settings."""

    site: Site
    taken: Mapping[str, str]


@dataclass(frozen=True)
class Request:
    """What one feed is asked for: a site's data from `start` to `end`."""

    site: Site
    start: pd.Timestamp
    end: pd.Timestamp
    now: pd.Timestamp
    purpose: Purpose
    shared: Shared
    taken: Mapping[str, str] = field(default_factory=dict)  # the version of each item that is stored
    stored_runs: frozenset[tuple[str, pd.Timestamp]] = frozenset()  # source and issue time, in a backfill
    peers: Sequence[Peer] = ()  # in the order of the pull, this site among them


class File(NamedTuple):
    """A downloaded or copied file, to be read as `windops ingest` would read it."""

    path: Path
    origin: str  # its name in messages
    item: str  # with `version`, what to remember once it is stored
    version: str
    unsettled: bool = False  # it was written a moment ago, so a fault may only mean that more is coming
    shared: bool = False  # other feeds may still read `path`
    folder: str = ""

    @property
    def taken(self) -> Mapping[str, str]:
        """The version to remember; none while unsettled, as a file's time is too coarse to show a change."""
        return {} if self.unsettled else {self.item: self.version}

    def waiting(self) -> "Note":
        """The note that says why the file was left for later."""
        return Note(f"{self.origin} may still be being written, and waits for the next pull")


class Rows(NamedTuple):
    """Measurements that came as a query's result."""

    frame: pd.DataFrame  # with columns named as a file's would be
    origin: str
    taken: Mapping[str, str] = {}


class Runs(NamedTuple):
    """Weather runs that are ready to store."""

    runs: list[WeatherRun]  # `known_at` is as for history, and a live pull puts their arrival in its place
    taken: Mapping[str, str] = {}  # the items and versions to remember once they are stored


class Listing(NamedTuple):
    """The items that are still worth remembering."""

    items: Collection[str]


class Note(NamedTuple):
    """A remark for the pull's message, which is no failure."""

    text: str


class Fault(NamedTuple):
    """One item failed, and the feed goes on to the next."""

    text: str


Delivery = File | Rows | Runs | Listing | Note | Fault
