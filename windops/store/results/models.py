"""Trained models, as hashed files, and the decisions about them."""

from collections.abc import Callable, Mapping, Sequence
from hashlib import sha256
from typing import NamedTuple

import pandas as pd

from windops.clock import Clock
from windops.errors import NotFound, UnreadableModel
from windops.store.connection import Database
from windops.store.facts.loads import not_undone
from windops.times import utc

MODEL_INPUT_KINDS = ["measurements", "weather", "forecasts", "outages"]
# SQL: the model `v` was trained while the undone load `l` stood, by the wall clock or by its own.
SAW_LOAD = """(v.created_at > l.loaded_at
               AND (v.created_at < l.undone_at OR v.known_at >= l.loaded_at AND v.known_at < l.undone_at))"""
_VERSIONS_BY_CLOCK = """store.model_versions v WHERE site_id = :site AND known_at <= :as_of AND NOT EXISTS (
    SELECT FROM store.model_decisions
    WHERE model_id = v.id AND withdrawn_with IN (SELECT * FROM store.hidden_loads(:as_of)))"""


class Champion(NamedTuple):
    """A model version that issues, or issued, a site's forecasts."""

    id: int
    version: int
    spec: str
    action: str  # the decision that made or kept it champion
    since: pd.Timestamp


def champions(db: Database, site_id: str, clock: Clock, most: int = 1) -> list[Champion]:
    """The champion by the clock, then those before it. For a live clock, replays' come last."""
    return champions_by_site(db, [site_id], clock, most)[site_id]


def champions_by_site(
    db: Database, site_ids: Sequence[str], clock: Clock, most: int = 1
) -> dict[str, list[Champion]]:
    """The `champions` of each site."""
    rows = db.rows(
        f"""SELECT site, v.id, v.version, v.spec, d.action, d.known_at
           FROM unnest(CAST(:sites AS text[])) AS site, LATERAL (
               SELECT model_id, action, known_at,
                      row_number() OVER (ORDER BY :is_live AND mode = 'replay', known_at DESC, id DESC) AS age
               FROM store.model_decisions
               WHERE site_id = site AND known_at <= :as_of AND action <> 'rejected'
                 AND {not_undone(":as_of", "withdrawn_with")} ORDER BY age LIMIT :most) d
           JOIN store.model_versions v ON v.id = d.model_id ORDER BY age""",
        sites=list(site_ids),
        as_of=clock.as_of,
        is_live=clock.is_live,
        most=most,
    )
    found: dict[str, list[Champion]] = {site_id: [] for site_id in site_ids}
    for row in rows:
        found[row.site].append(Champion(row.id, row.version, row.spec, row.action, utc(row.known_at)))
    return found


def trained_on_undone_load(db: Database, model_id: int, as_of: pd.Timestamp) -> bool:
    """Whether the model may have learnt from a load that is undone for this clock."""
    return bool(
        db.value(
            f"""SELECT true FROM store.model_versions v JOIN store.loads l USING (site_id)
                WHERE v.id = :model AND l.id IN (SELECT * FROM store.hidden_loads(:as_of))
                  AND l.kind = ANY(:kinds) AND {SAW_LOAD}""",
            model=model_id,
            as_of=as_of,
            kinds=MODEL_INPUT_KINDS,
        )
    )


def rewrite_json_files(db: Database, site_ids: Sequence[str], rewrite: Callable[[bytes], bytes]) -> None:
    """Pass every sound JSON file of these sites' models through `rewrite`."""
    for site_id in site_ids:
        files = db.rows(
            """SELECT model_id, name, content FROM store.model_files
               JOIN store.model_versions v ON v.id = model_id
               WHERE site_id = :site AND name LIKE '%.json' AND NOT starts_with(name, 'references/')
                 AND sha256 = encode(sha256(content), 'hex')""",
            site=site_id,
        )
        for model_id, name, content in files:
            if (rewritten := rewrite(content)) != content:
                db.execute(
                    """UPDATE store.model_files SET content = :content, sha256 = :digest
                       WHERE model_id = :model AND name = :name""",
                    content=rewritten,
                    digest=sha256(rewritten).hexdigest(),
                    model=model_id,
                    name=name,
                )


