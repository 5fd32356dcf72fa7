"""Issued forecasts. They are only ever added; changed inputs add a revision."""

import json
from collections.abc import Sequence
from dataclasses import replace
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from windops.clock import Clock, now
from windops.errors import NotFound
from windops.forecast import Forecast
from windops.records import HORIZON_H, Floats
from windops.store.connection import Database
from windops.store.results.forecast_values import add_hours, load_whole, save_values
from windops.times import HOUR, iso, utc


def forecast_lock(site_id: str) -> str:
    """The name of the advisory lock under which a site's forecasts are written."""
    return f"forecast:{site_id}"


def save_forecast(db: Database, forecast: Forecast, clock: Clock) -> tuple[Forecast, bool]:
    """Store a forecast; return it as stored, and whether it is new. Repeating the current one adds no row."""
    add_hours(db, forecast.issue_time)
    digest = _digest(forecast)
    keys = {"site": forecast.site_id, "issue_time": forecast.issue_time}
    with db.transaction(lock=forecast_lock(forecast.site_id)):
        revisions = db.rows(
            """SELECT id, revision, digest, known_at, mode FROM store.forecasts
               WHERE site_id = :site AND issue_time = :issue_time ORDER BY known_at, revision""",
            **keys,
        )
        revision = max((row.revision for row in revisions), default=0) + 1
        revisions = [row for row in revisions if not (clock.is_live and row.mode == "replay")]
        earlier = [row for row in revisions if row.known_at <= clock.as_of]
        # Of two live runs at once, the one whose clock is a moment later may have come first.
        rivals = revisions[len(earlier) :] if clock.is_live else []
        for row in (*earlier[-1:], *rivals):
            if row.digest == digest:
                return replace(forecast, id=row.id, revision=row.revision, mode=row.mode), False
        forecast_id = db.value(
            """INSERT INTO store.forecasts
                   (site_id, issue_time, revision, model, model_id, fallback, inputs, digest, known_at, mode,
                    cut_probability)
               VALUES (:site, :issue_time, :revision, :model, :model_id, :fallback, CAST(:inputs AS jsonb),
                       :digest, :as_of, :mode, CAST(:cut_probability AS real[])) RETURNING id""",
            **keys,
            revision=revision,
            model=forecast.model,
            model_id=forecast.model_id,
            fallback=forecast.fallback,
            inputs=json.dumps(forecast.inputs),
            digest=digest,
            as_of=clock.as_of,
            mode=clock.mode,
            cut_probability=[] if forecast.cut_probability is None else forecast.cut_probability.tolist(),
        )
        save_values(db, forecast_id, forecast)
    return replace(forecast, id=forecast_id, revision=revision, mode=clock.mode), True


def newest_forecast(site: str, is_live: str, live_until: str = ":as_of") -> str:
    """SQL for the row of the newest forecast known by `:as_of`. The arguments are SQL expressions.

    Within an hour, a live forecast goes before a replay's. Where `is_live`, so does any that has not run out.
    """
    newest = "ORDER BY issue_time DESC, known_at DESC, revision DESC LIMIT 1"
    return f"""
        SELECT * FROM (
            (SELECT * FROM store.forecasts WHERE site_id = {site} AND mode <> 'replay'
              AND issue_time <= {live_until} AND known_at <= {live_until} {newest})
            UNION ALL
            (SELECT * FROM store.forecasts WHERE site_id = {site} AND mode = 'replay'
              AND issue_time <= :as_of AND known_at <= :as_of {newest})) candidates
        ORDER BY issue_time + interval '1 hour' * CASE WHEN {is_live} AND mode <> 'replay'
                                                       THEN {HORIZON_H - 1} ELSE 0 END DESC, mode = 'replay'
        LIMIT 1"""


def find_forecast(
    db: Database, site_id: str, as_of: pd.Timestamp | None = None, is_live: bool = False
) -> Forecast | None:
    """The newest forecast known by `as_of`; without one, that of the view `latest_forecasts`."""
    header = db.row(
        newest_forecast(":site", ":is_live", ":as_of" if as_of else "'infinity'"),
        site=site_id,
        as_of=as_of or now(),
        is_live=is_live or as_of is None,
    )
    return None if header is None else _with_values(db, header)


