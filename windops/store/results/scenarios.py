"""The correlation of errors, and the members and past forecasts that portfolios and estimates read."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.records import HORIZON_H, QUANTILES, Floats
from windops.scenarios.between_sites import Between
from windops.scenarios.dependence import Dependence
from windops.scenarios.in_time import InTime
from windops.store.connection import Database
from windops.store.results.forecast_values import load_values
from windops.store.results.forecasts import newest_forecast
from windops.times import HOUR, instants, utc

FORECASTS_AT_ONCE = 100


def find_dependence(
    db: Database,
    site_id: str,
    with_weather: bool,
    since: pd.Timestamp,
    as_of: pd.Timestamp,
    is_live: bool = False,
) -> Dependence | None:
    """The newest estimate made from `since` to `as_of`; where `is_live`, by no replay."""
    stored = db.value(
        """SELECT estimate FROM store.dependence WHERE site_id = :site AND with_weather = :with_weather
             AND known_at >= :since AND known_at <= :as_of AND NOT (:is_live AND mode = 'replay')
           ORDER BY known_at DESC LIMIT 1""",
        site=site_id,
        with_weather=with_weather,
        since=since,
        as_of=as_of,
        is_live=is_live,
    )
    if stored is None:
        return None
    correlations = tuple(np.array(matrix, float) for matrix in stored["correlations"])
    between = Between(tuple(stored["site_ids"]), correlations)
    return Dependence(stored["basis"], read_in_time(stored["in_time"]), between)


def save_dependence(db: Database, site_id: str, with_weather: bool, found: Dependence, clock: Clock) -> None:
    """Store an estimate of the correlation of a site's or portfolio's errors."""
    estimate = {
        "basis": found.basis,
        "in_time": asdict(found.in_time),
        "site_ids": found.between.site_ids,
        "correlations": [matrix.tolist() for matrix in found.between.correlations],
    }
    db.execute(
        """INSERT INTO store.dependence (site_id, known_at, with_weather, estimate, mode)
           VALUES (:site, :as_of, :with_weather, CAST(:estimate AS jsonb), :mode)
           ON CONFLICT (site_id, with_weather, known_at) DO UPDATE SET estimate = excluded.estimate
           WHERE dependence.mode = 'replay' OR excluded.mode <> 'replay'""",
        site=site_id,
        as_of=clock.as_of,
        with_weather=with_weather,
        estimate=json.dumps(estimate, ensure_ascii=False).replace(" NaN", " null").replace("[NaN", "[null"),
        mode=clock.mode,
    )


def in_time_of(db: Database, forecast_id: int) -> InTime:
    """The correlation in time that a forecast's ramps were drawn with, so that all its paths agree."""
    stored = db.value("SELECT in_time FROM store.scenarios WHERE forecast_id = :id", id=forecast_id)
    return read_in_time(stored) if stored else InTime()


def read_in_time(stored: dict[str, Any]) -> InTime:
    """The correlation in time, from its stored JSON."""
    return InTime(tuple(stored["memory_h"]), stored["smoothness"], stored["slow_share"])


def past_issues(
    db: Database, site_id: str, with_weather: bool, start: pd.Timestamp, clock: Clock
) -> dict[pd.Timestamp, int]:
    """Forecast ids by issue time, 23 hours apart so that they visit every hour of the day."""
    rows = db.rows(
        """SELECT DISTINCT ON (slot) floor(date_part('epoch', issue_time) / (23 * 3600)) AS slot,
                  issue_time, id
           FROM store.forecasts
           WHERE site_id = :site AND issue_time >= :start AND issue_time < :issue_time AND known_at <= :as_of
             AND (coalesce(fallback, '') NOT LIKE '%no-weather%') = :with_weather
           ORDER BY slot, mode = 'replay', issue_time, known_at DESC, revision DESC""",
        site=site_id,
        with_weather=with_weather,
        start=start,
        issue_time=clock.issue_time,
        as_of=clock.as_of,
    )
    return {utc(row.issue_time): row.id for row in rows}


def load_quantiles(db: Database, ids: Sequence[int], variable: str, firsts: pd.DatetimeIndex) -> Floats:
    """Forecast by hour by level: 168 hours of each from its entry of `firsts`, NaN where it has none."""
    quantiles = np.full((len(ids), HORIZON_H, len(QUANTILES)), np.nan, np.float32)
    for done in range(0, len(ids), FORECASTS_AT_ONCE):
        batch = np.array(ids[done : done + FORECASTS_AT_ONCE])
        stored = load_values(db, batch.tolist(), variable, firsts.min(), firsts.max() + HORIZON_H * HOUR)
        order = np.argsort(batch)
        places = done + order[np.searchsorted(batch[order], stored["forecast_id"])]
        hours = (stored["valid_time"] - instants(firsts)[places]) // np.timedelta64(1, "h")
        quantiles[places, hours] = np.column_stack([stored[name] for name in QUANTILES])
    return quantiles


