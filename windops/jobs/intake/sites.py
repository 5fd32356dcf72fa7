"""Adding sites and changing their settings."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from windops.clock import now
from windops.errors import BadInput
from windops.jobs.intake.account import log_account
from windops.logs import logger
from windops.models.registry import check_spec
from windops.settings.quality import QualitySettings
from windops.settings.turbine import TurbineSettings, curve_points
from windops.site import Site, build_site
from windops.sources.tables.options import NO_OPTIONS, ReadOptions
from windops.store.connection import Database
from windops.store.facts.changes import BEGINNING, note_change
from windops.store.facts.loads import new_load
from windops.store.facts.plan import add_capacity, load_plan
from windops.store.facts.sites import (
    find_site,
    is_paused,
    is_portfolio,
    load_farm,
    load_site,
    save_sites,
    set_paused,
)
from windops.times import iso

log = logger(__name__)

# Changing one of these changes what past readings mean.
CLEANING_SETTINGS = {
    "capacity_mw",
    "hub_height_m",
    *QualitySettings.model_fields,
    *TurbineSettings.model_fields,
}


def add_site(db: Database, settings: Mapping[str, object]) -> bool:
    """Add a site. False if it exists with these settings, so that a set-up script can be run again."""
    site = build_site(settings)
    with db.transaction(lock="sites"):
        existing = find_site(db, site.id)
        if existing is None:
            save_sites(db, [site])
        elif is_portfolio(db, site.id) or any(
            getattr(existing, key) != getattr(site, key) for key in settings
        ):
            raise BadInput(f"{site.id} exists with other settings. Change them with `windops site set`.")
    return existing is None


def read_pairs(pairs: Sequence[str]) -> dict[str, str]:
    """Settings typed as KEY=VALUE, by key."""
    for pair in pairs:
        if "=" not in pair:
            raise BadInput(f"Write {pair!r} as KEY=VALUE. `windops site settings` lists the keys.")
    return {_key(key): value.strip() for key, _, value in (pair.partition("=") for pair in pairs)}


def change_site(
    db: Database, site_id: str, changes: Mapping[str, str], start: pd.Timestamp | None = None
) -> None:
    """Change settings; an empty value means the default. With `start`, capacity changes from then on."""
    with db.transaction(lock="sites"), _load_if_curve_file(db, site_id, changes):
        before = load_site(db, site_id)
        after = with_changes(before, changes)
        if start is not None:
            if set(changes) != {"capacity_mw"}:
                raise BadInput("--from goes with capacity_mw alone. Set the other keys in a second command.")
            add_capacity(db, load_farm(db, site_id).id, start, after.capacity_mw, now())
        else:
            save_changed(db, before, after)
            if "capacity_mw" in changes and (dated := load_plan(db, after, now()).changes):
                log.warning(
                    f"This is the capacity until {iso(dated[0][0])}. Later ones were set with --from, and"
                    f" stay: see `windops site show {site_id}`."
                )


@contextmanager
def _load_if_curve_file(db: Database, site_id: str, changes: Mapping[str, str]) -> Iterator[None]:
    """Record the changes as a load if they read a power curve from a file."""
    if not _names_file(curve := changes.get("turbine_curve")):
        yield
        return
    with new_load(db, site_id, "curve", str(curve).encode(errors="replace").decode()) as load:
        yield
        load.count(len(curve_points(str(load_site(db, site_id).turbine_curve))), [])


def _names_file(curve: object) -> bool:
    """Whether a value of `turbine_curve` is a file's name, rather than the curve's points."""
    return isinstance(curve, str) and curve != "" and not re.match(r"[\s\d.]+:", curve)


def import_sites(db: Database, path: Path, options: ReadOptions = NO_OPTIONS) -> int:
    """Add or change the sites of a table, all or none. An empty cell leaves a setting as it is."""
    from windops.sources.plans.site_list import read_site_list

    rows, understood = read_site_list(path, options)
    log_account(understood)
    name = str(path).encode(errors="replace").decode()
    with db.transaction(lock="sites"), new_load(db, None, "sites", name) as load:
        load.count(len(rows), [])
        added = []
        for line, cells in rows.items():
            try:
                if before := find_site(db, cells["id"]):
                    save_changed(db, before, with_changes(before, cells))
                else:
                    added.append(_checked(cells))
            except BadInput as error:
                raise BadInput(f"{path}, line {line}: {error}") from None
        save_sites(db, added)
    return len(rows)


def describe_site(db: Database, site_id: str) -> list[str]:
    """Every setting of a site as KEY=VALUE, defaults included."""
    site = load_site(db, site_id)
    values = site.model_dump(mode="json")
    lines = [f"{key}={_as_typed(values[key])}" for key in _keys()]
    lines.append(f"paused={_as_typed(is_paused(db, site_id))}")
    changes = load_plan(db, site, now()).changes
    return lines + [f"capacity_mw from {iso(start)}={capacity_mw:g}" for start, capacity_mw in changes]


def settings_table() -> pd.DataFrame:
    """Every setting's key, default and meaning."""
    defaults = Site(id="x", capacity_mw=1, lat=0, lon=0).model_dump(mode="json")
    fields = Site.model_fields
    rows = [
        (
            key,
            "(required)" if fields[key].is_required() else _as_typed(defaults[key]),
            fields[key].description,
        )
        for key in _keys()
    ]
    return pd.DataFrame(rows, columns=["key", "default", "meaning"])


def _keys() -> list[str]:
    own = list(Site.__annotations__)
    return own + [key for key in Site.model_fields if key not in own]


def _key(typed: str) -> str:
    return typed.strip().lower().replace("-", "_")


def _as_typed(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_as_typed, value))
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def with_changes(site: Site, changes: Mapping[str, str]) -> Site:
    """The site with these settings, as typed, checked but not stored."""
    if changes.get("id", site.id) != site.id:
        raise BadInput("A site's id is no setting. Change it with `windops site rename`.")
    merged = site.model_dump(mode="json", exclude_unset=True) | dict(changes)
    return _checked(
        {key: value for key, value in merged.items() if value != "" or key not in Site.model_fields}
    )


def _checked(settings: Mapping[str, object]) -> Site:
    if _names_file(curve := settings.get("turbine_curve")):
        from windops.sources.plans.curve_files import read_maker_curve

        settings = {**settings, "turbine_curve": read_maker_curve(Path(str(curve)).expanduser())}
    site = build_site(settings)
    if site.model:
        check_spec(site.model)
    return site


def save_changed(db: Database, before: Site, after: Site) -> None:
    """Store a site's new settings, and have its past cleaned again if they change what it means."""
    if after.capacity_mw != before.capacity_mw and is_portfolio(db, after.id):
        raise BadInput(f"{after.id} is a portfolio, whose capacity is the sum of its sites'.")
    save_sites(db, [after])
    if any(getattr(before, key) != getattr(after, key) for key in CLEANING_SETTINGS):
        note_change(db, after.id, "settings", BEGINNING, BEGINNING, BEGINNING)


def pause_site(db: Database, site_id: str, paused: bool) -> None:
    """Pause or resume a site, or all of a portfolio."""
    set_paused(db, load_site(db, site_id).id, paused)


def site_exists(db: Database, site_id: str) -> bool:
    """Whether a site or portfolio has this id."""
    return find_site(db, site_id) is not None
