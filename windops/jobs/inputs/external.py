"""Other forecasters' runs, read from the store by the hour."""

import pandas as pd

from windops.models.external.runs import EXTERNAL_MAX_AGE, HourlyRun, as_shares, hourly_run
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.external_runs import load_external_runs
from windops.store.facts.plan import load_plan


def external_mw(
    db: Database, site: Site, as_of: pd.Timestamp, first: pd.Timestamp, last: pd.Timestamp | None = None
) -> list[HourlyRun]:
    """The runs known by `as_of` that a forecast made from `first` to `last` may read, in MW."""
    return [hourly_run(run) for run in load_external_runs(db, site.id, as_of, first - EXTERNAL_MAX_AGE, last)]


def external_shares(
    db: Database, site: Site, as_of: pd.Timestamp, first: pd.Timestamp
) -> tuple[HourlyRun, ...]:
    """The same up to `as_of`, as models take them: see `as_shares`."""
    runs = external_mw(db, site, as_of, first)
    return as_shares(runs, load_plan(db, site, as_of, first - EXTERNAL_MAX_AGE)) if runs else ()
