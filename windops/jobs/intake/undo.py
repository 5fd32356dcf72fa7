"""Taking back a file or a feed's delivery."""

from functools import partial

from windops.clock import Clock, clock_at, now
from windops.jobs.batch import run_steps
from windops.jobs.forecasting.verify import verify_site
from windops.jobs.intake.clean import clean_site
from windops.jobs.intake.site_history import restore_settings
from windops.jobs.records import recorded
from windops.logs import logger
from windops.store.connection import Database
from windops.store.facts.changes import last_run
from windops.store.facts.loads import Load, find_load
from windops.store.facts.sites import is_portfolio, load_site
from windops.store.facts.undo import undo_facts
from windops.store.operations.job_runs import Outcome
from windops.store.results.models import champions, trained_on_undone_load
from windops.store.results.withdrawal import withdraw_results
from windops.times import iso

log = logger(__name__)


def undo_load(db: Database, number: int) -> list[Outcome]:
    """Undo a load, and bring the site's hourly table and scores up to date. Returns how those two fared."""
    load = find_load(db, number)
    what = f"{number} ({', '.join(filter(None, (load.site_id, load.kind, load.file)))})"
    with recorded(db, "undo", load.site_id) as record, db.transaction():
        moment = now()
        if not undo_facts(db, load, moment):
            log.info(f"Load {what} was undone already, at {iso(load.undone_at or moment)}.")
            return []
        withdraw_results(db, load, moment)
        notes = restore_settings(db, load)
        record.message = f"Undid load {what}."
    log.info(" ".join([record.message, *notes]))
    if load.site_id is None or is_portfolio(db, load.site_id):
        return []
    outcomes = _catch_up(db, load, load.site_id)
    log.info(_next_step(db, load.site_id))
    return outcomes


def _catch_up(db: Database, load: Load, site_id: str) -> list[Outcome]:
    """Run again the jobs that have run at the site. One that is only replayed keeps its clock in the past."""
    outcomes = []
    run = partial(run_steps, db, sites=[load_site(db, site_id)])
    for job, step in {"clean": clean_site, "verify": verify_site}.items():
        if as_of := last_run(db, site_id, job):
            outcomes += run(
                {job: step}, clock=Clock(as_of, "replay") if as_of < load.loaded_at else clock_at()
            )
    return outcomes


def _next_step(db: Database, site_id: str) -> str:
    clock, stays = clock_at(), "What was issued stays as it was."
    champion = next(iter(champions(db, site_id, clock)), None)
    if champion is None or not trained_on_undone_load(db, champion.id, clock.as_of):
        return f"{stays} `windops run {site_id}` issues a forecast without the load."
    unpin = f"`windops model unpin {site_id}`, then " if champion.action == "pinned" else ""
    return f"{stays} Model version {champion.version} was trained on it: run {unpin}`windops run {site_id}`."
