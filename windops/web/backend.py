"""What all requests share: the read-only connections, and the two results that are costly to make."""

from collections.abc import Callable
from functools import lru_cache
from threading import Lock
from time import monotonic

import pandas as pd

from windops.environment import Environment
from windops.jobs.viewing.fleet import Fleet, fleet_overview
from windops.jobs.viewing.site import model_drivers, model_in_use
from windops.jobs.viewing.tables import open_readers

# The overview costs in proportion to the fleet, so this bounds its share of a core however many ask for it.
REUSE_S_PER_SITE = 0.01
MODELS_REMEMBERED = 256


class Backend:
    """One for each server. Its methods may be called from any thread."""

    def __init__(self, settings: Environment, now: Callable[[], pd.Timestamp]) -> None:
        readers, self.now = open_readers(settings), now
        self.connection, self.close = readers.connection, readers.close
        self._fleet: Fleet | None = None
        self._fleet_lock, self._fleet_until_s = Lock(), 0.0
        self._drivers = lru_cache(MODELS_REMEMBERED)(self._load_drivers)

    def fleet(self) -> Fleet:
        """The whole fleet's overview, which for 1,000 sites may be about ten seconds old."""
        with self._fleet_lock:
            if self._fleet is None or monotonic() > self._fleet_until_s:
                with self.connection() as db:
                    self._fleet = fleet_overview(db, [], self.now())
                self._fleet_until_s = monotonic() + REUSE_S_PER_SITE * len(self._fleet.lines)
            return self._fleet

    def drivers(self, site_id: str) -> pd.DataFrame | None:
        """What drives the site's model, which is read once for each model; None if it has none."""
        with self.connection() as db:
            found = model_in_use(db, site_id, self.now())
        return self._drivers(site_id, *found) if found else None

    def _load_drivers(self, site_id: str, _model_id: int, version: int) -> pd.DataFrame:
        # The id is in the cache's key since a site that was removed and added again repeats its versions.
        with self.connection() as db:
            return model_drivers(db, site_id, version, self.now())
