"""A user's say over models: pin, unpin, roll back, and see what matters to one."""

import pandas as pd

from windops.clock import Clock
from windops.errors import NotFound, UnreadableModel
from windops.jobs.forecasting.train import training_lock
from windops.jobs.inputs.models import load_model
from windops.models.site_model import SiteModel
from windops.store.connection import Database
from windops.store.facts.sites import load_farm
from windops.store.results import models


def pin(db: Database, site_id: str, version: int | None, clock: Clock) -> str:
    with db.transaction(lock=training_lock(site_id)):
        current = _champion(db, site_id, clock)
        version = version or current.version
        if (current.version, current.action) != (version, "pinned"):
            _decide(db, site_id, version, "pinned", "pinned by a user", clock)
    return f"Version {version} issues {site_id}'s forecasts, and training rests, until you unpin it."


def unpin(db: Database, site_id: str, clock: Clock) -> str:
    with db.transaction(lock=training_lock(site_id)):
        current = _champion(db, site_id, clock)
        if current.action != "pinned":
            return f"{site_id} has no pinned model."
        models.save_decision(db, site_id, current.id, "unpinned", "unpinned by a user", clock)
    return f"Version {current.version} stays champion of {site_id} until a challenger beats it."


def roll_back(db: Database, site_id: str, clock: Clock) -> str:
    with db.transaction(lock=training_lock(site_id)):
        current = _champion(db, site_id, clock)
        version = models.version_before(db, site_id, current.id)
        if version is None:
            raise NotFound(f"{site_id} had no champion before version {current.version}.")
        _decide(
            db, site_id, version, "restored", f"rolled back from version {current.version} by a user", clock
        )
    return f"Version {version} is champion of {site_id} again. Pin it to keep challengers out."


def explain(db: Database, site_id: str, version: int | None, clock: Clock) -> pd.DataFrame:
    """The weight of each member and the importance of each input, by lead."""
    model = _load_version(db, site_id, version or _champion(db, site_id, clock).version, clock)[1]
    parts = [
        part.explain().assign(variable=target.replace("power_share", "power_mw"))
        for target, part in model.forecasters.items()
        if hasattr(part, "explain")
    ]
    if not parts:
        raise NotFound(f"{model.name} has no members or inputs to weigh. `blend` does.")
    return pd.concat(parts)[["variable", "kind", "name", "lead_from_h", "lead_to_h", "share"]].round(4)


def _champion(db: Database, site_id: str, clock: Clock) -> models.Champion:
    if found := models.champions(db, load_farm(db, site_id).id, clock):
        return found[0]
    raise NotFound(f"{site_id} has no model yet. Run `windops train {site_id}`.")


def _decide(db: Database, site_id: str, version: int, action: str, reason: str, clock: Clock) -> None:
    models.save_decision(db, site_id, _load_version(db, site_id, version, clock)[0], action, reason, clock)


def _load_version(db: Database, site_id: str, version: int, clock: Clock) -> tuple[int, SiteModel]:
    model_id = models.find_version(db, load_farm(db, site_id).id, version, clock.as_of)
    try:
        return model_id, load_model(db, model_id)
    except UnreadableModel as error:
        raise UnreadableModel(f"Version {version} of {site_id} is damaged or thinned out: {error}.") from None
