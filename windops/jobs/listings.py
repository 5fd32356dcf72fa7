"""Stored records as tables, for the commands that list them."""

from collections.abc import Iterator, Sequence

import pandas as pd

from windops.store.connection import Database
from windops.store.facts.feeds import list_feeds
from windops.store.facts.loads import list_loads
from windops.store.facts.plan import list_restrictions
from windops.store.facts.setting_changes import list_setting_changes
from windops.store.facts.sites import list_sites, load_farm, load_site
from windops.store.operations.outbox import list_mail
from windops.store.query import run_query
from windops.store.results.models import list_versions


def sites(db: Database) -> pd.DataFrame:
    """Every site and portfolio."""
    return list_sites(db)


def feeds(db: Database, site_ids: Sequence[str]) -> pd.DataFrame:
    """The feeds of these sites, or of all."""
    return list_feeds(db, [load_farm(db, site_id).id for site_id in site_ids])


def setting_changes(db: Database, site_id: str) -> pd.DataFrame:
    """Every change of a site's settings."""
    return list_setting_changes(db, load_site(db, site_id).id)


def loads(db: Database, site_id: str | None = None, newest: int | None = None) -> pd.DataFrame:
    """The files and deliveries loaded into a site, into a portfolio's sites, or into all."""
    return list_loads(db, site_id and load_site(db, site_id).id, newest)


def outages(db: Database, site_id: str) -> pd.DataFrame:
    """A site's declared outages and limits."""
    return list_restrictions(db, load_farm(db, site_id).id)


def model_versions(db: Database, site_id: str) -> pd.DataFrame:
    """A site's trained models, with what was decided about each."""
    return list_versions(db, load_farm(db, site_id).id)


def mails(db: Database, newest: int) -> pd.DataFrame:
    """That many of the newest mails, and all that are pending."""
    return list_mail(db, newest)


def query(db: Database, sql: str) -> Iterator[pd.DataFrame]:
    """The answer to a user's read-only query on the views, in chunks of rows."""
    return run_query(db, sql)
