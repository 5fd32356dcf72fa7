"""Undoing a load. Its rows stay, hidden, and what later loads gave is put as if it had never come."""

from contextlib import ExitStack

import pandas as pd

from windops.store.connection import Database
from windops.store.facts.changes import BEGINNING, note_change, past_lock
from windops.store.facts.loads import Load, not_undone, reading_not_undone
from windops.store.facts.prices import PRICES_LOCK
from windops.store.facts.weather import merge_again_without, weather_lock


def undo_facts(db: Database, load: Load, moment: pd.Timestamp) -> bool:
    """Hide the load from `moment` on, and have the hours that it touched worked on again.

    False if it was undone already.
    """
    locks = [past_lock(load.site_id), weather_lock(load.site_id)] if load.site_id else []
    with ExitStack() as held:
        for lock in (*locks, PRICES_LOCK):
            held.enter_context(db.transaction(lock))
        statement = "UPDATE store.loads SET undone_at = :moment WHERE id = :load AND undone_at IS NULL"
        if not db.execute(statement, load=load.id, moment=moment).rowcount:
            return False
        _note_changes(db, load, moment)
        _pass_on_rows(db, load)
        _pass_on_readings(db, load)
        merge_again_without(db, load)
        _undo_restrictions(db, load, moment)
        _forget_file(db, load)
        _recount_steps(db, load)
    return True


def _note_changes(db: Database, load: Load, moment: pd.Timestamp) -> None:
    # Replays have lost the load from the first, and live clocks lose it at `moment`.
    changed = db.rows(
        """SELECT site_id, min(first_time) AS start, max(last_time) AS end FROM (
               SELECT site_id, first_time, last_time FROM store.changes WHERE load_id = :load
               UNION ALL SELECT site_id, first_time, last_time FROM store.loads
                         WHERE id = :load AND kind IN ('weather', 'forecasts')
                           AND first_time IS NOT NULL) spans
           GROUP BY site_id""",
        load=load.id,
    )
    for site_id, start, end in changed:
        for known_at in (BEGINNING, moment):
            # The hour before may now be the site's last, which is checked with less hindsight.
            note_change(db, site_id, "undo", start - pd.Timedelta(hours=1), end, known_at)


def _pass_on_rows(db: Database, load: Load) -> None:
    """Give each row that a standing load repeated to the first such load."""
    for (table,) in db.rows("SELECT DISTINCT table_name FROM store.repeated_rows"):
        db.execute(
            f"""UPDATE store.{table} own SET load_id = heir.load_id FROM (
                    SELECT t.id, min(later.load_id) AS load_id
                    FROM store.{table} t JOIN store.repeated_rows later ON later.ids @> t.id
                    WHERE t.load_id = :load AND table_name = :table AND {not_undone(column="later.load_id")}
                    GROUP BY t.id) heir
                WHERE own.id = heir.id""",
            load=load.id,
            table=table,
        )


def _pass_on_readings(db: Database, load: Load) -> None:
    """Store each value again for the next load that repeated or corrected it, known as if it came first."""
    variables = db.rows(
        """SELECT DISTINCT variable FROM store.channels JOIN store.sensors s ON s.id = sensor_id
           WHERE site_id = :site AND EXISTS (SELECT FROM store.changes WHERE load_id = :load)""",
        site=load.site_id,
        load=load.id,
    )
    for (variable,) in variables:
        db.execute(_passing_on(variable), site=load.site_id, load=load.id)


def _passing_on(variable: str) -> str:
    return f"""
        WITH nearby AS MATERIALIZED (
            SELECT r.sensor_id, r.time, r.step_s, r.known_at, r.change_id, c.load_id, r.{variable} AS value
            FROM store.readings r LEFT JOIN store.changes c ON c.id = r.change_id
            WHERE r.sensor_id IN (SELECT id FROM store.sensors WHERE site_id = :site)
              AND r.time BETWEEN (SELECT min(first_time) FROM store.changes WHERE load_id = :load)
                             AND (SELECT max(last_time) FROM store.changes WHERE load_id = :load)
              AND r.{variable} IS NOT NULL AND (c.load_id = :load OR {not_undone(column="c.load_id")})),
        given AS (  -- a repeat has no row of its own, and so no known_at
            SELECT sensor_id, time, step_s, value, load_id, known_at FROM nearby
            UNION ALL
            SELECT own.sensor_id, time, step_s, value, later.load_id, NULL
            FROM nearby own JOIN store.repeated_readings later ON later.sensor_id = own.sensor_id
            WHERE own.load_id = :load AND later.load_id > :load AND later.times @> own.time
              AND '{variable}' = ANY(variables) AND {not_undone(column="later.load_id")}),
        ranked AS (
            SELECT *, bool_or(load_id = :load) OVER reading AS is_touched,
                   bool_or(coalesce(load_id, 0) < :load) OVER reading AS is_correction,
                   min(known_at) FILTER (WHERE load_id = :load) OVER reading AS undone_known_at
            FROM given WINDOW reading AS (PARTITION BY sensor_id, time)),
        next AS (
            SELECT DISTINCT ON (sensor_id, time) ranked.*,
                   CASE WHEN is_correction OR history_delay IS NULL AND feed IS NOT NULL THEN loaded_at
                        WHEN history_delay IS NULL THEN undone_known_at  -- release 0.1.0 kept no delay
                        ELSE time + step_s * interval '1 second' + history_delay END AS due_at
            FROM ranked JOIN store.loads ON loads.id = load_id
            WHERE is_touched AND load_id > :load ORDER BY sensor_id, time, load_id, known_at),
        passed AS (SELECT * FROM next WHERE known_at IS NULL OR due_at < known_at AND NOT is_correction),
        changes AS (
            INSERT INTO store.changes
                (site_id, origin, first_time, last_time, first_known_at, last_known_at, load_id)
            SELECT :site, 'undo', min(time), max(time), min(due_at), max(due_at), load_id
            FROM passed GROUP BY load_id RETURNING id, load_id)
        INSERT INTO store.readings (sensor_id, time, step_s, known_at, change_id, {variable})
        SELECT sensor_id, time, step_s, due_at, changes.id, value FROM passed JOIN changes USING (load_id)"""


