"""The cleaned hourly table, of which every version is kept."""

from hashlib import blake2b

import pandas as pd

from windops.clock import Clock
from windops.quality.clean import COLUMNS
from windops.store.connection import Database
from windops.times import utc

_TYPES = {name: "str" if name.endswith(("_quality", "reason")) else "float64" for name in COLUMNS}


def save_hourly(db: Database, site_id: str, table: pd.DataFrame, clock: Clock) -> int:
    """Add a version of each hour that is new or has changed, and return how many. Hold the site's lock."""
    if table.empty:
        return 0
    times = table.index.to_pydatetime()
    newest = db.binary_rows(
        """SELECT DISTINCT ON (time) time, version, digest FROM store.hourly
           WHERE site_id = %(site)s AND time BETWEEN %(first)s AND %(last)s ORDER BY time, version DESC""",
        site=site_id,
        first=times[0],
        last=times[-1],
    )
    stored = {time: (version, digest) for time, version, digest in newest}
    rows, known_at = [], clock.as_of.to_pydatetime()
    for time, values in zip(times, table.to_numpy(object, na_value=None).tolist(), strict=True):
        version, stored_digest = stored.get(time, (0, None))
        digest = int.from_bytes(blake2b(repr(values).encode(), digest_size=8).digest(), signed=True)
        if digest != stored_digest:
            rows.append((site_id, time, version + 1, digest, known_at, clock.mode, *values))
    if rows:
        names = ("site_id", "time", "version", "digest", "known_at", "mode", *table.columns)
        db.copy_rows("store.hourly", names, rows)
    return len(rows)


def last_cleaned_hour(db: Database, site_id: str) -> pd.Timestamp | None:
    """Start of the last hour that the table has."""
    last = db.value(
        """SELECT time FROM store.hourly h WHERE site_id = :site AND NOT withdrawn AND NOT EXISTS (
               SELECT FROM store.hourly WHERE site_id = :site AND time = h.time AND version > h.version)
           ORDER BY time DESC LIMIT 1""",
        site=site_id,
    )
    return None if last is None else utc(last)


def read_hourly(
    db: Database,
    site_id: str,
    start: pd.Timestamp | None = None,
    end: pd.Timestamp | None = None,
    as_of: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """The columns of the view `hourly` for [start, end), as they stood at `as_of`."""
    rows = db.binary_rows(
        f"""SELECT site_id, time, {", ".join(COLUMNS)} FROM (
                SELECT DISTINCT ON (time) * FROM store.hourly
                WHERE site_id = %(site)s AND time >= coalesce(%(start)s::timestamptz, '-infinity')
                  AND time < coalesce(%(end)s::timestamptz, 'infinity')
                  AND known_at <= coalesce(%(as_of)s::timestamptz, 'infinity')
                ORDER BY time, version DESC) newest
            WHERE NOT withdrawn ORDER BY time""",
        site=site_id,
        start=start,
        end=end,
        as_of=as_of,
    )
    return pd.DataFrame(rows, columns=["site", "time", *COLUMNS]).astype(
        _TYPES | {"time": "datetime64[us, UTC]"}
    )
