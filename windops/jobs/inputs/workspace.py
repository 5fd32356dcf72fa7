"""Turning stored facts into what forecasters see. Live jobs and backtests both come through here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import groupby

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.jobs.inputs.external import external_shares
from windops.jobs.inputs.facts import SiteFacts, curve_in_use, read_facts
from windops.jobs.inputs.weather import load_checked_runs, runs_on_demand
from windops.models.external.runs import RECORD_SPAN
from windops.models.history import LOOKBACK_H, RUN_MAX_AGE, RUNS_PER_SOURCE, History
from windops.models.pretrained.runner import ChronosRunner
from windops.quality.causal import CONTEXT_H, causal_hours
from windops.quality.flags import PowerFault
from windops.quality.truth import truth
from windops.records import Readings
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.plan import load_plan
from windops.store.facts.readings import last_reading_time, load_readings
from windops.store.facts.sites import load_site, member_places
from windops.times import DAY, HOUR, instants

NEIGHBOURS = 9
SITES_REMEMBERED = 32
TRAINING_SPAN = 3 * 365 * DAY


class Workspace:
    """One job's database and clock. It remembers histories, since each is several sites' neighbour."""

    def __init__(self, db: Database, clock: Clock) -> None:
        self.db = db
        self.clock = clock
        settings = db.settings
        self.chronos = ChronosRunner(settings.chronos_dir, settings.chronos_cache, settings.chronos_timeout_s)
        self._places = lru_cache(maxsize=8)(partial(member_places, db))
        self._stored_site = lru_cache(maxsize=2048)(partial(load_site, db))
        self._facts: dict[str, SiteFacts] = {}
        self._recent = lru_cache(maxsize=256)(self._load_recent)
        self._long = lru_cache(maxsize=2 * NEIGHBOURS)(self._load_long)

    def read_together(self, sites: Sequence[Site]) -> None:
        """Read these sites' facts now, in the same queries."""
        for facts in read_facts(self.db, sites, self.clock.as_of):
            self._facts.pop(facts.site.id, None)
            self._facts[facts.site.id] = facts
        for oldest in list(self._facts)[:-SITES_REMEMBERED]:
            del self._facts[oldest]

    def facts(self, site: Site, change_id: int = 0) -> SiteFacts:
        """The site's facts, read again if that was done before the change `change_id` was stored."""
        facts = self._facts.get(site.id)
        if facts is None or facts.change_id < change_id or facts.as_of != self.clock.as_of:
            self.read_together([site])
        self._facts[site.id] = facts = self._facts.pop(site.id)  # last in line to be forgotten
        return facts

    def neighbours(self, site: Site) -> list[Site]:
        """The nearest other sites of its portfolio, nearest first."""
        if site.portfolio is None:
            return []
        places = self._places(site.portfolio)
        ids, lat, lon = (places[name].to_numpy() for name in ("id", "lat", "lon"))
        east = ((lon - site.lon + 180) % 360 - 180) * np.cos(np.radians(site.lat))
        nearest = ids[np.argsort(np.hypot(lat - site.lat, east), kind="stable")[: NEIGHBOURS + 1]]
        return [self._site(other) for other in nearest if other != site.id][:NEIGHBOURS]

    def own_history(self, site: Site, lookback_h: int = LOOKBACK_H) -> History:
        """What a forecast issued now sees of one site, without its neighbours."""
        return self._recent(site.id, self.clock.as_of, lookback_h)

    def history(self, site: Site, since: pd.Timestamp | None = None, lookback_h: int = LOOKBACK_H) -> History:
        """What a forecast issued now sees; with `since`, enough for any issue from then until now.

        `lookback_h` is for a model that reads further back in the site's own hours than others do.
        """
        first = min(since or self.clock.as_of, self.clock.as_of)
        others = tuple(self._recent(other.id, first, LOOKBACK_H) for other in self.neighbours(site))
        has_sources = self.facts(site).has_sources
        external = external_shares(self.db, site, self.clock.as_of, first) if has_sources else ()
        return replace(self._recent(site.id, first, lookback_h), neighbours=others, external=external)

    def training_history(self, site: Site) -> History:
        """The three years up to the newest reading."""
        others = tuple(self._long(other.id) for other in self.neighbours(site))
        own = self._long(site.id)
        newest = own.hourly.index[-1] if len(own.hourly) else self.clock.as_of
        external = external_shares(self.db, site, self.clock.as_of, newest.floor("D") - RECORD_SPAN)
        return replace(own, neighbours=others, external=external)

    def _site(self, site_id: str) -> Site:
        return self._facts[site_id].site if site_id in self._facts else self._stored_site(site_id)

    def _load_recent(self, site_id: str, first_as_of: pd.Timestamp, lookback_h: int) -> History:
        first_issue = first_as_of.floor("h")
        newest = RUNS_PER_SOURCE if first_as_of == self.clock.as_of else None
        return self._load(site_id, first_issue - lookback_h * HOUR, first_issue - RUN_MAX_AGE, newest)

    def _load_long(self, site_id: str) -> History:
        last = last_reading_time(self.db, site_id, self.clock.as_of) or self.clock.as_of
        start = last.floor("D") - TRAINING_SPAN
        history = self._load(site_id, start, start - RUN_MAX_AGE, None)
        return replace(history, hourly=_at_usual_delay(history.hourly))

    def _load(
        self, site_id: str, start: pd.Timestamp, runs_from: pd.Timestamp, newest: int | None
    ) -> History:
        site, as_of, context = self._site(site_id), self.clock.as_of, start - CONTEXT_H * HOUR
        facts = self.facts(site)
        readings, plan = facts.readings(context, facts.issue_time), facts.plan(context)
        runs, faults = load_checked_runs(self.db, site_id, as_of, runs_from, newest)
        hourly = causal_hours(site, readings, plan, runs)
        if newest and runs and (hourly["power_faults"].to_numpy(int) & PowerFault.WRONG_SCALE).any():
            # The fault may reach further back than the newest runs do.
            hourly = causal_hours(
                site, readings, plan, runs_on_demand(self.db, site_id, as_of, context, as_of)
            )
        hourly = hourly[hourly.index >= start]
        return History(
            site,
            facts.curve,
            hourly.assign(known_at=_first_known(hourly.index, readings)),
            runs,
            weather_faults=faults,
            chronos=self.chronos,
        )


