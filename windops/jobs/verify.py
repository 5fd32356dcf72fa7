"""Scoring the stored forecasts whose hours have come true."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from windops.errors import UnreadableModel
from windops.evaluation.verification import (
    SCORED,
    Hours,
    Issued,
    in_band,
    join,
    last_value,
    score_hours,
    select,
    summarise,
)
from windops.forecast import VALUE_COLUMNS
from windops.jobs.history import Workspace, load_truth
from windops.jobs.ramps import score_ramps
from windops.jobs.settlement import settle_bids
from windops.models.history import Target
from windops.models.references import References
from windops.models.site_model import load_references
from windops.records import LEAD_BANDS_H
from windops.site import Site
from windops.store.changes import find_backlog, mark_done
from windops.store.connection import Database
from windops.store.forecasts import first_issue_time, headers_for_hours, load_values
from windops.store.models import load_files
from windops.store.plan import load_plan
from windops.store.readings import last_reading_time
from windops.store.scores import save_scores
from windops.times import DAY, HOUR, instants

# A stuck sensor or a curtailment is often recognised only some hours after it began.
HINDSIGHT = 6 * HOUR
DAYS_AT_ONCE = 14


def verify_site(space: Workspace, site: Site) -> str:
    hours = score_forecasts(space, site)
    days, bids = score_ramps(space.db, site, space.clock), settle_bids(space.db, site, space.clock)
    ramps, settled = f" and {days} days of ramps" if days else "", f", settled {bids} bids" if bids else ""
    return f"scored {hours} forecast hours{ramps}{settled}"


def score_forecasts(space: Workspace, site: Site) -> int:
    """Score again each day that new readings, plans or forecasts touch. Returns the hours scored."""
    db, scored = space.db, 0
    with db.transaction(lock=f"verify:{site.id}"):
        backlog = find_backlog(db, site.id, "verify", space.clock.as_of)
        clock = replace(space.clock, as_of=backlog.as_of)
        starts = [backlog.changed_from and backlog.changed_from - HINDSIGHT, backlog.issued_from]
        first_issue, last_reading = first_issue_time(db, site.id), last_reading_time(db, site.id, clock.as_of)
        if any(starts) and first_issue and last_reading:
            start = max(min(filter(None, starts)), first_issue).floor("D")
            end = min(clock.issue_time, last_reading.floor("h") + HOUR)
            for first_day in pd.date_range(start, end - HOUR, freq=DAYS_AT_ONCE * DAY):
                rows = _score_days(db, site, first_day, min(first_day + DAYS_AT_ONCE * DAY, end), clock.as_of)
                save_scores(db, site.id, rows, clock)
                scored += sum(row["hours"] for row in rows)
        mark_done(db, site.id, "verify", backlog)
    return scored


def _score_days(
    db: Database, site: Site, start: pd.Timestamp, end: pd.Timestamp, as_of: pd.Timestamp
) -> list[dict[str, Any]]:
    headers = sorted(headers_for_hours(db, site.id, start, end, as_of), key=lambda header: header.id)
    if not headers:
        return []
    truth, plan = load_truth(db, site, as_of, start, end), load_plan(db, site, as_of, start)
    ids = np.array([header.id for header in headers])
    model_ids = np.array([header.model_id or 0 for header in headers])
    issue_times = instants(pd.DatetimeIndex([header.issue_time for header in headers]))
    references = cache(partial(_references, db))
    rows = []
    for variable in SCORED:
        stored = load_values(db, ids.tolist(), variable, start, end)
        of_header = np.searchsorted(ids, stored["forecast_id"])
        lead_h = (stored["valid_time"] - issue_times[of_header]) // np.timedelta64(1, "h") + 1
        values = np.column_stack([stored[name] for name in VALUE_COLUMNS]).astype(float)
        last = np.array([last_value(header.inputs, variable) for header in headers])[of_header]
        parts = []
        for model_id in np.unique(model_ids[of_header]).tolist():
            own = model_ids[of_header] == model_id
            times = pd.DatetimeIndex(stored["valid_time"][own], tz="UTC")
            issued = Issued(variable, times, lead_h[own], values[own], last[own])
            parts.append(score_hours(issued, truth, plan, references(model_id)))
        rows += _by_day_and_band(join(parts), variable) if parts else []
    return rows


def _references(db: Database, model_id: int) -> dict[Target, References]:
    """None for a forecast that had no readable model: it is scored, but not for skill."""
    try:
        return load_references(load_files(db, model_id, "references/"))
    except UnreadableModel:
        return {}


def _by_day_and_band(hours: Hours, variable: str) -> list[dict[str, Any]]:
    days, rows = hours["valid_time"].astype("M8[D]"), []
    for day in np.unique(days):
        of_day = select(hours, days == day)
        for band_h in LEAD_BANDS_H:
            if len((part := in_band(of_day, band_h))["lead_h"]):
                keys = {
                    "day": str(day),
                    "variable": variable,
                    "lead_from_h": band_h[0],
                    "lead_to_h": band_h[1],
                }
                rows.append(keys | summarise(part))
    return rows
