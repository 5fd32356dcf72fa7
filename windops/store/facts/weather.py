"""Weather runs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from windops.records import WeatherRun
from windops.store.connection import Database, from_wire_times
from windops.store.facts.changes import BEGINNING
from windops.store.facts.loads import Load, find_load, load_number, not_undone, recorded_number
from windops.times import utc

ARRAY_HEADER_BYTES = 20  # of a one-dimensional array in the binary protocol

_Stored = dict[tuple[str, pd.Timestamp], WeatherRun]  # by source and issue time

_COLUMNS = "source, issue_time, known_at, members, variables, array_send(valid_times), array_send(numbers)"


def load_runs(
    db: Database,
    site_id: str,
    as_of: pd.Timestamp,
    start: pd.Timestamp | None = None,
    newest: int | None = None,
    end: pd.Timestamp | None = None,
    with_oldest: bool = False,
) -> tuple[WeatherRun, ...]:
    """Runs issued from `start` to `end` and known by `as_of`, in the order of `known_at`.

    With `newest`, only that many of each source, and `with_oldest` its oldest as well.
    """
    rows = db.binary_rows(
        f"""SELECT {_COLUMNS} FROM (
                SELECT DISTINCT ON (source, issue_time, known_at) *,
                       dense_rank() OVER (PARTITION BY source ORDER BY issue_time DESC) AS age,
                       min(issue_time) OVER (PARTITION BY source) AS oldest
                FROM store.weather_runs
                WHERE site_id = %(site)s AND issue_time BETWEEN %(start)s AND %(end)s
                  AND known_at <= %(as_of)s AND {not_undone("%(as_of)s")}
                ORDER BY source, issue_time, known_at, id DESC) runs
            WHERE age <= coalesce(%(newest)s::integer, age) OR (%(with_oldest)s AND issue_time = oldest)
            ORDER BY known_at, issue_time, source""",
        site=site_id,
        as_of=as_of,
        start=start or BEGINNING,
        end=min(end or as_of, as_of),
        newest=newest,
        with_oldest=with_oldest,
    )
    return tuple(_decode(row) for row in rows)


def save_runs(db: Database, site_id: str, runs: Sequence[WeatherRun], arrival: pd.Timestamp) -> int:
    """Store the runs that bring something new, and count them. Each source and issue time comes once.

    A run that adds to a stored one is merged with it. One that changes a stored value is a correction,
    and is known at `arrival` whatever its own `known_at` says.
    """
    with db.transaction(lock=weather_lock(site_id)):
        stored = _newest_versions(db, site_id, runs)
        fresh = _merged(stored, runs, arrival)
        load = load_number(db) if fresh else recorded_number()
        _write(db, "weather_runs", site_id, fresh, load)
        if load:
            parts = (run for run in runs if (run.source, run.issue_time) in stored)
            _write(db, "weather_parts", site_id, _merged({}, parts, arrival), load)
    return len(fresh)


def weather_lock(site_id: str) -> str:
    """The lock that whoever writes a site's weather runs holds."""
    return f"weather:{site_id}"


def merge_again_without(db: Database, undone: Load) -> None:
    """Take an undone load's values out of the runs that later loads merged with it."""
    parts = db.binary_rows(
        f"""SELECT load_id, {_COLUMNS} FROM store.weather_parts
            WHERE (site_id, source, issue_time) IN (
                SELECT site_id, source, issue_time FROM store.weather_runs WHERE load_id = %(load)s)
              AND load_id > %(load)s AND {not_undone()} ORDER BY load_id""",
        load=undone.id,
    )
    # The merged versions go with the undone load, and are made again from what each later load gave.
    db.execute(
        """UPDATE store.weather_runs SET load_id = :load
           WHERE (load_id, source, issue_time) IN (SELECT * FROM unnest(
               CAST(:loads AS bigint[]), CAST(:sources AS text[]), CAST(:issues AS timestamptz[])))""",
        load=undone.id,
        loads=[part[0] for part in parts],
        sources=[part[1] for part in parts],
        issues=[part[2] for part in parts],
    )
    for number, rows in groupby(parts, key=itemgetter(0)):
        later, runs = find_load(db, number), [_decode(row[1:]) for row in rows]
        assert later.site_id is not None
        fresh = _merged(_newest_versions(db, later.site_id, runs), runs, later.loaded_at)
        _write(db, "weather_runs", later.site_id, fresh, number)


