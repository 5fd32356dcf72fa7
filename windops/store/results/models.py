"""Trained models, as hashed files, and the decisions about them."""

from collections.abc import Mapping
from hashlib import sha256
from typing import NamedTuple

import pandas as pd

from windops.clock import Clock
from windops.errors import NotFound, UnreadableModel
from windops.store.connection import Database
from windops.times import utc


class Champion(NamedTuple):
    id: int
    version: int
    spec: str
    action: str  # the decision that made or kept it champion
    since: pd.Timestamp


def champions(db: Database, site_id: str, as_of: pd.Timestamp, most: int = 1) -> list[Champion]:
    """The champion at `as_of`, then those before it."""
    rows = db.rows(
        """SELECT v.id, v.version, v.spec, d.action, d.known_at
           FROM store.model_decisions d JOIN store.model_versions v ON v.id = d.model_id
           WHERE d.site_id = :site AND d.known_at <= :as_of AND d.action <> 'rejected'
           ORDER BY d.known_at DESC, d.id DESC LIMIT :most""",
        site=site_id,
        as_of=as_of,
        most=most,
    )
    return [Champion(row.id, row.version, row.spec, row.action, utc(row.known_at)) for row in rows]


def load_files(db: Database, model_id: int, folder: str = "") -> dict[str, bytes]:
    rows = db.binary_rows(
        """SELECT name, sha256, content FROM store.model_files
           WHERE model_id = %(model)s AND starts_with(name, %(folder)s)""",
        model=model_id,
        folder=folder,
    )
    for name, digest, content in rows:
        if sha256(content).hexdigest() != digest:
            raise UnreadableModel(f"its file {name} does not match its hash")
    return {name: content for name, _, content in rows}


def save_version(
    db: Database,
    site_id: str,
    files: Mapping[str, bytes],
    clock: Clock,
    *,
    spec: str,
    trained_until: pd.Timestamp,
    full_fit: bool,
    inputs_digest: str,
) -> tuple[int, int]:
    """Returns its id and its version number. The caller holds the site's training lock."""
    model_id, version = db.row(
        """INSERT INTO store.model_versions
               (site_id, version, spec, trained_until, full_fit, inputs_digest, known_at, mode)
           SELECT :site, coalesce(max(version), 0) + 1, :spec, :until, :full_fit, :digest, :as_of, :mode
           FROM store.model_versions WHERE site_id = :site RETURNING id, version""",
        site=site_id,
        spec=spec,
        until=trained_until,
        full_fit=full_fit,
        digest=inputs_digest,
        as_of=clock.as_of,
        mode=clock.mode,
    )
    rows = ((model_id, name, sha256(content).hexdigest(), content) for name, content in files.items())
    db.copy_rows("store.model_files", ("model_id", "name", "sha256", "content"), rows)
    return model_id, version


def save_decision(db: Database, site_id: str, model_id: int, action: str, reason: str, clock: Clock) -> None:
    db.execute(
        """INSERT INTO store.model_decisions (site_id, model_id, action, reason, known_at, mode)
           VALUES (:site, :model, :action, :reason, :as_of, :mode)""",
        site=site_id,
        model=model_id,
        action=action,
        reason=reason,
        as_of=clock.as_of,
        mode=clock.mode,
    )


def find_version(db: Database, site_id: str, version: int, as_of: pd.Timestamp) -> int:
    model_id: int | None = db.value(
        """SELECT id FROM store.model_versions
           WHERE site_id = :site AND version = :version AND known_at <= :as_of""",
        site=site_id,
        version=version,
        as_of=as_of,
    )
    if model_id is None:
        raise NotFound(f"{site_id} has no model version {version}. See `windops model list {site_id}`.")
    return model_id


def version_before(db: Database, site_id: str, model_id: int) -> int | None:
    """The number of the last version that was promoted before this one was trained."""
    version: int | None = db.value(
        """SELECT v.version FROM store.model_versions v
           JOIN store.model_decisions d ON d.model_id = v.id AND d.action = 'promoted'
           WHERE v.site_id = :site
             AND (v.known_at, v.id) < (SELECT known_at, id FROM store.model_versions WHERE id = :model)
           ORDER BY v.known_at DESC, v.id DESC LIMIT 1""",
        site=site_id,
        model=model_id,
    )
    return version


def list_versions(db: Database, site_id: str) -> pd.DataFrame:
    return db.frame("SELECT * FROM model_versions WHERE site = :site ORDER BY version", site=site_id)


def last_inputs_digest(db: Database, site_id: str, as_of: pd.Timestamp) -> str | None:
    digest: str | None = db.value(
        """SELECT inputs_digest FROM store.model_versions WHERE site_id = :site AND known_at <= :as_of
           ORDER BY known_at DESC, id DESC LIMIT 1""",
        site=site_id,
        as_of=as_of,
    )
    return digest


def take_later_verdict(db: Database, site_id: str, inputs_digest: str, clock: Clock) -> bool:
    """Whether a run with a later clock has learnt from these very inputs. Its verdict then holds from now.

    Nothing leaks, as that model saw only what this clock knows. The caller holds the site's training lock.
    """
    later = db.row(
        """SELECT v.id, d.action, d.reason, d.known_at
           FROM store.model_versions v JOIN store.model_decisions d ON d.model_id = v.id
           WHERE v.site_id = :site AND v.inputs_digest = :digest AND v.known_at > :as_of
           ORDER BY d.known_at, d.id LIMIT 1""",
        site=site_id,
        digest=inputs_digest,
        as_of=clock.as_of,
    )
    if later and later.action == "promoted" and later.known_at > clock.as_of:
        save_decision(db, site_id, later.id, later.action, later.reason, clock)
    return later is not None


def last_full_fit(db: Database, site_id: str, as_of: pd.Timestamp) -> pd.Timestamp | None:
    known_at = db.value(
        """SELECT max(known_at) FROM store.model_versions
           WHERE site_id = :site AND full_fit AND known_at <= :as_of""",
        site=site_id,
        as_of=as_of,
    )
    return None if known_at is None else utc(known_at)


def trained_recently(db: Database, site_id: str, after: pd.Timestamp, as_of: pd.Timestamp) -> bool:
    """Whether training succeeded in (after, as_of], and nothing that it should have seen was loaded since."""
    return bool(
        db.value(
            """SELECT NOT EXISTS (SELECT FROM store.changes WHERE site_id = :site
                                  AND created_at > run.started_at AND first_known_at <= run.as_of)
                  AND NOT EXISTS (SELECT FROM store.weather_runs WHERE site_id = :site
                                  AND created_at > run.started_at AND known_at <= run.as_of)
               FROM store.job_runs run
               WHERE site_id = :site AND job = 'train' AND outcome = 'ok'
                 AND as_of > :after AND as_of <= :as_of
               ORDER BY as_of DESC, id DESC LIMIT 1""",
            site=site_id,
            after=after,
            as_of=as_of,
        )
    )