def by_neighbourhood(sites: Sequence[Site]) -> list[Site]:
    """In an order that keeps neighbours together, so that a workspace still remembers their histories."""
    return sorted(sites, key=lambda site: (site.portfolio or "", round(site.lat), site.lon))


def neighbourhoods(sites: Sequence[Site], most: int) -> list[list[Site]]:
    """Groups of at most that many sites, which divide a portfolio only if it is larger."""
    groups: list[list[Site]] = []
    for _, of_portfolio in groupby(by_neighbourhood(sites), lambda site: site.portfolio):
        members = list(of_portfolio)
        if groups and len(groups[-1]) + len(members) <= most:
            groups[-1] += members
        else:
            groups += [members[start : start + most] for start in range(0, len(members), most)]
    return groups


def load_truth(
    db: Database,
    site: Site,
    as_of: pd.Timestamp,
    start: pd.Timestamp | None = None,
    end: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """The hours in [start, end) that have ended, checked with all the hindsight that `as_of` allows."""
    end = min(end or as_of, as_of).floor("h")
    context = start and start - CONTEXT_H * HOUR
    readings = load_readings(db, site.id, as_of, context, min(end + CONTEXT_H * HOUR, as_of.floor("h")))
    weather = runs_on_demand(db, site.id, as_of, context, end + CONTEXT_H * HOUR)
    hours = truth(site, readings, load_plan(db, site, as_of, context), curve_in_use(db, site, as_of), weather)
    return hours.loc[start : end - HOUR]


def _first_known(hours: pd.DatetimeIndex, readings: Readings) -> pd.DatetimeIndex:
    """When each hour had ended and a reading from it, or from a later hour, had arrived."""
    known = np.full(len(hours), np.datetime64("9999-01-01", "us"))
    for frame in readings.frames.values():
        earliest_from_here = np.minimum.accumulate(instants(frame["known_at"])[::-1])[::-1]
        rows = np.searchsorted(instants(frame.index), instants(hours))
        reached = rows < len(frame)
        known[reached] = np.minimum(known[reached], earliest_from_here[rows[reached]])
    return pd.DatetimeIndex(np.maximum(known, instants(hours) + np.timedelta64(1, "h")), tz="UTC")


def _at_usual_delay(hourly: pd.DataFrame) -> pd.DataFrame:
    """Date each hour by the feed's best delay, or a year that arrived in one file would teach nothing."""
    if hourly.empty:
        return hourly
    delay = (hourly["known_at"] - hourly.index).min().floor("h")
    return hourly.assign(known_at=hourly.index + delay)
