"""The fleet at a glance: what needs attention, what falls due, and a line for each site and portfolio."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import fmean
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from windops.jobs.monitoring.status import Status, site_status, state_of
from windops.jobs.publishing.deadlines import latest_deadlines
from windops.records import HORIZON_H, Floats
from windops.site import Site
from windops.store.connection import Database
from windops.store.operations.alerts import Problem, open_alerts
from windops.store.operations.health import Facts, load_facts
from windops.store.operations.publications import served_lately
from windops.store.results.forecast_values import load_values
from windops.store.viewing import figures
from windops.times import DAY, HOUR, utc

STATES = ("late", "warning", "ok", "paused")  # the most urgent first
OUTPUT_AGE_H = 3  # an older hour is not shown as the present output
AHEAD_H = 48
SCORES = ("skill", "coverage")
ALERT_OPEN = "alert-open"  # the kind given to an alert that `status` no longer finds
TO_END_OF_HOUR = HOUR - pd.Timedelta(microseconds=1)


class Output(NamedTuple):
    time: datetime  # start of the hour
    power_mw: float


@dataclass(frozen=True)
class Line:
    """One site or portfolio. Its figures are of the present, unless `frozen_at` says otherwise."""

    facts: Facts
    is_portfolio: bool
    capacity_mw: float
    state: str  # one of `STATES`
    problems: list[Problem]
    frozen_at: datetime | None  # its last issue time, if it is paused or that forecast has run out
    output: Output | None

    @property
    def site(self) -> Site:
        return self.facts.site


class Due(NamedTuple):
    """A product that some sites owe at one moment."""

    moment: pd.Timestamp
    product: str
    site_ids: list[str]
    made: int


@dataclass(frozen=True)
class Fleet:
    status: Status
    lines: list[Line]
    attention: dict[str, list[Problem]]  # by kind, the late ones first
    deadlines: list[Due]  # of the next 24 hours, the soonest first

    @property
    def running_farms(self) -> list[Line]:
        return [line for line in self.lines if not line.is_portfolio and line.state != "paused"]

    @property
    def present_outputs_mw(self) -> list[float]:
        """Of the running farms that have been measured lately."""
        return [line.output.power_mw for line in self.running_farms if line.output and not line.frozen_at]

    @property
    def tz(self) -> str:
        """The commonest time zone."""
        return Counter([line.site.tz for line in self.lines] or ["UTC"]).most_common(1)[0][0]


SORT_KEYS: dict[str, Callable[[Line], Any]] = {
    "state": lambda line: (STATES.index(line.state), -len(line.problems), not line.is_portfolio),
    "name": lambda line: _plain(line.site.title),
    "capacity": lambda line: line.capacity_mw,
    "output": lambda line: line.output and line.output.power_mw,
    "skill": lambda line: line.facts.skill,
}


def fleet_overview(db: Database, site_ids: Sequence[str], as_of: pd.Timestamp) -> Fleet:
    """Of the named sites and portfolios with their members, or of all."""
    status = site_status(db, site_ids, as_of)
    frozen = {facts.site.id: at for facts in status.sites if (at := _frozen_at(facts, as_of))}
    members = _members(status)
    kinds = figures.site_kinds(db, [facts.site.id for facts in status.sites])
    outputs = _outputs(db, status, frozen, members)
    shown = {facts.site.id: facts for facts in status.sites} | _facts_when_paused(db, status)
    for portfolio, member_ids in members.items():
        shown[portfolio] = _with_mean_scores(shown[portfolio], [shown[each] for each in member_ids])
    problems = defaultdict(list)
    for problem in status.problems:
        problems[problem.site_id].append(problem)
    lines = [
        Line(
            shown[site_id],
            kinds[site_id].kind == "portfolio",
            kinds[site_id].capacity_mw,
            state_of(facts, problems[site_id]),
            problems[site_id],
            frozen.get(site_id),
            outputs.get(site_id),
        )
        for facts in status.sites
        if (site_id := facts.site.id) in kinds  # it may have been removed meanwhile
    ]
    return Fleet(status, lines, _attention(db, status), _deadlines(db, status))


def choose_lines(lines: Sequence[Line], search: str, problem: str, sort: str) -> list[Line]:
    """Those that have the `problem`, if one is named, and each word of `search` in id, name or portfolio.

    `sort` is one of `SORT_KEYS`, after a `-` for descending order. Lines that lack the value come last.
    """
    words, key = _plain(search).split(), SORT_KEYS[sort.removeprefix("-")]
    found = [
        line
        for line in lines
        if (not problem or any(each.kind == problem for each in line.problems))
        and all(
            word in _plain(f"{line.site.id} {line.site.title} {line.site.portfolio or ''}") for word in words
        )
    ]
    known = sorted((line for line in found if key(line) is not None), key=key, reverse=sort.startswith("-"))
    return known + [line for line in found if key(line) is None]


def hours_ahead(db: Database, lines: Sequence[Line], as_of: pd.Timestamp) -> dict[str, Floats]:
    """By site, the next `AHEAD_H` hours of power or what is left: hour by mean, q10, q50, q90, in MW."""
    ids, found = figures.latest_forecast_ids(db, [line.site.id for line in lines]), {}
    by_start: dict[pd.Timestamp, dict[int, str]] = defaultdict(dict)
    for line in lines:
        if line.site.id in ids:
            by_start[utc(line.frozen_at or as_of).floor("h")][ids[line.site.id]] = line.site.id
    for start, site_of in by_start.items():
        hours = load_values(db, list(site_of), "power_mw", start, start + AHEAD_H * HOUR)
        values_mw = np.column_stack([hours[name] for name in ("mean", "q10", "q50", "q90")]).astype(float)
        for forecast_id in np.unique(hours["forecast_id"]):
            found[site_of[forecast_id]] = values_mw[hours["forecast_id"] == forecast_id]
    return found


def _frozen_at(facts: Facts, as_of: pd.Timestamp) -> datetime | None:
    run_out = facts.issue_time and facts.issue_time + timedelta(hours=HORIZON_H) <= as_of
    return facts.issue_time if facts.paused or run_out else None


def _facts_when_paused(db: Database, status: Status) -> dict[str, Facts]:
    """Paused sites as they stood at their last forecast, since they have no recent scores."""
    by_issue = defaultdict(list)
    for facts in status.sites:
        if facts.paused and facts.issue_time:
            by_issue[facts.issue_time].append(facts.site.id)
    return {
        facts.site.id: facts
        for issue_time, site_ids in by_issue.items()
        for facts in load_facts(db, site_ids, utc(issue_time) + TO_END_OF_HOUR)
        if facts.site.id in site_ids
    }


def _members(status: Status) -> dict[str, list[str]]:
    """Each portfolio's sites. One that is paused by itself is no part of the total."""
    paused, members = {facts.site.id: facts.paused for facts in status.sites}, defaultdict(list)
    for facts in status.sites:
        portfolio = facts.site.portfolio
        if portfolio in paused and (paused[portfolio] or not facts.paused):
            members[portfolio].append(facts.site.id)
    return members


