"""Scoring the stored forecasts whose hours have come true."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from hashlib import blake2b
from typing import Any

import numpy as np
import pandas as pd

from windops.errors import UnreadableModel
from windops.evaluation.totals import SUMS, add_up, figures
from windops.evaluation.verification import SCORED, Issued, last_value, outcomes, score_hours
from windops.forecast import VALUE_COLUMNS
from windops.jobs.forecasting.ramps import score_ramps
from windops.jobs.forecasting.verify_sources import score_sources
from windops.jobs.inputs.facts import SiteFacts
from windops.jobs.inputs.workspace import Workspace
from windops.jobs.publishing.settlement import settle_bids
from windops.models.references import References
from windops.models.site_model import load_references
from windops.records import HORIZON_H, LEAD_BANDS_H, Floats, Plan
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.changes import find_backlog, mark_done
from windops.store.facts.readings import last_reading_time
from windops.store.results.forecast_values import load_values
from windops.store.results.forecasts import as_issued, first_issue_time, headers_for_hours
from windops.store.results.models import load_reference_files
from windops.store.results.scores import HourSums, load_sums, save_scores, save_sums
from windops.times import DAY, HOUR, instants

# A stuck sensor or a curtailment is often recognised only some hours after it began.
HINDSIGHT = 6 * HOUR
DAYS_AT_ONCE = 14
SUMS_KEPT = 2 * DAY
BANDS = len(LEAD_BANDS_H)


def verify_site(space: Workspace, site: Site) -> str:
    hours = score_forecasts(space, site)
    days, bids = score_ramps(space.db, site, space.clock), settle_bids(space.db, site, space.clock)
    ramps, settled = f" and {days} days of ramps" if days else "", f", settled {bids} bids" if bids else ""
    return f"scored {hours} forecast hours{ramps}{settled}"


def score_forecasts(space: Workspace, site: Site) -> int:
    """Score again each day that new readings, plans or forecasts touch. Returns the hours scored."""
    db, scored = space.db, 0
    with db.transaction(lock=f"verify:{site.id}", wait_for_disk=False):
        backlog = find_backlog(db, site.id, "verify", space.clock.as_of)
        clock = replace(space.clock, as_of=backlog.as_of)
        facts = (space if clock == space.clock else Workspace(db, clock)).facts(site, backlog.change_id)
        starts = [backlog.changed_from and backlog.changed_from - HINDSIGHT, backlog.issued_from]
        first_issue, last_reading = first_issue_time(db, site.id), last_reading_time(db, site.id, clock.as_of)
        if any(starts) and first_issue and last_reading:
            start = max(min(filter(None, starts)), first_issue).floor("D")
            end = min(clock.issue_time, last_reading.floor("h") + HOUR)
            for first_day in pd.date_range(start, end - HOUR, freq=DAYS_AT_ONCE * DAY):
                last = min(first_day + DAYS_AT_ONCE * DAY, end) - HOUR
                hours = pd.date_range(first_day, last, freq="h", unit="us")
                rows, fresh = _score_days(db, facts, hours)
                save_scores(db, site.id, rows, clock)
                save_sums(db, site.id, fresh, oldest=end - SUMS_KEPT)
                if facts.has_sources:
                    score_sources(db, site, hours, clock)
                scored += sum(row["hours"] for row in rows)
        mark_done(db, site.id, "verify", backlog)
    return scored


def _score_days(
    db: Database, facts: SiteFacts, hours: pd.DatetimeIndex
) -> tuple[list[dict[str, Any]], HourSums]:
    """Each day's scores, and the sums of those hours whose outcome or forecasts were new."""
    site, times = facts.site, list(hours)
    start, end = times[0], times[-1] + HOUR
    headers = headers_for_hours(db, site.id, start, end, facts.as_of)
    if not headers:
        return [], {}
    truth, plan = facts.truth(start, end), facts.plan(start)
    stored, forecasts = load_sums(db, site.id, start), _forecast_digests(headers, hours)
    score = partial(add_up_hours, db, headers, truth, plan, cache(partial(_references, db)))
    rows: list[dict[str, Any]] = []
    fresh: HourSums = {}
    for variable in SCORED:
        actual, left_out = outcomes(truth, variable, hours)
        inputs = zip(forecasts, actual.tolist(), left_out, plan.installed_mw(hours).tolist(), strict=True)
        digests = {hour: _digest(str(each).encode()) for hour, each in zip(times, inputs, strict=True)}
        if stale := [hour for hour in digests if stored.get((variable, hour), [None])[0] != digests[hour]]:
            span = hours[times.index(stale[0]) : times.index(stale[-1]) + 1]
            found = _as_power(variable, span, digests, stored, headers) or score(variable, span)
            for hour, sums in zip(span, found, strict=True):
                stored[variable, hour] = fresh[variable, hour] = (digests[hour], sums)
        sums = np.array([stored[variable, hour][1].reshape(BANDS, -1) for hour in digests])
        rows += by_day_and_band(variable, hours, sums, left_out)
    return rows, fresh


