"""Reading raw measurements back as they were known at some moment."""

import numpy as np
import pandas as pd

from windops.records import MEASURED, Readings, Sensor
from windops.store.connection import Database, read_records
from windops.store.facts.changes import BEGINNING
from windops.store.facts.loads import reading_not_undone
from windops.times import utc

FIELDS = {"time": "time", "known_at": "time", "change_id": "i8", "step_s": "i4"} | dict.fromkeys(
    MEASURED, "f8"
)

_VALUES = ", ".join(f"coalesce({name}, 'NaN')" for name in MEASURED)
_KNOWN = f"known_at <= %(as_of)s AND {reading_not_undone('%(as_of)s')}"
_READINGS = f"""
    SELECT s.turbine, s.height_m, s.name, first.time,
           (SELECT time FROM store.readings
            WHERE s.turbine <> '' AND sensor_id = s.id AND time < %(start)s AND {_KNOWN}
            ORDER BY time DESC LIMIT 1),
           (SELECT string_agg(record_send(ROW(time, known_at, change_id, step_s, {_VALUES})), '')
            FROM store.readings
            WHERE sensor_id = s.id AND time >= %(start)s AND time < %(end)s AND {_KNOWN})
    FROM store.sensors s, LATERAL (
        SELECT time FROM store.readings WHERE sensor_id = s.id AND time < %(as_of)s AND {_KNOWN}
        ORDER BY time LIMIT 1) first
    WHERE s.site_id = %(site)s AND coalesce(s.id = ANY(%(sensors)s::bigint[]), true)
    ORDER BY s.turbine, s.height_m, s.name"""


def load_readings(
    db: Database,
    site_id: str,
    as_of: pd.Timestamp,
    start: pd.Timestamp | None = None,
    end: pd.Timestamp | None = None,
    sensors: list[int] | None = None,
) -> Readings:
    """Readings that start in [start, end), each with `known_at`: when its first version became known.

    `sensors` are ids from `sample_sensors`; by default all are read.
    """
    rows = db.binary_rows(
        _READINGS,
        site=site_id,
        sensors=sensors,
        as_of=as_of,
        start=start or BEGINNING,
        end=min(end or as_of, as_of),
    )
    readings = Readings()
    for turbine, height_m, name, since, before, content in rows:
        sensor = Sensor(turbine, height_m, name)
        readings.since[sensor] = utc(since)
        if before:
            readings.before[sensor] = utc(before)
        if content:
            readings.frames[sensor] = _newest_versions(read_records(content, FIELDS))
    return readings


def sample_sensors(
    db: Database, site_id: str, as_of: pd.Timestamp, start: pd.Timestamp, end: pd.Timestamp
) -> list[int]:
    """The ids of up to two meters, two anemometers and two turbines that have readings in [start, end)."""
    rows = db.binary_rows(
        f"""SELECT id FROM (
                SELECT s.id, row_number() OVER (PARTITION BY s.turbine = '', has_power ORDER BY s.id) AS n
                FROM store.sensors s, LATERAL (
                    SELECT power_mw IS NOT NULL AS has_power FROM store.readings
                    WHERE sensor_id = s.id AND time >= %(start)s AND time < %(end)s AND {_KNOWN}
                      AND coalesce(power_mw, wind_speed_ms) IS NOT NULL LIMIT 1) found
                WHERE s.site_id = %(site)s) ranked WHERE n <= 2""",
        site=site_id,
        as_of=as_of,
        start=start,
        end=end,
    )
    return [sensor for (sensor,) in rows]


def _newest_versions(columns: dict[str, np.ndarray]) -> pd.DataFrame:
    plain = (columns["time"][1:] > columns["time"][:-1]).all()  # the usual case: in order, and uncorrected
    order = slice(None) if plain else np.lexsort((columns["change_id"], columns["known_at"], columns["time"]))
    present = [name for name in MEASURED if not np.isnan(columns[name]).all()]
    frame = pd.DataFrame(
        {name: columns[name][order] for name in ("step_s", *present)}
        | {"known_at": pd.DatetimeIndex(columns["known_at"][order], tz="UTC")},
        index=pd.DatetimeIndex(columns["time"][order], tz="UTC", name="time"),
        copy=False,
    )
    if plain or frame.index.is_unique:
        return frame
    versions = frame.groupby(level=0)
    return versions.last().assign(known_at=versions["known_at"].first())


def last_reading_time(
    db: Database, site_id: str, as_of: pd.Timestamp, before: pd.Timestamp | None = None
) -> pd.Timestamp | None:
    """Start of the newest reading known at `as_of`, among those that start before `before`."""
    newest = db.value(
        f"""SELECT max(last.time) FROM store.sensors s, LATERAL (
               SELECT time FROM store.readings WHERE sensor_id = s.id AND time < :before
                 AND known_at <= :as_of AND {reading_not_undone(":as_of")} ORDER BY time DESC LIMIT 1) last
           WHERE s.site_id = :site""",
        site=site_id,
        as_of=as_of,
        before=before or as_of,
    )
    return None if newest is None else utc(newest)


def arrivals(db: Database, site_id: str, moments: pd.DatetimeIndex) -> pd.DataFrame:
    """Start of the `first` and `last` reading that became known by each moment and after the one before."""
    found = db.frame(
        """SELECT width_bucket(known_at - interval '1 microsecond', CAST(:moments AS timestamptz[])) AS place,
                  min(time) AS first, max(time) AS last
           FROM store.readings JOIN store.sensors s ON s.id = sensor_id WHERE s.site_id = :site GROUP BY 1""",
        site=site_id,
        moments=list(moments),
    )
    return found.set_index("place").astype("datetime64[us, UTC]").reindex(range(len(moments)))
