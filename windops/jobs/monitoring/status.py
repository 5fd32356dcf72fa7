"""The freshness and health of every site, for people, programs and Prometheus."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import pandas as pd

from windops.jobs.monitoring.problems import FAILURES_TO_ALERT, job_problem, site_problems
from windops.store.connection import Database
from windops.store.facts.sites import load_site
from windops.store.operations.alerts import Problem, open_alerts
from windops.store.operations.health import Facts, failing_jobs, load_facts
from windops.store.operations.publications import served_lately
from windops.times import HOUR, iso

AGES = {
    "measurements": "the end of the newest measurement of power or wind",
    "weather": "the issue time of the newest weather run",
    "model": "the training of the model in use",
    "forecast": "the issue time of the newest forecast",
}
COLUMNS = (
    *("site", "state", *(f"{name}_age_h" for name in AGES)),
    *("issue_time", "mode", "model", "fallback", "skill", "coverage", "problems", "share_left_out"),
)


@dataclass(frozen=True)
class Status:
    """The health of some sites at one moment, with their problems, late ones first."""

    as_of: pd.Timestamp
    sites: list[Facts]
    problems: list[Problem]

    @property
    def late(self) -> bool:
        return any(problem.late for problem in self.problems)


def site_status(db: Database, site_ids: Sequence[str], as_of: pd.Timestamp) -> Status:
    """The status of the named sites and portfolios, or of all. A paused site is shown without problems."""
    for site_id in site_ids:
        load_site(db, site_id)
    sites, served = load_facts(db, site_ids, as_of), served_lately(db, as_of)
    alerted = defaultdict(set)
    for alert in open_alerts(db, as_of):
        alerted[alert.site_id].add(alert.kind)
    problems = [
        problem
        for facts in sites
        if not facts.paused
        for problem in site_problems(facts, as_of, served, alerted[facts.site.id])
    ]
    paused = {facts.site.id for facts in sites if facts.paused}
    failing = failing_jobs(db, site_ids, FAILURES_TO_ALERT, as_of)
    problems += [job_problem(*row) for row in failing if row.site_id not in paused]
    return Status(as_of, sites, sorted(problems, key=lambda each: (not each.late, each.site_id or "")))


def state_of(facts: Facts, problems: Sequence[Problem]) -> str:
    """`paused`, `late`, `warning` or `ok`, for a site with these problems."""
    if facts.paused:
        return "paused"
    return "late" if any(problem.late for problem in problems) else "warning" if problems else "ok"


def as_table(status: Status) -> pd.DataFrame:
    """A row of `COLUMNS` for each site."""
    rows = [row | {"problems": " ".join(row["problems"])} for row in _rows(status)]
    return pd.DataFrame(rows, columns=list(COLUMNS))


def as_json(status: Status) -> str:
    """The same rows as JSON, with each problem's message and remedy."""
    problems = [
        {"site": site, "kind": kind, "late": late, "message": message, "remedy": remedy}
        for site, kind, message, remedy, late in status.problems
    ]
    whole = {"as_of": iso(status.as_of), "late": status.late, "sites": _rows(status), "problems": problems}
    return json.dumps(whole, indent=2) + "\n"


def as_prometheus(status: Status) -> str:
    """The status in Prometheus's text format. A value that is not known has no sample."""
    from prometheus_client import CollectorRegistry, Gauge, generate_latest

    rows, registry = _rows(status), CollectorRegistry()
    gauge = partial(Gauge, namespace="windops", registry=registry)

    def per_site(name: str, purpose: str, values: Sequence[float | None]) -> None:
        metric = gauge(name, purpose, ["site"])
        for row, value in zip(rows, values, strict=True):
            if value is not None:
                metric.labels(row["site"]).set(value)

    gauge("status_timestamp_seconds", "When this was written.").set(round(status.as_of.timestamp()))
    for name, since in AGES.items():
        moments = [_moments(facts)[name] for facts in status.sites]
        ages_s = [round((status.as_of - moment).total_seconds()) if moment else None for moment in moments]
        per_site(f"{name}_age_seconds", f"Time since {since}.", ages_s)
    per_site("skill", "Skill over climatology in the last week, 1-48 h ahead.", [r["skill"] for r in rows])
    per_site("coverage", "Share of those hours within q10-q90.", [row["coverage"] for row in rows])
    left_out = [row["share_left_out"] for row in rows]
    per_site("share_left_out", "Share of that week's forecast hours that could not be scored.", left_out)
    per_site("fallback", "1 if the newest forecast is on a fallback.", [bool(r["fallback"]) for r in rows])
    per_site("late", "1 if something is late at the site.", [row["state"] == "late" for row in rows])
    per_site("paused", "1 if the site is paused.", [row["state"] == "paused" for row in rows])
    present = gauge("problem", "1 for each problem that is present.", ["site", "kind"])
    for problem in status.problems:
        present.labels(problem.site_id or "", problem.kind).set(1)
    return generate_latest(registry).decode()


def _moments(facts: Facts) -> dict[str, datetime | None]:
    moments = (facts.measured_until, facts.weather_issued, facts.trained_at, facts.issue_time)
    return dict(zip(AGES, moments, strict=True))


def _rows(status: Status) -> list[dict[str, Any]]:
    by_site, rows = defaultdict(list), []
    for problem in status.problems:
        by_site[problem.site_id].append(problem)
    for facts in status.sites:
        problems = by_site[facts.site.id]
        values = (
            facts.site.id,
            state_of(facts, problems),
            *(moment and round((status.as_of - moment) / HOUR, 2) for moment in _moments(facts).values()),
            facts.issue_time and iso(facts.issue_time),
            *(facts.mode, facts.model, facts.fallback),
            *(score and round(score, 3) for score in (facts.skill, facts.coverage)),
            [problem.kind for problem in problems],
            facts.share_left_out and round(facts.share_left_out, 3),
        )
        rows.append(dict(zip(COLUMNS, values, strict=True)))
    return rows