def _undo_restrictions(db: Database, load: Load, moment: pd.Timestamp) -> None:
    """Cancel those that the load declared, and declare again those that it cancelled."""
    db.execute(
        "UPDATE store.restrictions SET cancelled_at = :moment WHERE load_id = :load AND cancelled_at IS NULL",
        load=load.id,
        moment=moment,
    )
    same = "start_time, end_time, available_mw, limit_mw, reason"
    db.execute(
        f"""WITH cancelled AS (
                SELECT *, nextval('store.restrictions_id_seq') AS new_id FROM store.restrictions old
                WHERE cancelling_load_id = :load AND {not_undone()} AND NOT EXISTS (
                    SELECT FROM store.restrictions WHERE site_id = old.site_id AND cancelled_at IS NULL
                       AND ({same}) IS NOT DISTINCT FROM (old.{same.replace(", ", ", old.")}))),
            reported AS (
                INSERT INTO store.reported_limits
                SELECT new_id FROM cancelled JOIN store.reported_limits ON restriction_id = id),
            fed AS (
                INSERT INTO store.feed_outages
                SELECT feed_id, item, new_id FROM cancelled JOIN store.feed_outages ON restriction_id = id)
            INSERT INTO store.restrictions (id, site_id, {same}, known_at, load_id) OVERRIDING SYSTEM VALUE
            SELECT new_id, site_id, {same}, :moment, load_id FROM cancelled""",
        load=load.id,
        moment=moment,
    )


def _forget_file(db: Database, load: Load) -> None:
    """Let the file be loaded again, and without the options that were remembered from it."""
    keys = {"load": load.id, "site": load.site_id}
    db.execute("DELETE FROM store.set_aside_rows WHERE load_id = :load", **keys)
    # Release 0.1.0 tied a file's digest to its load only by the time of their transaction.
    db.execute(
        """DELETE FROM store.loaded_files
           WHERE site_id = :site AND (load_id = :load OR load_id IS NULL AND created_at = :loaded_at)""",
        **keys,
        loaded_at=load.loaded_at,
    )
    # Options that a later load may have relied on stay.
    db.execute(
        """WITH earlier AS (
               SELECT key, value FROM store.loads own, jsonb_each(earlier_options)
               WHERE own.id = :load AND NOT EXISTS (
                   SELECT FROM store.loads
                   WHERE site_id = :site AND kind = own.kind AND id > :load AND undone_at IS NULL)),
           restored AS (
               UPDATE store.file_habits SET habit = value FROM earlier
               WHERE site_id = :site AND subject = key AND value <> 'null')
           DELETE FROM store.file_habits USING earlier
           WHERE site_id = :site AND subject = key AND value = 'null'""",
        **keys,
    )


def _recount_steps(db: Database, load: Load) -> None:
    """Give each channel of the site the step of its newest standing reading, or drop it if it has none."""
    if load.kind != "measurements":
        return
    channels = db.rows(
        """SELECT sensor_id, variable FROM store.channels JOIN store.sensors s ON s.id = sensor_id
           WHERE site_id = :site""",
        site=load.site_id,
    )
    for sensor_id, variable in channels:
        db.execute(
            f"""WITH newest AS (
                    SELECT step_s FROM store.readings
                    WHERE sensor_id = :sensor AND {variable} IS NOT NULL AND {reading_not_undone()}
                    ORDER BY time DESC, known_at DESC LIMIT 1),
                kept AS (
                    UPDATE store.channels SET step_s = newest.step_s FROM newest
                    WHERE sensor_id = :sensor AND variable = :variable)
                DELETE FROM store.channels
                WHERE sensor_id = :sensor AND variable = :variable AND NOT EXISTS (TABLE newest)""",
            sensor=sensor_id,
            variable=variable,
        )
