"""The main job and its steps, over any number of sites. Commands, DAGs and the Python API all start here."""

from collections.abc import Sequence
from functools import partial

from windops.clock import Clock, clock_at
from windops.jobs.batch import Step, run_steps
from windops.jobs.forecasting.forecast import forecast_site
from windops.jobs.forecasting.portfolio import choose_portfolios, forecast_portfolio
from windops.jobs.forecasting.prefetch import prefetch_chronos
from windops.jobs.forecasting.train import train_if_due, train_site
from windops.jobs.forecasting.verify import verify_site
from windops.jobs.forecasting.verify_portfolio import verify_portfolio
from windops.jobs.intake.clean import clean_site
from windops.jobs.intake.pull import pull_sites
from windops.jobs.monitoring.alerts import watch
from windops.logs import logger
from windops.models.registry import check_spec
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.sites import choose_sites
from windops.store.operations.job_runs import Outcome

log = logger(__name__)

STEPS: dict[str, Step] = {
    "clean": clean_site,
    "train": train_site,
    "forecast": forecast_site,
    "verify": verify_site,
}
PORTFOLIO_STEPS: dict[str, Step] = {"forecast": forecast_portfolio, "verify": verify_portfolio}


def run(
    db: Database,
    site_ids: Sequence[str] = (),
    clock: Clock | None = None,
    train: bool = True,
    workers: int = 1,
) -> list[Outcome]:
    """Pull, clean, train if due, forecast and verify; and, unless it is a replay, alert.

    With a `clock` nothing is pulled, since nothing that arrives now was known by then.
    """
    sites = _chosen(db, site_ids)
    outcomes = [] if clock else pull_sites(db, sites, clock_at())
    clock = clock or clock_at()  # after the pull, so that the steps see what it brought
    steps = STEPS | {"train": train_if_due}
    if not train:
        del steps["train"]
    prefetch_chronos(db, sites, clock)
    outcomes += run_steps(db, steps, sites, clock, workers)
    outcomes += run_steps(db, PORTFOLIO_STEPS, choose_portfolios(db, site_ids), clock, workers)
    return outcomes if clock.mode == "replay" else outcomes + watch(db, site_ids)


def run_step(
    db: Database, job: str, site_ids: Sequence[str], clock: Clock, workers: int = 1, model: str | None = None
) -> list[Outcome]:
    """`pull`, or one of `STEPS`. `model` is the forecaster for `train`."""
    if job == "pull":
        return _pull(db, _chosen(db, site_ids), clock)
    sites, step = _chosen(db, site_ids), STEPS[job]
    if model:
        check_spec(model)
        step = partial(train_site, spec=model)
    if job == "forecast":
        prefetch_chronos(db, sites, clock)
    outcomes = run_steps(db, {job: step}, sites, clock, workers)
    if job in PORTFOLIO_STEPS:
        portfolios = choose_portfolios(db, site_ids)
        outcomes += run_steps(db, {job: PORTFOLIO_STEPS[job]}, portfolios, clock, workers)
    return outcomes


def _pull(db: Database, sites: Sequence[Site], clock: Clock) -> list[Outcome]:
    outcomes = pull_sites(db, sites, clock)
    if sites and not outcomes:
        log.info("There is no feed to pull. Add one with `windops feed add`.")
    elif outcomes and clock.mode == "replay":
        log.info(
            "What came is known from now on. `windops backfill` fetches a period as history, for replays."
        )
    return outcomes


def _chosen(db: Database, site_ids: Sequence[str]) -> list[Site]:
    sites = choose_sites(db, site_ids)
    if not sites:
        log.info("There is no site to work on. Add one with `windops site add`, or resume a paused one.")
    return sites
