"""Thinning what grows by the hour. Measurements, scores, bids and reports are never touched."""

import pandas as pd

from windops.records import HORIZON_H
from windops.store.connection import Database
from windops.store.facts.loads import not_undone
from windops.times import HOUR

KEPT_ISSUE_HOUR_UTC = 9  # the last issue before the European gate all year round, and morning in Brazil
FORMER_CHAMPIONS_KEPT = 4


def all_site_ids(db: Database) -> list[str]:
    """Every site and portfolio, paused or not."""
    return [row.id for row in db.rows("SELECT id FROM store.sites ORDER BY id")]


def named_member_forecasts(db: Database) -> dict[str, list[int]]:
    """By site, the forecasts that went into a portfolio's which a bid or report names."""
    rows = db.rows(
        f"""SELECT member.key AS site, array_agg(member.value::bigint) AS ids
            FROM store.forecasts f, jsonb_each_text(f.inputs -> 'members') member
            WHERE f.site_id IN (SELECT id FROM store.sites WHERE kind = 'portfolio')
              AND member.value IS NOT NULL AND ({_is_named(db)}) GROUP BY 1"""
    )
    return {row.site: row.ids for row in rows}


def thin_forecasts(db: Database, site_id: str, before: pd.Timestamp, kept_ids: list[int]) -> int:
    """Keep one forecast a day, the newest of all, `kept_ids`, and every one that a bid or report names.

    The days that lose a forecast are noted, so that their scores stay as they are.
    """
    newest = "mode = 'replay', known_at DESC, revision DESC"
    dropped: int = db.value(
        f"""WITH ranked AS (
                SELECT id, issue_time, created_at,
                       row_number() OVER (
                           PARTITION BY mode = 'replay' ORDER BY issue_time DESC, {newest}) AS age,
                       row_number() OVER (PARTITION BY issue_time ORDER BY {newest}) AS place_in_hour,
                       row_number() OVER (
                           PARTITION BY issue_time::date
                           ORDER BY mode = 'replay',
                                    ({KEPT_ISSUE_HOUR_UTC} + 24 - extract(hour FROM issue_time)) % 24,
                                    {newest}) AS place_in_day
                FROM store.forecasts WHERE site_id = :site),
            dropped AS (
                DELETE FROM store.forecasts f USING ranked
                WHERE f.id = ranked.id AND ranked.issue_time < :before AND ranked.created_at < :before
                  AND (age > 1 OR place_in_hour > 1) AND place_in_day > 1 AND NOT ({_is_named(db)})
                  AND f.id <> ALL(CAST(:kept_ids AS bigint[]))
                RETURNING f.issue_time::date AS day, place_in_hour),
            noted AS (
                INSERT INTO store.thinned SELECT :site, range_agg(daterange(day, day + 1))
                FROM dropped WHERE place_in_hour = 1 HAVING count(*) > 0
                ON CONFLICT (site_id) DO UPDATE SET issue_days = thinned.issue_days + excluded.issue_days)
            SELECT count(*) FROM dropped""",
        kept_ids=kept_ids,
        site=site_id,
        before=before,
    )
    return dropped


def forget_calibration(db: Database, site_id: str, span: pd.Timedelta, before: pd.Timestamp) -> None:
    """Drop calibration's states that are `span` older than the newest, and were made before `before`."""
    db.execute(
        """DELETE FROM store.calibration_memory m USING (
               SELECT max(issue_time) AS newest FROM store.calibration_memory WHERE site_id = :site) last
           WHERE site_id = :site AND issue_time < last.newest - :span
             AND NOT EXISTS (SELECT FROM store.forecasts
                             WHERE id = m.forecast_id AND created_at >= :before)""",
        site=site_id,
        span=span,
        before=before,
    )


def forget_learnt(db: Database, site_id: str) -> None:
    """Drop the live forecasts in calibration's memory whose every hour was learnt from a day ago.

    The day lets a revision, or a replay of the last hours, learn just what the live run did.
    """
    db.execute(
        """WITH live AS (SELECT target, issue_time, learnt_until, max(issue_time) OVER () AS newest
                         FROM store.calibration_memory WHERE site_id = :site AND NOT is_replay)
           DELETE FROM store.calibration_memory m USING (
               SELECT target, min(learnt_until) AS until FROM live
               WHERE issue_time >= newest - interval '1 day' GROUP BY target) learnt
           WHERE site_id = :site AND NOT is_replay AND m.target = learnt.target
             AND issue_time <= learnt.until - :horizon""",
        site=site_id,
        horizon=HORIZON_H * HOUR,
    )


