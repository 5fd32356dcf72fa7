"""Other forecasters' runs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from windops.records import ExternalRun
from windops.store.connection import Database, from_wire_times
from windops.store.facts.loads import load_number, not_undone, note_repeated_rows
from windops.store.facts.weather import array_elements
from windops.times import utc

_COLUMNS = """source, issue_time, known_at, variables,
              array_send(valid_times), array_send(minutes), array_send(numbers)"""


def external_lock(site_id: str) -> str:
    """The lock that writers of a site's external runs hold."""
    return f"external:{site_id}"


def sites_with_sources(db: Database, site_ids: Sequence[str]) -> set[str]:
    """Those of the sites for which another forecaster's run was ever stored."""
    rows = db.rows(
        """SELECT site FROM unnest(CAST(:sites AS text[])) AS site
           WHERE EXISTS (SELECT FROM store.external_runs WHERE site_id = site)""",
        sites=list(site_ids),
    )
    return {row.site for row in rows}


def load_external_runs(
    db: Database, site_id: str, as_of: pd.Timestamp, start: pd.Timestamp, end: pd.Timestamp | None = None
) -> list[ExternalRun]:
    """Every version of the runs issued from `start` to `end` that is known by `as_of`, oldest known first."""
    rows = db.binary_rows(
        f"""SELECT {_COLUMNS} FROM store.external_runs
            WHERE site_id = %(site)s AND issue_time BETWEEN %(start)s AND %(end)s AND known_at <= %(as_of)s
              AND {not_undone("%(as_of)s")}
            ORDER BY known_at, id""",
        site=site_id,
        as_of=as_of,
        start=start,
        end=end or as_of,
    )
    return [_decode(row) for row in rows]


def save_external_runs(
    db: Database, site_id: str, runs: Sequence[ExternalRun], arrival: pd.Timestamp, again: bool = False
) -> list[ExternalRun]:
    """Store the runs that bring something new, and return them. They are of one source, each issue once.

    A run that changes a stored value is a correction, and is known at `arrival`. One that repeats a version
    which was since corrected is passed over, unless it is loaded `again`.
    """
    with db.transaction(lock=external_lock(site_id)):
        rows = db.binary_rows(
            f"""SELECT id, {_COLUMNS} FROM store.external_runs
                WHERE site_id = %(site)s AND source = %(source)s AND issue_time = ANY(%(issues)s)
                  AND {not_undone()}
                ORDER BY known_at, id""",
            site=site_id,
            source=runs[0].source,
            issues=[run.issue_time for run in runs],
        )
        stored: dict[pd.Timestamp, dict[int, ExternalRun]] = defaultdict(dict)
        for row_id, *row in rows:
            stored[utc(row[1])][row_id] = _decode(row)
        fresh = [new for run in runs if (new := _as_new_version(run, stored[run.issue_time], arrival, again))]
        if fresh:
            load = load_number(db)
            columns = "site_id load_id source issue_time known_at variables valid_times minutes numbers"
            db.copy_rows(
                "store.external_runs", columns.split(), ((site_id, load, *_encode(run)) for run in fresh)
            )
    return fresh


def thin_external_runs(db: Database, site_id: str, issued_before: pd.Timestamp, before: pd.Timestamp) -> int:
    """Of old runs, keep each source's first of the day, with its corrections. Returns how many went."""
    return db.execute(
        """DELETE FROM store.external_runs r USING (
               SELECT id, issue_time > min(issue_time) OVER (PARTITION BY source, issue_time::date) AS later
               FROM store.external_runs WHERE site_id = :site AND issue_time < :issued_before) old
           WHERE r.id = old.id AND old.later AND r.created_at < :before""",
        site=site_id,
        issued_before=issued_before,
        before=before,
    ).rowcount


def _as_new_version(
    run: ExternalRun, versions: dict[int, ExternalRun], arrival: pd.Timestamp, again: bool
) -> ExternalRun | None:
    """The run with the time at which it counts as known; None if the stored versions say it all."""
    if not versions:
        return run
    given, stored = _by_interval(run), {row_id: _by_interval(old) for row_id, old in versions.items()}
    standing = {time: values for old in stored.values() for time, values in old.items()}
    same = [row_id for row_id, old in stored.items() if old == given]
    if given.items() <= standing.items() or (same and not again):
        note_repeated_rows("external_runs", same or list(versions))
        return None
    corrects = any(standing.get(time, values) != values for time, values in given.items())
    return replace(run, known_at=max(run.known_at, arrival)) if corrects else run


def _by_interval(run: ExternalRun) -> dict[Any, frozenset[tuple[str, float]]]:
    """The values of each interval, by its start, at the precision in which they are stored."""
    columns = {name: values.astype(np.float32).tolist() for name, values in run.values.items()}
    return {
        time: frozenset(
            (name, values[place]) for name, values in columns.items() if not np.isnan(values[place])
        )
        for place, time in enumerate(run.valid_times.tolist())
    }


def _encode(run: ExternalRun) -> tuple[object, ...]:
    times = np.datetime_as_string(run.valid_times, timezone="UTC")
    numbers = np.concatenate(list(run.values.values())).astype(np.float32)
    arrays = ("{" + ",".join(each.astype(str)) + "}" for each in (times, run.minutes, numbers))
    return run.source, run.issue_time, run.known_at, [*run.values], *arrays


def _decode(row: Any) -> ExternalRun:
    source, issue_time, known_at, names, times, minutes, numbers = row
    values = array_elements(numbers, ">f4").astype(np.float32).reshape(len(names), -1)
    return ExternalRun(
        source,
        utc(issue_time),
        utc(known_at),
        from_wire_times(array_elements(times, ">i8")),
        array_elements(minutes, ">f4").astype(np.float32),
        dict(zip(names, values, strict=True)),
    )
