"""Withdrawing what was derived from an undone load. Forecasts, bids and reports stay as they were issued."""

import pandas as pd

from windops.store.connection import Database
from windops.store.facts.changes import BEGINNING, note_change
from windops.store.facts.loads import Load, reading_not_undone
from windops.store.results.models import MODEL_INPUT_KINDS, SAW_LOAD
from windops.times import utc

_MEASURED_HOURS = f"""
    SELECT date_trunc('hour', min(time)) AS first, date_trunc('hour', max(time)) AS last
    FROM store.readings JOIN store.sensors s ON s.id = sensor_id
    WHERE s.site_id = :site AND {reading_not_undone()}"""
_NEVER = pd.Timestamp("9999-01-01", tz="UTC")


def reopen_settlements(db: Database, load: Load) -> dict[str, pd.Timestamp]:
    """Have the bids that the load may touch settled again. Returns each bidder's last `as_of` of settling."""
    rows = db.rows(
        """UPDATE store.settlement_marks m SET bid_id = least(bid_id, touched.first_id - 1) FROM (
               SELECT b.site_id, min(b.id) AS first_id FROM store.bids b, store.loads l
               WHERE l.id = :load AND b.end_time > coalesce(l.first_time, '-infinity')
                 AND (l.kind = 'prices' OR b.site_id IN (
                     SELECT unnest(ARRAY[id, portfolio]) FROM store.sites WHERE id = l.site_id))
               GROUP BY b.site_id) touched
           WHERE m.site_id = touched.site_id RETURNING m.site_id, as_of""",
        load=load.id,
    )
    return {row.site_id: utc(row.as_of) for row in rows}


def withdraw_results(db: Database, load: Load, moment: pd.Timestamp) -> None:
    """Withdraw the models, hours and scores that no later job would replace."""
    if load.site_id is None or load.kind not in MODEL_INPUT_KINDS:
        return
    first, last = db.row(_MEASURED_HOURS, site=load.site_id)
    _withdraw_models(db, load, has_readings=first is not None)
    if load.kind == "measurements":
        _withdraw_hours(db, load.site_id, first or _NEVER, last or _NEVER, moment)
        if last is not None:
            _reopen_last_day(db, load, utc(last))
        _forget_calibration(db, load)


def _withdraw_hours(
    db: Database, site_id: str, first: pd.Timestamp, last: pd.Timestamp, moment: pd.Timestamp
) -> None:
    """Take the hours outside [first, last] out of the hourly table, and their days out of the scores."""
    span = {"site": site_id, "first": first, "last": last}
    labels = db.rows(
        """SELECT attname FROM pg_attribute
           WHERE attrelid = 'store.hourly'::regclass AND attname LIKE '%_quality'"""
    )
    with db.transaction(lock=f"clean:{site_id}"):
        db.execute(
            f"""INSERT INTO store.hourly (site_id, time, version, digest, known_at, mode, withdrawn,
                                          {", ".join(name for (name,) in labels)})
                SELECT site_id, time, version + 1, 0, :moment, 'live', true {", 'missing'" * len(labels)}
                FROM (SELECT DISTINCT ON (time) * FROM store.hourly
                      WHERE site_id = :site AND time NOT BETWEEN :first AND :last
                      ORDER BY time, version DESC) newest
                WHERE NOT withdrawn""",
            **span,
            moment=moment,
        )
    # Days before the first reading keep their scores, which count their hours as left out.
    for table in ("scores", "ramp_scores", "source_scores"):
        db.execute(
            f"""DELETE FROM store.{table}
                WHERE site_id = :site AND (day > CAST(:last AS date) OR :last = :never)""",
            **span,
            never=_NEVER,
        )


def _reopen_last_day(db: Database, load: Load, last: pd.Timestamp) -> None:
    """Have the day of the last reading scored afresh, if the load went on beyond it.

    Scoring stops at the last reading, so it would not replace a row that counts only later hours.
    """
    dropped = db.execute(
        """DELETE FROM store.scores s USING store.loads l
           WHERE l.id = :load AND l.last_time > :last AND s.site_id = l.site_id AND day = CAST(:last AS date)
             AND NOT store.was_thinned(s.site_id, day, lead_from_h, lead_to_h)""",
        load=load.id,
        last=last,
    ).rowcount
    if dropped and load.site_id:
        note_change(db, load.site_id, "undo", last, last, BEGINNING)


def _withdraw_models(db: Database, load: Load, has_readings: bool) -> None:
    """Fall back on the champion from before the load.

    If its weights are gone, or there was none, the present one serves until it is trained again, since that
    beats having no model. A model that a user pinned stays too.
    """
    db.execute(
        f"""WITH decisions AS (
                SELECT d.*, {SAW_LOAD} AS saw_load
                FROM store.model_decisions d JOIN store.model_versions v ON v.id = d.model_id, store.loads l
                WHERE d.site_id = :site AND l.id = :load AND action <> 'rejected' AND withdrawn_with IS NULL),
            newest_first AS (SELECT * FROM decisions ORDER BY mode = 'replay', known_at DESC, id DESC)
            UPDATE store.model_decisions SET withdrawn_with = :load
            WHERE id IN (SELECT id FROM decisions WHERE saw_load)
              AND (SELECT action FROM newest_first LIMIT 1) <> 'pinned'
              AND (NOT :has_readings OR EXISTS (
                  SELECT FROM store.model_files WHERE NOT starts_with(name, 'references/')
                     AND model_id = (SELECT model_id FROM newest_first WHERE NOT saw_load LIMIT 1)))""",
        site=load.site_id,
        load=load.id,
        has_readings=has_readings,
    )


def _forget_calibration(db: Database, load: Load) -> None:
    """Drop the states that have learnt from the load's hours. The next forecast goes on from before them."""
    db.execute(
        """DELETE FROM store.calibration_memory m USING store.forecasts f, store.loads l
           WHERE m.site_id = :site AND f.id = m.forecast_id AND l.id = :load
             AND f.created_at > l.loaded_at AND m.learnt_until > l.first_time
             AND l.last_time > (
                 SELECT min(issue_time) FROM store.calibration_memory WHERE site_id = :site)""",
        site=load.site_id,
        load=load.id,
    )
