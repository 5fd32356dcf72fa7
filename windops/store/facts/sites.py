"""Sites and portfolios."""

import json
from collections.abc import Sequence
from difflib import get_close_matches
from statistics import fmean

import pandas as pd

from windops.errors import BadInput, NotFound
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.setting_changes import record_settings, renamed_to

# Written even when left at their defaults, since the view `sites` shows them.
ALWAYS_STORED = {"tz", "hub_height_m"}


def find_site(db: Database, site_id: str) -> Site | None:
    """The site or portfolio with this id, if there is one."""
    settings = db.value("SELECT settings FROM store.current_sites WHERE id = :id", id=site_id)
    return None if settings is None else Site(id=site_id, **settings)


def load_site(db: Database, site_id: str) -> Site:
    """The site or portfolio with this id, or `NotFound`."""
    if site := find_site(db, site_id):
        return site
    if new_id := renamed_to(db, site_id):
        raise NotFound(f"There is no site {site_id!r}. It was renamed to {new_id}.")
    close = get_close_matches(site_id, [row.id for row in db.rows("SELECT id FROM store.sites")], n=1)
    hint = f"Did you mean {close[0]}?" if close else "Add it with `windops site add`."
    raise NotFound(f"There is no site {site_id!r}. {hint} `windops site list` shows them all.")


def load_farm(db: Database, site_id: str) -> Site:
    """The site with this id. A portfolio is refused."""
    site = load_site(db, site_id)
    if is_portfolio(db, site_id):
        raise BadInput(f"{site_id} is a portfolio. Name one of its sites.")
    return site


def is_portfolio(db: Database, site_id: str) -> bool:
    """Whether this id is a portfolio's."""
    return bool(db.value("SELECT kind = 'portfolio' FROM store.sites WHERE id = :id", id=site_id))


def choose_sites(db: Database, ids: Sequence[str] = ()) -> list[Site]:
    """The named sites, a portfolio standing for its members that are not paused; else all not paused."""
    if not ids:
        return _select(db, "kind = 'site' AND NOT paused")
    for site_id in ids:
        load_site(db, site_id)
    return _select(
        db, "kind = 'site' AND (id = ANY(:ids) OR portfolio = ANY(:ids) AND NOT paused)", ids=[*ids]
    )


def members(db: Database, portfolio: str) -> list[Site]:
    """A portfolio's sites, paused ones included."""
    return _select(db, "portfolio = :portfolio", portfolio=portfolio)


def member_places(db: Database, portfolio: str) -> pd.DataFrame:
    """`id`, `lat` and `lon` of a portfolio's sites, without the cost of checking their settings."""
    return db.frame(
        "SELECT site AS id, lat, lon FROM sites WHERE portfolio = :portfolio ORDER BY site",
        portfolio=portfolio,
    )


def is_paused(db: Database, site_id: str) -> bool:
    """Whether jobs that do not name the site leave it out."""
    return bool(db.value("SELECT paused FROM store.sites WHERE id = :id", id=site_id))


def set_paused(db: Database, site_id: str, paused: bool) -> None:
    """Pause or resume a site, or a portfolio with its sites."""
    with db.transaction():
        changed = db.rows(
            """UPDATE store.sites SET paused = :paused
               WHERE (id = :id OR portfolio = :id) AND paused <> :paused RETURNING id""",
            id=site_id,
            paused=paused,
        )
        for row in changed:
            record_settings(db, row.id, {"paused": not paused}, {"paused": paused})


def list_sites(db: Database) -> pd.DataFrame:
    """The view `sites`, without its column of settings."""
    return db.frame("SELECT * FROM sites ORDER BY site").drop(columns="settings")


def save_sites(db: Database, sites: Sequence[Site]) -> None:
    """Add or change sites, and bring the portfolios that they join or leave up to date."""
    with db.transaction(lock="sites"):
        touched: set[str | None] = set()
        for site in sites:
            before = find_site(db, site.id)
            if site.portfolio and is_portfolio(db, site.id):
                raise BadInput(f"{site.id} is a portfolio, and cannot belong to another.")
            earlier = {"id": site.id, **_stored(before)} if before else {}
            _write(db, site, "site")
            record_settings(db, site.id, earlier, {"id": site.id, **_stored(site)})
            touched |= {site.portfolio, before.portfolio if before else None}
        for portfolio in sorted(filter(None, touched)):
            sum_portfolio(db, portfolio)


def sum_portfolio(db: Database, portfolio: str) -> None:
    """Create the portfolio, or bring its capacity and its centre up to date with its sites."""
    current, farms = find_site(db, portfolio), members(db, portfolio)
    if current and not is_portfolio(db, portfolio):
        raise BadInput(f"{portfolio} is already a site. Give the portfolio a name of its own.")
    if farms:
        settings = current.model_dump(exclude_unset=True) if current else {"id": portfolio, "tz": farms[0].tz}
        totals = {
            "capacity_mw": round(sum(farm.capacity_mw for farm in farms), 6),
            "lat": round(fmean(farm.lat for farm in farms), 4),
            "lon": round(fmean(farm.lon for farm in farms), 4),
        }
        _write(db, Site(**settings | totals), "portfolio")


def _stored(site: Site) -> dict[str, object]:
    return site.model_dump(mode="json", include=(site.model_fields_set | ALWAYS_STORED) - {"id"})


def _write(db: Database, site: Site, kind: str) -> None:
    db.execute(
        """INSERT INTO store.sites (id, kind, settings) VALUES (:id, :kind, CAST(:settings AS jsonb))
           ON CONFLICT (id) DO UPDATE SET settings = excluded.settings""",
        id=site.id,
        kind=kind,
        settings=json.dumps(_stored(site)),
    )


def _select(db: Database, condition: str, **parameters: object) -> list[Site]:
    # Neighbours come together, so that one worker can reuse what it loaded for the site before.
    order = "portfolio, round((settings ->> 'lat')::float8), (settings ->> 'lon')::float8, id"
    rows = db.rows(f"SELECT id, settings FROM store.sites WHERE {condition} ORDER BY {order}", **parameters)
    return [Site(id=row.id, **row.settings) for row in rows]
