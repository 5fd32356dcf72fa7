"""Renaming and removing sites, and taking back what a list of sites set."""

from collections import defaultdict
from functools import partial

from windops.errors import BadInput
from windops.jobs.intake.sites import save_changed
from windops.jobs.records import recorded
from windops.jobs.upkeep.backup import back_up
from windops.site import build_site
from windops.store.connection import Database
from windops.store.facts.loads import Load
from windops.store.facts.setting_changes import changes_by_load, record_settings
from windops.store.facts.site_rows import count_rows, delete_site, rename_rows
from windops.store.facts.sites import find_site, load_site, members, save_sites, sum_portfolio
from windops.store.results.models import rewrite_json_files

# The tables worth naming before a site is removed.
NAMED_TABLES = {
    "readings": "readings",
    "weather_runs": "weather runs",
    "restrictions": "outages and limits",
    "contracts": "contract rows",
    "feeds": "feeds",
    "model_versions": "models",
    "forecasts": "forecasts",
    "scores": "scores",
    "bids": "bids",
    "reports": "reports",
    "outbox": "mails",
}


def rename_site(db: Database, old: str, new: str) -> str:
    """Give a site or portfolio another id, with all that it has. Returns what was done."""
    from windops.models.renaming import with_neighbour_renamed

    with db.transaction(lock="sites"):
        site = load_site(db, old)
        new = build_site(site.model_dump(mode="json", exclude_unset=True) | {"id": new}).id
        if find_site(db, new):
            raise BadInput(f"There is a site or portfolio {new} already. Choose another id.")
        rename_rows(db, old, new)
        if site.portfolio:
            neighbours = [member.id for member in members(db, site.portfolio)]
            rewrite_json_files(db, neighbours, partial(with_neighbour_renamed, old=old, new=new))
        with recorded(db, "rename", new) as record:
            record_settings(db, new, {"id": old}, {"id": new})
            record.message = f"Renamed {old} to {new}."
    return f"{record.message} A file or feed of several plants that calls it {old} now needs its plant named."


def describe_removal(db: Database, site_id: str) -> str:
    """What `remove_site` would delete."""
    site, counts = load_site(db, site_id), count_rows(db, site_id)
    named = [f"{counts[table]:,} {words}" for table, words in NAMED_TABLES.items() if counts[table]]
    text = f"This deletes {site_id} with its settings{''.join(f', {each}' for each in named)}."
    if farms := members(db, site_id):
        text += f" Its {len(farms)} sites stay, in no portfolio."
    if site.portfolio:
        text += f" What was issued for {site.portfolio} stays, but is not scored or settled again."
    return text


def remove_site(db: Database, site_id: str) -> str:
    """Back the database up, and then delete a site or portfolio with all that it has."""
    load_site(db, site_id)
    with recorded(db, "remove", None) as record:
        backup = back_up(db, kind="before-remove")
        with db.transaction(lock="sites"):
            site = load_site(db, site_id)
            save_sites(db, [farm.model_copy(update={"portfolio": None}) for farm in members(db, site_id)])
            delete_site(db, site_id)
            if site.portfolio:
                sum_portfolio(db, site.portfolio)
        record.message = f"Removed {site_id}. The database as it was is in {backup}."
    return record.message


def restore_settings(db: Database, load: Load) -> list[str]:
    """Put back the settings that a list of sites changed, unless they were changed since. Returns notes."""
    changes = changes_by_load(db, load.id)
    added = {change.site_id for change in changes if change.key == "id"}
    earlier: dict[str, dict[str, object]] = defaultdict(dict)
    for change in changes:
        if change.site_id not in added and not change.is_superseded:
            earlier[change.site_id][change.key] = change.old_value
    for site_id, values in earlier.items():
        site = load_site(db, site_id)
        merged = site.model_dump(mode="json", exclude_unset=True) | values
        save_changed(db, site, build_site({key: value for key, value in merged.items() if value is not None}))
    kept = f"The sites that it added stay; `windops site remove` deletes them: {', '.join(sorted(added))}."
    return [kept] if added else []
