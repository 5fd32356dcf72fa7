"""A site's readings, plan and curve at one moment, read and checked once for all the steps of an hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from windops.jobs.inputs.weather import runs_on_demand
from windops.models.history import LOOKBACK_H
from windops.quality.causal import CONTEXT_H
from windops.quality.learning import LEARNING_H, WEEK_H
from windops.quality.truth import Assessed, check_with_hindsight, truth_of
from windops.records import Plan, PowerCurve, Readings
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.changes import last_change_ids
from windops.store.facts.curves import load_curves
from windops.store.facts.external_runs import sites_with_sources
from windops.store.facts.plan import load_plan, load_plans
from windops.store.facts.readings import load_readings
from windops.times import HOUR
from windops.wind.turbines import site_curve, within_limits

WEEK = WEEK_H * HOUR
RECENT = (LOOKBACK_H + CONTEXT_H) * HOUR  # what a forecast reads, and more than an ordinary `clean` does
LOOKED_BACK = (LEARNING_H + CONTEXT_H) * HOUR


@dataclass
class SiteFacts:
    """What is known of a site at `as_of`. The recent weeks are kept, and anything older is read afresh."""

    db: Database
    site: Site
    as_of: pd.Timestamp
    change_id: int  # all that is read includes the changes up to this one
    has_sources: bool  # whether other forecasters' runs are stored
    _fitted_curve: PowerCurve | None
    _recent_plan: Plan

    def __post_init__(self) -> None:
        self.issue_time = self.as_of.floor("h")
        self._recent_from = self.issue_time - RECENT
        self._last_check: tuple[pd.Timestamp, pd.Timestamp, Assessed] | None = None

    def readings(self, start: pd.Timestamp, end: pd.Timestamp) -> Readings:
        """Those that start in [start, end), which ends by the issue time."""
        if start < self._recent_from:
            return load_readings(self.db, self.site.id, self.as_of, start, end)
        return self.recent_readings.between(start, end)

    def plan(self, start: pd.Timestamp) -> Plan:
        """The plan, without the restrictions that ended before `start`."""
        if start < self._recent_from:
            return load_plan(self.db, self.site, self.as_of, start)
        return self._recent_plan.after(start)

    def margins(self, start: pd.Timestamp, end: pd.Timestamp) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The span of readings that the flags of [start, end) depend on."""
        return start.floor(WEEK) - LOOKED_BACK, min(end + WEEK, self.issue_time)

    def assessed(self, start: pd.Timestamp, end: pd.Timestamp) -> Assessed:
        """At least the hours in [start, end), checked with hindsight. The last check serves if it can."""
        if self._last_check is None or start < self._last_check[0] or end != self._last_check[1]:
            first, last = self.margins(start, end)
            weather = runs_on_demand(self.db, self.site.id, self.as_of, first, last)
            hours = pd.date_range(start, end - HOUR, freq="h", unit="us")
            inputs = self.readings(first, last), self.plan(first), self.curve, weather
            self._last_check = start, end, check_with_hindsight(self.site, *inputs, hours)
        return self._last_check[2]

    def truth(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        """The measured values of the hours in [start, end), with the labels of the hourly table."""
        return truth_of(self.assessed(start, end)).loc[start : end - HOUR]

    @cached_property
    def curve(self) -> PowerCurve:
        return _fitted_or_given(self.site, self._fitted_curve)

    @cached_property
    def recent_readings(self) -> Readings:
        return load_readings(self.db, self.site.id, self.as_of, self._recent_from, self.issue_time)


def read_facts(db: Database, sites: Sequence[Site], as_of: pd.Timestamp) -> list[SiteFacts]:
    """Each site's facts, in five queries for all. Readings are large, so a site reads its own when asked."""
    ids = [site.id for site in sites]
    change_ids = last_change_ids(db, ids)  # first, so that all that is read later includes them
    curves, plans = load_curves(db, ids, as_of), load_plans(db, sites, as_of, as_of.floor("h") - RECENT)
    with_sources = sites_with_sources(db, ids)
    return [
        SiteFacts(db, site, as_of, change_ids[id_], id_ in with_sources, curves.get(id_), plans[id_])
        for site, id_ in zip(sites, ids, strict=True)
    ]


def curve_in_use(db: Database, site: Site, as_of: pd.Timestamp) -> PowerCurve:
    """The curve fitted by `windops curve`, else the one that the settings give."""
    return _fitted_or_given(site, load_curves(db, [site.id], as_of).get(site.id))


def _fitted_or_given(site: Site, fitted: PowerCurve | None) -> PowerCurve:
    return within_limits(fitted, site) if fitted else site_curve(site)