def _as_power(
    variable: str,
    hours: pd.DatetimeIndex,
    digests: dict[pd.Timestamp, bytes],
    stored: HourSums,
    headers: Sequence[Any],
) -> list[Floats]:
    """The sums of `power_mw` if `delivered_mw` has the same forecasts and outcomes here, else none."""
    if variable != "delivered_mw" or any(header.has_cuts for header in headers):
        return []
    same = all(stored["power_mw", hour][0] == digests[hour] for hour in hours)
    return [stored["power_mw", hour][1] for hour in hours] if same else []


def _forecast_digests(headers: Sequence[Any], hours: pd.DatetimeIndex) -> list[bytes]:
    """For each hour, of the forecasts that cover it."""
    issues_s = np.array([(header.issue_time.timestamp(), header.revision) for header in headers])
    ahead_s = instants(hours).astype("M8[s]").astype(float)[:, None] - issues_s[:, 0]
    covering = (ahead_s >= 0) & (ahead_s < HORIZON_H * 3600)
    return [_digest(issues_s[chosen].tobytes()) for chosen in covering]


def _digest(content: bytes) -> bytes:
    return blake2b(content, digest_size=16).digest()


def add_up_hours(
    db: Database,
    headers: Sequence[Any],
    truth: pd.DataFrame,
    plan: Plan,
    references: Callable[[int], dict[str, References]],
    variable: str,
    hours: pd.DatetimeIndex,
) -> Floats:
    """The sums of these consecutive hours, as (hour, band of leads, sum)."""
    by_id = {header.id: header for header in headers}
    stored = load_values(db, list(by_id), variable, hours[0], hours[-1] + HOUR)
    ids, of_row = np.unique(stored["forecast_id"], return_inverse=True)
    used = [by_id[number] for number in ids.tolist()]
    issued_s = np.array([header.issue_time.timestamp() for header in used], np.int64)[of_row]
    lead_h = (stored["valid_time"].astype("M8[s]").astype(np.int64) - issued_s) // 3600 + 1
    # As issued, since in single precision an outcome that equals a quantile would fall to one side of it.
    values = as_issued(np.column_stack([stored[name] for name in VALUE_COLUMNS]))
    last = np.array([last_value(header.inputs, variable) for header in used])[of_row]
    model_ids = np.array([header.model_id or 0 for header in used], np.int64)[of_row]
    places = np.searchsorted(instants(hours), stored["valid_time"])
    groups = places * BANDS + np.searchsorted([last_h for _, last_h in LEAD_BANDS_H], lead_h)
    sums = np.zeros((len(hours) * BANDS, len(SUMS)))
    for model_id in np.unique(model_ids).tolist():
        own = model_ids == model_id
        issued = Issued(variable, hours[places[own]], lead_h[own], values[own], last[own])
        sums += add_up(score_hours(issued, truth, plan, references(model_id)), groups[own], len(sums))
    return sums.reshape(len(hours), BANDS, -1)


def by_day_and_band(
    variable: str, hours: pd.DatetimeIndex, sums: Floats, left_out: np.ndarray
) -> Iterator[dict[str, Any]]:
    """Yield the rows of the view `scores` from the sums of `add_up_hours`."""
    days = instants(hours).astype("M8[D]")
    for day in np.unique(days):
        for band, (first_h, last_h) in enumerate(LEAD_BANDS_H):
            of_day = sums[days == day, band]
            counts = of_day[:, SUMS.index("forecasts")].astype(int)
            if counts.any():
                reasons = Counter(filter(None, left_out[days == day].repeat(counts)))
                keys = {"day": str(day), "variable": variable, "lead_from_h": first_h, "lead_to_h": last_h}
                yield keys | figures(of_day.sum(axis=0), reasons)


def _references(db: Database, model_id: int) -> dict[str, References]:
    """A model's persistence and climatology. Without a readable one, a forecast gets no skill scores."""
    try:
        return load_references(load_reference_files(db, model_id))
    except UnreadableModel:
        return {}
