"""The tables and files of the HTTP API, and the connections that read them."""

from collections.abc import Mapping
from datetime import date, datetime

import pandas as pd

from windops.environment import Environment
from windops.errors import BadInput, DatabaseError, NotFound
from windops.store.connection import Database
from windops.store.facts.sites import load_farm, load_site
from windops.store.results.reports import load_report
from windops.store.roles import WEB_READER
from windops.store.schema import open_database
from windops.store.viewing.readers import Readers, may_read_tables
from windops.store.viewing.views import Column, View, read_view, view_columns
from windops.times import iso

VIEWS = {
    view.name: view
    for view in (
        View("sites", ("site",), hidden=("settings",)),  # as in `site list`; they hold people's addresses
        View("forecasts", ("issue_time", "valid_time"), "issue_time"),
        View("curtailment_risk", ("issue_time", "valid_time"), "issue_time"),
        View("hourly", ("time",), "time"),
        View("scores", ("day", "variable", "lead_from_h"), "day"),
        View("external_forecasts", ("issue_time", "source", "valid_time"), "issue_time"),
        View("source_scores", ("day", "source", "lead_from_h"), "day"),
        View("ramps", ("issue_time", "start_time", "direction", "end_time"), "issue_time"),
        View("outages", ("start_time", "outage"), "start_time"),
        View("bids", ("delivery_start", "market"), "delivery_start"),
        View("settlements", ("day", "market"), "day"),
        View("reports", ("day", "kind", "revision"), "day"),
        View("alerts", ("alert",), "started_at"),
        View("loads", ("load",), "loaded_at"),
    )
}
OF_FARMS_ONLY = {"hourly", "outages"}


def open_readers(settings: Environment) -> Readers:
    """Read-only connections, once the database is known to be up and of this release's schema."""
    with Database(settings) as db:
        if not may_read_tables(db):
            raise DatabaseError(
                f"This login sees only the views, and `serve` reads more. Log in as {WEB_READER},"
                f" whose password `windops db reader {WEB_READER}` makes."
            )
    open_database(settings).close()
    return Readers(settings)


def check_database(db: Database) -> None:
    """Raise `DatabaseError` unless the sites can be read."""
    read_view(db, VIEWS["sites"], {}, limit=1)


def describe_views(db: Database) -> dict[str, list[Column]]:
    """The columns of each of `VIEWS`, with their types and comments."""
    return {name: view_columns(db, view) for name, view in VIEWS.items()}


def view_rows(
    db: Database,
    name: str,
    equal: Mapping[str, object],
    span: tuple[datetime | None, datetime | None],
    limit: int,
    offset: int,
) -> pd.DataFrame:
    """A page of one of `VIEWS`. A site that does not exist is an error, never an empty table."""
    if "site" in equal:
        (load_farm if name in OF_FARMS_ONLY else load_site)(db, str(equal["site"]))
    start, end = span
    if start and end and end < start:
        raise BadInput(f"The range ends at {iso(end)}, before it starts at {iso(start)}.")
    return read_view(db, VIEWS[name], equal, span, limit, offset)


def report_file(db: Database, site_id: str, kind: str, day: date, revision: int, name: str) -> bytes:
    """One file of a report, as it was issued."""
    files = load_report(db, load_site(db, site_id).id, kind, day, revision)
    if name not in files:
        raise NotFound(f"That report has no file {name!r}. It has {', '.join(files)}.")
    return files[name]