def _with_mean_scores(portfolio: Facts, members: Sequence[Facts]) -> Facts:
    """A portfolio's total is not scored, so it is given its sites' scores, weighted by capacity."""
    means: dict[str, Any] = {}
    for name in SCORES:
        if scored := [each for each in members if getattr(each, name) is not None]:
            weights = [each.site.capacity_mw for each in scored]
            means[name] = fmean([getattr(each, name) for each in scored], weights)
    return portfolio._replace(**means)


def _outputs(
    db: Database, status: Status, frozen: dict[str, datetime], members: dict[str, list[str]]
) -> dict[str, Output]:
    """Each site's newest metered hour. A portfolio's is the newest that all its sites have."""
    present = status.as_of.floor("h").to_pydatetime()
    until = {facts.site.id: frozen.get(facts.site.id, present) for facts in status.sites}
    hours: dict[str, dict[datetime, float]] = defaultdict(dict)
    for site_id, time, power_mw in figures.last_output(db, until, OUTPUT_AGE_H):
        hours[site_id][time] = power_mw
    for portfolio, member_ids in members.items():
        each = [hours[site_id] for site_id in member_ids]
        shared = set.intersection(*map(set, each))
        hours[portfolio] = {time: sum(member[time] for member in each) for time in shared}
    return {site_id: Output(*max(found.items())) for site_id, found in hours.items() if found}


def _attention(db: Database, status: Status) -> dict[str, list[Problem]]:
    by_kind = defaultdict(list)
    for problem in status.problems:
        by_kind[problem.kind].append(problem)
    present = {(problem.site_id, problem.kind) for problem in status.problems}
    watched = {None, *(facts.site.id for facts in status.sites if not facts.paused)}
    for alert in open_alerts(db, status.as_of):
        if alert.site_id in watched and (alert.site_id, alert.kind) not in present:
            by_kind[ALERT_OPEN].append(Problem(alert.site_id, alert.kind, alert.message, alert.remedy))
    return dict(by_kind)


def _deadlines(db: Database, status: Status) -> list[Due]:
    served, owed, until = served_lately(db, status.as_of), defaultdict(list), status.as_of + DAY
    for facts in status.sites:
        for deadline in () if facts.paused else latest_deadlines(facts.site, until):
            owed[deadline.moment, deadline.product].append(facts.site.id)
    return [
        Due(moment, product, site_ids, sum((each, product, moment) in served for each in site_ids))
        for (moment, product), site_ids in sorted(owed.items())
        if moment > status.as_of
    ]


def _plain(text: str) -> str:
    """In lower case and without accents, so that `sao` finds São."""
    return "".join(c for c in normalize("NFKD", text.casefold()) if not "\u0300" <= c <= "\u036f")
