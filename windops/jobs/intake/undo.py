"""Taking back a file or a feed's delivery."""

import pandas as pd

from windops.clock import Clock, clock_at, now
from windops.jobs.batch import run_steps
from windops.jobs.forecasting.verify import verify_site
from windops.jobs.inputs.workspace import Workspace
from windops.jobs.intake.clean import clean_site
from windops.jobs.intake.site_history import restore_settings
from windops.jobs.publishing.settlement import settle_bids
from windops.jobs.records import recorded
from windops.logs import logger
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.changes import last_run
from windops.store.facts.curves import curve_fitted_since
from windops.store.facts.loads import Load, find_load
from windops.store.facts.sites import is_portfolio, load_site
from windops.store.facts.undo import undo_facts
from windops.store.operations.job_runs import Outcome
from windops.store.results.models import champions, trained_on_undone_load
from windops.store.results.withdrawal import reopen_settlements, withdraw_results
from windops.times import iso

log = logger(__name__)


def undo_load(db: Database, number: int) -> list[Outcome]:
    """Undo a load, and bring the hourly table, scores and settlements up to date. Returns how those fared."""
    load = find_load(db, number)
    what = f"{number} ({', '.join(filter(None, (load.site_id, load.kind, load.file)))})"
    with recorded(db, "undo", load.site_id) as record, db.transaction():
        moment = now()
        if not undo_facts(db, load, moment):
            log.info(f"Load {what} was undone already, at {iso(load.undone_at or moment)}.")
            return []
        withdraw_results(db, load, moment)
        bidders, notes = reopen_settlements(db, load), restore_settings(db, load)
        record.message = f"Undid load {what}."
    log.info(" ".join([record.message, *notes]))
    farm_id = None if load.site_id is None or is_portfolio(db, load.site_id) else load.site_id
    outcomes = []
    for job, step in {"clean": clean_site, "verify": verify_site}.items():
        if farm_id and (as_of := last_run(db, farm_id, job)):
            outcomes += run_steps(db, {job: step}, [load_site(db, farm_id)], _clock_after(load, as_of))
    for site_id, as_of in bidders.items():
        outcomes += run_steps(db, {"settle": _settle}, [load_site(db, site_id)], _clock_after(load, as_of))
    if farm_id:
        log.info(_next_step(db, farm_id))
        if load.kind == "measurements" and curve_fitted_since(db, farm_id, load.loaded_at):
            log.warning(f"The power curve was fitted with the load. Fit it again: `windops curve {farm_id}`.")
    return outcomes


def _clock_after(load: Load, last_as_of: pd.Timestamp) -> Clock:
    """The clock to run a job again by. One that has only been replayed stays in the past."""
    return Clock(last_as_of, "replay") if last_as_of < load.loaded_at else clock_at()


def _settle(space: Workspace, site: Site) -> str | None:
    changed = settle_bids(space.db, site, space.clock)
    return f"{changed} bids are settled differently now" if changed else None


def _next_step(db: Database, site_id: str) -> str:
    clock, stays = clock_at(), "What was issued stays as it was."
    champion = next(iter(champions(db, site_id, clock)), None)
    if champion is None or not trained_on_undone_load(db, champion.id, clock.as_of):
        return f"{stays} `windops run {site_id}` issues a forecast without the load."
    unpin = f"`windops model unpin {site_id}`, then " if champion.action == "pinned" else ""
    return f"{stays} Model version {champion.version} was trained on it: run {unpin}`windops run {site_id}`."