def _newest_versions(db: Database, site_id: str, runs: Sequence[WeatherRun]) -> _Stored:
    rows = db.binary_rows(
        f"""SELECT DISTINCT ON (source, issue_time) {_COLUMNS} FROM store.weather_runs
            WHERE site_id = %(site)s AND source = ANY(%(sources)s) AND issue_time = ANY(%(issues)s)
              AND {not_undone()} ORDER BY source, issue_time, known_at DESC, id DESC""",
        site=site_id,
        sources=list({run.source for run in runs}),
        issues=[run.issue_time for run in runs],
    )
    return {(run.source, run.issue_time): run for run in map(_decode, rows)}


def _merged(stored: _Stored, runs: Iterable[WeatherRun], arrival: pd.Timestamp) -> list[WeatherRun]:
    """The new version of each run that adds to the stored one or changes it."""
    merged = (_merge(stored.get((run.source, run.issue_time)), run, arrival) for run in runs)
    return [run for run in merged if run is not None]


def _write(db: Database, table: str, site_id: str, runs: Sequence[WeatherRun], load: int | None) -> None:
    if runs:
        columns = ("source", "issue_time", "known_at", "members", "variables", "valid_times", "numbers")
        rows = ((site_id, load, *_encode(run)) for run in runs)
        db.copy_rows(f"store.{table}", ("site_id", "load_id", *columns), rows)


def _merge(old: WeatherRun | None, new: WeatherRun, arrival: pd.Timestamp) -> WeatherRun | None:
    both = [new] if old is None else [old, new]
    names = sorted({name for run in both for name in run.values})
    times = np.unique(np.concatenate([run.valid_times.astype("M8[us]") for run in both]))
    members = max((len(values) for run in both for values in run.values.values()), default=0)
    before, after = np.full((2, len(names), members, len(times)), np.nan, np.float32)
    for run, grid in ((old, before), (new, after)):
        if run is not None:
            for name, values in run.values.items():
                grid[names.index(name)][: len(values), np.searchsorted(times, run.valid_times)] = values
    differs = ~np.isnan(after) & (after != before)
    if not differs.any():
        return None
    known_at = max(run.known_at for run in both)
    if (differs & ~np.isnan(before)).any():
        known_at = max(known_at, arrival)
    merged = dict(zip(names, np.where(differs, after, before), strict=True))
    return replace(new, known_at=known_at, valid_times=times, values=merged)


def _encode(run: WeatherRun) -> tuple[object, ...]:
    numbers = np.stack(list(run.values.values()))
    times = ",".join(np.datetime_as_string(run.valid_times, timezone="UTC"))
    texts = ",".join(numbers.ravel().astype(str))
    return (
        run.source,
        run.issue_time,
        run.known_at,
        numbers.shape[1],
        [*run.values],
        f"{{{times}}}",
        f"{{{texts}}}",
    )


def _decode(row: Any) -> WeatherRun:
    source, issue_time, known_at, members, names, times, numbers = row
    grid = array_elements(numbers, ">f4").astype(np.float32).reshape(len(names), members, -1)
    valid_times = from_wire_times(array_elements(times, ">i8"))
    return WeatherRun(
        source, utc(issue_time), utc(known_at), valid_times, dict(zip(names, grid, strict=True))
    )


def array_elements(array: bytes, kind: str) -> np.ndarray:
    """The elements of a one-dimensional array from `array_send`, each of the NumPy type `kind`."""
    return np.frombuffer(array, [("length", ">i4"), ("value", kind)], offset=ARRAY_HEADER_BYTES)["value"]
