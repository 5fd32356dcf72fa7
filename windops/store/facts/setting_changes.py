"""The history of sites' settings."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from windops.store.connection import Database
from windops.store.facts.loads import load_number


def record_settings(
    db: Database, site_id: str, before: Mapping[str, object], after: Mapping[str, object]
) -> None:
    """Add a row for each key whose value differs. Values are JSON's; a missing key is at its default."""
    changed = [
        {"key": key, "old_value": before.get(key), "new_value": after.get(key)}
        for key in {**before, **after}
        if before.get(key) != after.get(key)
    ]
    if changed:
        db.execute(
            """INSERT INTO store.setting_changes (site_id, key, old_value, new_value, load_id)
               SELECT :site, key, old_value, new_value, :load
               FROM jsonb_populate_recordset(NULL::store.setting_changes, CAST(:changed AS jsonb))""",
            site=site_id,
            changed=json.dumps(changed),
            load=load_number(db),
        )


def list_setting_changes(db: Database, site_id: str) -> pd.DataFrame:
    """The site's rows of the view `setting_changes`, oldest first."""
    table = db.frame("SELECT * FROM setting_changes WHERE site = :site ORDER BY changed_at", site=site_id)
    return table.astype(
        {"load": "Int64"} | dict.fromkeys(("valid_from", "changed_at"), "datetime64[us, UTC]")
    )


def renamed_to(db: Database, old_id: str) -> str | None:
    """The present id of the site that last gave up this one, if any did."""
    site_id: str | None = db.value(
        """SELECT site_id FROM store.setting_changes
           WHERE key = 'id' AND old_value = to_jsonb(CAST(:old AS text)) ORDER BY id DESC LIMIT 1""",
        old=old_id,
    )
    return site_id


def changes_by_load(db: Database, load: int) -> Sequence[Any]:
    """`site_id`, `key`, `old_value` and `is_superseded` of what a list of sites set."""
    return db.rows(
        """SELECT site_id, key, old_value, EXISTS (
               SELECT FROM store.setting_changes later
               WHERE (later.site_id, later.key) = (own.site_id, own.key) AND later.id > own.id
           ) AS is_superseded
           FROM store.setting_changes own WHERE load_id = :load ORDER BY id""",
        load=load,
    )