def thin_dependence(db: Database, site_id: str, lasts: pd.Timedelta, before: pd.Timestamp) -> None:
    """Drop old estimates of correlation, but for those that were in force for a forecast behind a bid."""
    db.execute(
        """DELETE FROM store.dependence d
           WHERE site_id = :site AND known_at < :before AND created_at < :before
             AND NOT EXISTS (SELECT FROM store.forecasts f JOIN store.bids b ON b.forecast_id = f.id
                             WHERE f.site_id = :site AND f.issue_time > d.known_at - interval '1 hour'
                               AND f.issue_time < d.known_at + :lasts)""",
        site=site_id,
        lasts=lasts,
        before=before,
    )


def thin_weather(db: Database, site_id: str, issued_before: pd.Timestamp, before: pd.Timestamp) -> int:
    """Keep each source's first run of the day, with its corrections."""
    db.execute(
        """DELETE FROM store.weather_parts p USING store.loads l
           WHERE p.site_id = :site AND issue_time < :issued_before
             AND l.id = load_id AND loaded_at < :before""",
        site=site_id,
        issued_before=issued_before,
        before=before,
    )
    return db.execute(
        f"""DELETE FROM store.weather_runs r USING (
               SELECT id, issue_time > min(issue_time) OVER (PARTITION BY source, issue_time::date) AS later
               FROM store.weather_runs WHERE site_id = :site AND issue_time < :issued_before
                AND {not_undone()}) old
           WHERE r.id = old.id AND old.later AND r.created_at < :before""",
        site=site_id,
        issued_before=issued_before,
        before=before,
    ).rowcount


def thin_models(db: Database, site_id: str, before: pd.Timestamp) -> int:
    """Drop the files of old versions. Their record stays, and each week's first keeps its `references/`."""
    emptied = db.rows(
        f"""DELETE FROM store.model_files USING store.model_versions v
            WHERE model_id = v.id AND v.site_id = :site AND v.created_at < :before
              AND NOT (starts_with(name, 'references/') AND v.id IN (
                  SELECT DISTINCT ON (date_trunc('week', known_at)) id FROM store.model_versions
                  WHERE site_id = :site ORDER BY date_trunc('week', known_at), known_at, id))
              AND v.id NOT IN (
                  SELECT model_id FROM store.model_decisions
                  WHERE site_id = :site AND action <> 'rejected' GROUP BY model_id
                  ORDER BY bool_and(withdrawn_with IS NOT NULL), bool_and(mode = 'replay'),
                           max(known_at) DESC, max(id) DESC LIMIT {FORMER_CHAMPIONS_KEPT + 1})
            RETURNING model_id""",
        site=site_id,
        before=before,
    )
    return len({row.model_id for row in emptied})


def thin_logs(db: Database, before: pd.Timestamp) -> int:
    """Drop old job records, cleared alerts and the content of mail that was sent or written.

    A mail keeps its row, since that is what stops it from being sent again.
    """
    db.execute(
        """UPDATE store.outbox SET content = ''
           WHERE state IN ('sent', 'written') AND created_at < :before AND content <> ''""",
        before=before,
    )
    db.execute("DELETE FROM store.alerts WHERE cleared_at < :before", before=before)
    return db.execute("DELETE FROM store.job_runs WHERE started_at < :before", before=before).rowcount


def _is_named(db: Database) -> str:
    """SQL that is true where a table holds on to the forecast `f` by a foreign key with no cascade."""
    holders = db.rows(
        """SELECT conrelid::regclass::text AS holder, attname FROM pg_constraint
           JOIN pg_attribute ON attrelid = conrelid AND attnum = conkey[1]
           WHERE confrelid = 'store.forecasts'::regclass AND confdeltype IN ('a', 'r')"""
    )
    return (
        " OR ".join(f"EXISTS (SELECT FROM {table} WHERE {column} = f.id)" for table, column in holders)
        or "false"
    )
