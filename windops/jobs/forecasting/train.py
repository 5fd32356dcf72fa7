"""Training, and the choice of each site's champion."""

from hashlib import sha256

import pandas as pd

from windops.errors import UnreadableModel
from windops.jobs.inputs.models import load_model
from windops.jobs.inputs.workspace import Workspace, load_truth
from windops.models.history import History
from windops.models.promotion import challenge
from windops.models.registry import DEFAULT_MODEL
from windops.models.site_model import TARGETS
from windops.site import Site
from windops.store.results import models
from windops.times import DAY


def training_lock(site_id: str) -> str:
    return f"train:{site_id}"


def training_inputs(space: Workspace, site: Site) -> tuple[History, pd.DataFrame]:
    history = space.training_history(site)
    start = history.hourly.index[0] if len(history.hourly) else space.clock.issue_time
    return history, load_truth(space.db, site, space.clock.as_of, start)


def train_if_due(space: Workspace, site: Site) -> str | None:
    """Once a day, and at once when the site has no model or a new one is set, or history was backfilled."""
    db, clock = space.db, space.clock
    current = models.champions(db, site.id, clock)
    suits = current and site.model in (None, current[0].spec)
    if suits and models.trained_recently(db, site.id, clock.as_of - DAY, clock):
        return None
    return train_site(space, site)


def train_site(space: Workspace, site: Site, spec: str | None = None) -> str:
    db, clock = space.db, space.clock
    with db.transaction(lock=training_lock(site.id)):
        current = next(iter(models.champions(db, site.id, clock)), None)
        if current and current.action == "pinned":
            return f"version {current.version} is pinned; `windops model unpin {site.id}` resumes training"
        spec = spec or site.model or (current.spec if current else DEFAULT_MODEL)
        try:
            champion = load_model(db, current.id) if current else None
        except UnreadableModel:
            champion = None
        if current and models.trained_on_undone_load(db, current.id, clock.as_of):
            champion = None  # it is replaced outright, since a refresh would keep what it learnt
        history, truth = training_inputs(space, site)
        digest = _digest(spec, history, truth)
        # Of two live runs at once, the one whose clock is a moment later may have come first.
        overtaken = clock.is_live and models.take_later_verdict(db, site.id, digest, clock)
        repeated = models.last_inputs_digest(db, site.id, clock) == digest
        if overtaken or (repeated and (current is None or (champion and champion.spec == spec))):
            return "nothing new to learn from"
        verdict = challenge(
            champion, spec, history, truth, clock.as_of, models.last_full_fit(db, site.id, clock)
        )
        if verdict is None:
            return "too few new hours to fit and judge a challenger; the champion stays"
        model_id, version = models.save_version(
            db,
            site.id,
            verdict.challenger.save(),
            clock,
            spec=spec,
            trained_until=verdict.challenger.trained_until,
            full_fit=verdict.full_fit,
            inputs_digest=digest,
        )
        action = "promoted" if verdict.promoted else "rejected"
        models.save_decision(db, site.id, model_id, action, verdict.reason, clock)
    return f"{spec} version {version} {action}: {verdict.reason}"


def _digest(spec: str, history: History, truth: pd.DataFrame) -> str:
    digest = sha256(repr((spec, history.curve, history.site.hub_height_m)).encode())
    digest.update(truth[list(TARGETS)].to_numpy().tobytes())
    for run in history.external:
        digest.update(f"{run.source} {run.known_at.value}".encode() + run.values.tobytes())
    for each in (history, *history.neighbours):
        digest.update(each.hourly.drop(columns="known_at").to_numpy(float).tobytes())
        digest.update(repr([(run.source, run.known_at.value, *run.values) for run in each.weather]).encode())
    return digest.hexdigest()