def load_forecast(
    db: Database, site_id: str, as_of: pd.Timestamp | None = None, is_live: bool = False
) -> Forecast:
    """As `find_forecast`, but raises `NotFound` if there is none."""
    if forecast := find_forecast(db, site_id, as_of, is_live):
        return forecast
    when, option = (f" known by {iso(as_of)}", f" --as-of {iso(as_of)}") if as_of else ("", "")
    raise NotFound(f"{site_id} has no forecast{when}. Issue one with `windops run {site_id}{option}`.")


def forecast_by_id(db: Database, forecast_id: int) -> Forecast:
    """The stored forecast with this id."""
    return _with_values(db, db.row("SELECT * FROM store.forecasts WHERE id = :id", id=forecast_id))


def issued_at(db: Database, forecast: Forecast) -> pd.Timestamp:
    """The as_of of the job that issued it."""
    return utc(db.value("SELECT known_at FROM store.forecasts WHERE id = :id", id=forecast.id))


def headers_for_hours(
    db: Database, site_id: str, start: pd.Timestamp, end: pd.Timestamp, as_of: pd.Timestamp
) -> Sequence[Any]:
    """The newest revision known by `as_of` of each forecast that reaches into [start, end)."""
    return db.rows(
        """SELECT DISTINCT ON (issue_time) id, issue_time, revision, model_id, inputs, known_at,
                  cardinality(cut_probability) > 0 AS has_cuts
           FROM store.forecasts
           WHERE site_id = :site AND issue_time > :earliest AND issue_time < :end AND known_at <= :as_of
           ORDER BY issue_time, mode = 'replay', known_at DESC, revision DESC""",
        site=site_id,
        earliest=start - HORIZON_H * HOUR,
        end=end,
        as_of=as_of,
    )


def load_cut_probabilities(db: Database, forecast_ids: Sequence[int]) -> dict[int, Floats]:
    """The probability of a cut at each lead, by id, for those of the forecasts that allow for cuts."""
    rows = db.rows(
        """SELECT id, cut_probability FROM store.forecasts
           WHERE id = ANY(CAST(:ids AS bigint[])) AND cardinality(cut_probability) > 0""",
        ids=list(forecast_ids),
    )
    return {row.id: as_issued(np.array(row.cut_probability)) for row in rows}


def last_live_issue(db: Database, site_id: str) -> pd.Timestamp | None:
    """The issue time of the site's newest forecast that is no replay, if it has one."""
    last = db.value(
        "SELECT max(issue_time) FROM store.forecasts WHERE site_id = :site AND mode <> 'replay'", site=site_id
    )
    return None if last is None else utc(last)


def first_issue_time(db: Database, site_id: str) -> pd.Timestamp | None:
    """The issue time of the site's oldest stored forecast, if it has one."""
    first = db.value("SELECT min(issue_time) FROM store.forecasts WHERE site_id = :site", site=site_id)
    return None if first is None else utc(first)


def as_issued(stored: Floats) -> Floats:
    """Turn stored single-precision values back into the decimals issued, of up to six significant digits."""
    exact = stored.astype(float)
    scale = 10.0 ** (5 - np.floor(np.log10(np.maximum(exact, 1e-12))))
    return np.asarray(np.round(exact * scale) / scale)


def _with_values(db: Database, header: Any) -> Forecast:
    issue_time = utc(header.issue_time)
    values = {name: as_issued(stored) for name, stored in load_whole(db, header.id).items()}
    facts = ("model", "fallback", "inputs", "model_id", "id", "revision", "mode")
    return Forecast(
        header.site_id,
        issue_time,
        values,
        **{name: getattr(header, name) for name in facts},
        cut_probability=as_issued(np.array(header.cut_probability)) if header.cut_probability else None,
    )


def _digest(forecast: Forecast) -> str:
    digest = sha256(repr((forecast.model, forecast.model_id, forecast.fallback)).encode())
    for variable, values in sorted(forecast.own_values.items()):
        digest.update(variable.encode() + values.astype("<f4").tobytes())
    if forecast.cut_probability is not None:
        digest.update(forecast.cut_probability.astype("<f4").tobytes())
    return digest.hexdigest()