def member_forecasts(db: Database, portfolio: str, clock: Clock) -> pd.DataFrame:
    """By member: its place and capacity, and its newest forecast that reaches the present hour, if any."""
    table = db.frame(
        f"""SELECT s.id AS site, s.paused, (settings ->> 'lat')::float8 AS lat,
                  (settings ->> 'lon')::float8 AS lon,
                  coalesce((SELECT capacity_mw FROM store.capacities
                            WHERE site_id = s.id AND valid_from <= :issue_time AND known_at <= :as_of
                            ORDER BY valid_from DESC, id DESC LIMIT 1),
                           (settings ->> 'capacity_mw')::float8) AS capacity_mw,
                  coalesce(f.id, 0) AS forecast_id, coalesce(f.issue_time = :issue_time, false) AS current,
                  f.issue_time,
                  coalesce(f.fallback, '') AS fallback, coalesce(f.inputs, '{{}}') AS inputs
           FROM store.sites s LEFT JOIN LATERAL ({newest_forecast("s.id", ":is_live")}) f
             ON f.issue_time > :oldest
           WHERE s.portfolio = :portfolio ORDER BY s.id""",
        portfolio=portfolio,
        issue_time=clock.issue_time,
        is_live=clock.is_live,
        oldest=clock.issue_time - HORIZON_H * HOUR,
        as_of=clock.as_of,
    )
    return table.set_index("site")


def last_issued_at(db: Database, portfolio: str, issue_time: pd.Timestamp) -> pd.Timestamp | None:
    """When the members' newest forecast for that hour became known, replays aside."""
    known_at = db.value(
        """SELECT max(f.known_at) FROM store.sites s JOIN store.forecasts f ON f.site_id = s.id
           WHERE s.portfolio = :portfolio AND f.issue_time = :issue_time AND f.mode <> 'replay'""",
        portfolio=portfolio,
        issue_time=issue_time,
    )
    return None if known_at is None else utc(known_at)


def portfolios_of(db: Database, site_ids: Sequence[str]) -> list[str]:
    """The portfolios named, and the unpaused ones of named sites; with no names, all that are not paused."""
    rows = db.rows(
        """SELECT id FROM store.sites p WHERE kind = 'portfolio' AND EXISTS (
               SELECT FROM store.sites m WHERE m.portfolio = p.id
                  AND (p.id = ANY(:ids) AND NOT m.paused
                       OR NOT p.paused AND (m.id = ANY(:ids) OR :every AND NOT m.paused)))
           ORDER BY id""",
        ids=list(site_ids),
        every=not site_ids,
    )
    return [row.id for row in rows]


def newest_forecast_id(db: Database, site_id: str, before: pd.Timestamp) -> int:
    """The id of the last forecast issued before `before`; 0 if there is none."""
    found = db.value(
        """SELECT id FROM store.forecasts WHERE site_id = :site AND issue_time < :before
           ORDER BY issue_time DESC, mode = 'replay', known_at DESC, revision DESC LIMIT 1""",
        site=site_id,
        before=before,
    )
    return int(found or 0)


def forecast_members(db: Database, forecast_id: int) -> list[str]:
    """The sites whose output a portfolio's forecast was of; none for a site's forecast."""
    return sorted(
        db.value("SELECT inputs -> 'members' FROM store.forecasts WHERE id = :id", id=forecast_id) or ()
    )


def plans_changed(
    db: Database, site_ids: Sequence[str], forecast_id: int, edges: pd.DatetimeIndex, as_of: pd.Timestamp
) -> bool:
    """Whether an outage or limit within `edges` was declared or cancelled since the forecast."""
    return bool(
        db.value(
            """SELECT EXISTS (
                   SELECT FROM store.restrictions r, store.forecasts f
                   WHERE f.id = :id AND r.site_id = ANY(:sites)
                     AND r.end_time > :start AND r.start_time < :end
                     AND (r.known_at <= f.known_at AND coalesce(r.cancelled_at > f.known_at, true))
                      <> (r.known_at <= :as_of AND coalesce(r.cancelled_at > :as_of, true)))""",
            id=forecast_id,
            sites=list(site_ids),
            start=edges[0],
            end=edges[-1],
            as_of=as_of,
        )
    )
