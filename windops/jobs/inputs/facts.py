"""A site's readings, plan and curve at one moment, read and checked once for all the steps of an hour."""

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
from windops.store.facts.changes import last_change_id
from windops.store.facts.curves import load_curve
from windops.store.facts.plan import load_plan
from windops.store.facts.readings import load_readings
from windops.times import HOUR
from windops.wind.turbines import site_curve, within_limits

WEEK = WEEK_H * HOUR
RECENT = (LOOKBACK_H + CONTEXT_H) * HOUR  # what a forecast reads, and more than an ordinary `clean` does
LOOKED_BACK = (LEARNING_H + CONTEXT_H) * HOUR


class SiteFacts:
    """What is known of a site at `as_of`. The recent weeks are kept, and anything older is read afresh."""

    def __init__(self, db: Database, site: Site, as_of: pd.Timestamp) -> None:
        self.db, self.site, self.as_of = db, site, as_of
        self.issue_time = as_of.floor("h")
        self.change_id = last_change_id(db, site.id)  # first, so that all that is read later includes it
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
        return curve_in_use(self.db, self.site, self.as_of)

    @cached_property
    def recent_readings(self) -> Readings:
        return load_readings(self.db, self.site.id, self.as_of, self._recent_from, self.issue_time)

    @cached_property
    def _recent_plan(self) -> Plan:
        return load_plan(self.db, self.site, self.as_of, self._recent_from)


def curve_in_use(db: Database, site: Site, as_of: pd.Timestamp) -> PowerCurve:
    """The curve fitted by `windops curve`, else the one that the settings give."""
    fitted = load_curve(db, site.id, as_of)
    return within_limits(fitted, site) if fitted else site_curve(site)
