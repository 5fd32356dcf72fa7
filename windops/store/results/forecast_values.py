"""The numbers of issued forecasts, stored as one array for each forecast and UTC day."""

import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from windops.forecast import VALUE_COLUMNS, VARIABLES, Forecast
from windops.records import HORIZON_H, Floats
from windops.store.connection import Database, from_wire_times
from windops.times import HOUR

COLUMN_TYPES = {
    "forecast_id": "bigint",
    "day": "date",
    "first_hour": "smallint",
    "last_hour": "smallint",
    "variables": "text[]",
    "scale": "float8",
    "digits": "bytea",  # arrays that are already in binary form
    "numbers": "bytea",
}
# PostgreSQL's binary form of a two-dimensional array: a header, then each number behind its size.
ARRAY_HEADER = struct.Struct(">7i")
SMALLINT, REAL = (np.dtype([("size", ">i4"), ("number", kind)]) for kind in (">i2", ">f4"))
TYPE_OIDS = {SMALLINT: 21, REAL: 700}
SMALLINTS = np.iinfo(np.int16)
SCALES = 10.0 ** np.arange(9)


def add_hours(db: Database, issue_time: pd.Timestamp) -> None:
    """List the hours that a forecast issued then reaches, without which the views would not show it.

    Call it before the forecast's transaction too: every other site would wait for that to end.
    """
    db.execute(
        """INSERT INTO store.forecast_hours SELECT generate_series(:first, :last, interval '1 hour')
           WHERE :count > (SELECT count(*) FROM store.forecast_hours
                           WHERE valid_time BETWEEN :first AND :last)
           ON CONFLICT DO NOTHING""",
        first=issue_time,
        last=issue_time + (HORIZON_H - 1) * HOUR,
        count=HORIZON_H,
    )


def save_values(db: Database, forecast_id: int, forecast: Forecast) -> None:
    """Store a forecast's values. Variables that are equal throughout a day share that day's row."""
    rows = ((forecast_id, *row) for row in _day_rows(forecast))
    statement = f"COPY store.forecast_days ({', '.join(COLUMN_TYPES)}) FROM STDIN (FORMAT binary)"
    with db.driver() as driver, driver.cursor().copy(statement.encode()) as copy:
        copy.set_types(list(COLUMN_TYPES.values()))
        for row in rows:
            copy.write_row(row)


def load_whole(db: Database, forecast_id: int) -> dict[str, Floats]:
    """One forecast's values by variable, each (leads, `VALUE_COLUMNS`), in single precision."""
    days = defaultdict(list)
    for variables, *day in db.binary_rows(
        """SELECT variables, scale, array_send(coalesce(numbers, digits)) FROM store.forecast_days
           WHERE forecast_id = %(id)s ORDER BY day""",
        id=forecast_id,
    ):
        for variable in variables:
            days[variable].append(day)
    return {variable: _decoded(days[variable]) for variable in VARIABLES if variable in days}


def load_values(
    db: Database, forecast_ids: Sequence[int], variable: str, start: pd.Timestamp, end: pd.Timestamp
) -> dict[str, np.ndarray]:
    """`forecast_id`, `valid_time` and `VALUE_COLUMNS` of the hours in [start, end), by forecast and time.

    `power_mw` stands in for `delivered_mw` in the forecasts of 0.1.0, which have none.
    """
    last = end - HOUR
    rows = db.binary_rows(
        """SELECT forecast_id, (day - date '2000-01-01') * 24 + since, until - since + 1, scale,
                  array_send(coalesce(numbers[since - first_hour + 1 : until - first_hour + 1],
                                      digits[since - first_hour + 1 : until - first_hour + 1]))
           FROM store.forecast_days d,
                greatest(first_hour, CASE day WHEN %(first_day)s THEN %(first_hour)s END) AS since,
                least(last_hour, CASE day WHEN %(last_day)s THEN %(last_hour)s END) AS until
           WHERE forecast_id = ANY(%(ids)s::bigint[]) AND day BETWEEN %(first_day)s AND %(last_day)s
             AND since <= until
             AND (%(variable)s = ANY(variables)
                  OR %(variable)s = 'delivered_mw' AND 'power_mw' = ANY(variables)
                     AND (SELECT cut_probability IS NULL FROM store.forecasts WHERE id = forecast_id))
           ORDER BY forecast_id, day""",
        ids=list(forecast_ids),
        variable=variable,
        first_day=start.date(),
        first_hour=start.hour,
        last_day=last.date(),
        last_hour=last.hour,
    )
    ids, first_hours, counts = np.array([row[:3] for row in rows], np.int64).reshape(-1, 3).T
    hours = np.repeat(first_hours - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
    keys = {"forecast_id": ids.repeat(counts), "valid_time": from_wire_times(hours * 3_600_000_000)}
    return keys | dict(zip(VALUE_COLUMNS, _decoded([row[3:] for row in rows]).T, strict=True))


def _day_rows(forecast: Forecast) -> Iterator[tuple[object, ...]]:
    first_day, issue_hour = forecast.issue_time.date(), forecast.issue_time.hour
    for days_ahead, midnight in enumerate(range(-issue_hour, HORIZON_H, 24)):
        start, end = max(midnight, 0), min(midnight + 24, HORIZON_H)
        sharing = defaultdict(list)
        for variable, values in forecast.values.items():
            sharing[values[start:end].tobytes()].append(variable)
        for variables in sharing.values():
            day = date.fromordinal(first_day.toordinal() + days_ahead)
            encoded = _encoded(forecast.values[variables[0]][start:end])
            yield day, start - midnight, end - midnight - 1, variables, *encoded


def _encoded(values: Floats) -> tuple[float | None, bytes | None, bytes | None]:
    """`scale` and `digits` if two bytes hold each value exactly, and else `numbers`."""
    scale = float(SCALES[values.max() * SCALES <= SMALLINTS.max - SMALLINTS.min].max(initial=0))
    whole = np.rint(values * scale)
    if scale and whole.min() >= 0 and (whole / scale == values).all():
        return scale, _to_wire(whole + SMALLINTS.min, SMALLINT), None
    return None, None, _to_wire(values, REAL)


def _to_wire(values: Floats, item: np.dtype[np.void]) -> bytes:
    items = np.empty(values.shape, item)
    items["size"], items["number"] = item["number"].itemsize, values
    return ARRAY_HEADER.pack(2, 0, TYPE_OIDS[item], values.shape[0], 1, values.shape[1], 1) + items.tobytes()


def _decoded(days: Sequence[Sequence[Any]]) -> Floats:
    """The hours of these pairs of a scale and a binary real[], one under another, in single precision.

    It is many times faster than a Python float for each number.
    """
    contents = [content[ARRAY_HEADER.size :] for _, content in days]
    stored = np.frombuffer(b"".join(contents), REAL)["number"].astype(float)
    scales = np.repeat(
        [scale or np.nan for scale, _ in days], [len(each) // REAL.itemsize for each in contents]
    )
    values = np.where(np.isnan(scales), stored, (stored - SMALLINTS.min) / scales)
    return values.astype(np.float32).reshape(-1, len(VALUE_COLUMNS))