def load_files(db: Database, model_id: int, folder: str = "") -> dict[str, bytes]:
    """A model's files by name, each checked against its hash."""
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


def load_reference_files(db: Database, model_id: int) -> dict[str, bytes]:
    """The files of the tables that skill is scored by. A thinned version has those of its week's first."""
    if files := load_files(db, model_id, "references/"):
        return files
    holder = db.value(
        """SELECT v.id FROM store.model_versions v JOIN store.model_versions own USING (site_id)
           WHERE own.id = :model AND (v.known_at, v.id) < (own.known_at, own.id) AND EXISTS (
               SELECT FROM store.model_files WHERE model_id = v.id AND starts_with(name, 'references/'))
           ORDER BY v.known_at DESC, v.id DESC LIMIT 1""",
        model=model_id,
    )
    return load_files(db, holder, "references/") if holder else {}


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
    """Store a model, and return its id and version number. Hold the site's training lock."""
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
    """Record that a model was promoted, rejected, pinned, unpinned or restored."""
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
    """The id of a version known by `as_of`, or `NotFound`."""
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
           WHERE v.site_id = :site AND d.withdrawn_with IS NULL
             AND (v.known_at, v.id) < (SELECT known_at, id FROM store.model_versions WHERE id = :model)
           ORDER BY v.mode = 'replay', v.known_at DESC, v.id DESC LIMIT 1""",
        site=site_id,
        model=model_id,
    )
    return version


def list_versions(db: Database, site_id: str) -> pd.DataFrame:
    """The site's rows of the view `model_versions`."""
    return db.frame("SELECT * FROM model_versions WHERE site = :site ORDER BY version", site=site_id)


def last_inputs_digest(db: Database, site_id: str, clock: Clock) -> str | None:
    """The digest of what the newest version was trained on."""
    digest: str | None = db.value(
        f"""SELECT inputs_digest FROM {_VERSIONS_BY_CLOCK}
            ORDER BY :is_live AND mode = 'replay', known_at DESC, id DESC LIMIT 1""",
        site=site_id,
        as_of=clock.as_of,
        is_live=clock.is_live,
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
             AND v.mode <> 'replay' AND d.withdrawn_with IS NULL
           ORDER BY d.known_at, d.id LIMIT 1""",
        site=site_id,
        digest=inputs_digest,
        as_of=clock.as_of,
    )
    if later and later.action == "promoted" and later.known_at > clock.as_of:
        save_decision(db, site_id, later.id, later.action, later.reason, clock)
    return later is not None


def last_full_fit(db: Database, site_id: str, clock: Clock) -> pd.Timestamp | None:
    """When a version was last fitted afresh, rather than refreshed."""
    known_at = db.value(
        f"""SELECT known_at FROM {_VERSIONS_BY_CLOCK} AND full_fit
            ORDER BY :is_live AND mode = 'replay', known_at DESC LIMIT 1""",
        site=site_id,
        as_of=clock.as_of,
        is_live=clock.is_live,
    )
    return None if known_at is None else utc(known_at)


def trained_recently(db: Database, site_id: str, after: pd.Timestamp, clock: Clock) -> bool:
    """Whether training succeeded in (after, as_of], and nothing that it should have seen was loaded since."""
    return bool(
        db.value(
            """SELECT NOT EXISTS (SELECT FROM store.changes WHERE site_id = :site
                                  AND created_at > run.started_at AND first_known_at <= run.as_of)
                  AND NOT EXISTS (SELECT FROM store.weather_runs WHERE site_id = :site
                                  AND created_at > run.started_at AND known_at <= run.as_of)
               FROM store.job_runs run
               WHERE site_id = :site AND job = 'train' AND outcome = 'ok'
                 AND as_of > :after AND as_of <= :as_of AND NOT (:is_live AND mode = 'replay')
               ORDER BY as_of DESC, id DESC LIMIT 1""",
            site=site_id,
            after=after,
            as_of=clock.as_of,
            is_live=clock.is_live,
        )
    )
