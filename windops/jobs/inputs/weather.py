"""A site's weather runs as every job takes them: checked, with the bad ones left out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from windops.models.history import RUN_MAX_AGE
from windops.quality.checks.weather_runs import COMPARED_AT_M, UNIT_FACTOR, check_runs
from windops.quality.filling.heights import REMEMBERED
from windops.quality.modelled_wind import run_speed_ms
from windops.records import RunFault, WeatherRun
from windops.store.connection import Database
from windops.store.facts.weather import load_runs


def load_checked_runs(
    db: Database,
    site_id: str,
    as_of: pd.Timestamp,
    start: pd.Timestamp,
    newest: int | None = None,
    end: pd.Timestamp | None = None,
) -> tuple[tuple[WeatherRun, ...], tuple[RunFault, ...]]:
    """The usable runs issued from `start` to `end`, and the faults of any.

    With `newest`, that many of each source are enough. A fault may be older than the runs asked for, so two
    months before them are checked too. The hourly run is spared that if its few runs are sound, and like
    the oldest run of those months.
    """
    if newest:
        runs = load_runs(db, site_id, as_of, as_of - REMEMBERED, newest, end, with_oldest=True)
        kept, faults = check_runs(runs)
    if not newest or faults or _level_changed(runs):
        kept, faults = check_runs(load_runs(db, site_id, as_of, start - REMEMBERED, end=end))
    return (
        tuple(run for run in kept if run.issue_time >= start),
        tuple(fault for fault in faults if fault.issue_time >= start),
    )


def runs_on_demand(
    db: Database, site_id: str, as_of: pd.Timestamp, start: pd.Timestamp | None, end: pd.Timestamp
) -> Iterator[WeatherRun]:
    """The usable runs that may cover hours from `start` to `end`, loaded only if they are iterated over."""
    yield from check_runs(load_runs(db, site_id, as_of, start and start - RUN_MAX_AGE, end=end))[0]


def _level_changed(runs: Sequence[WeatherRun]) -> bool:
    """Whether a source's newer runs are as far from its oldest as another unit would put them."""
    means_ms = defaultdict(list)
    for run in runs:
        if len(speed_ms := run_speed_ms(run, COMPARED_AT_M)[1]):
            means_ms[run.source].append(speed_ms.mean())
    return any(
        not oldest / 2 < np.mean(newer) < oldest * UNIT_FACTOR
        for oldest, *newer in means_ms.values()
        if newer
    )
