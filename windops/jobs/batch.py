"""Running steps over many sites, so that one site's failure stops no other."""

import gc
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from multiprocessing import get_context, parent_process
from threading import Thread

from windops.clock import Clock
from windops.environment import Environment
from windops.jobs.inputs.workspace import Workspace, by_neighbourhood
from windops.jobs.records import failure, recorded
from windops.logs import log_to_stderr, logger, running, stderr_level
from windops.progress import track
from windops.site import Site
from windops.store.connection import Database
from windops.store.operations.job_runs import Outcome

log = logger(__name__)

# A step says what it did, or returns None if it was not due, which leaves no record.
Step = Callable[[Workspace, Site], str | None]

QUIET_ABOVE_SITES = 20
SITES_PER_TASK = 25
# A worker takes seconds to start, which only training repays at once.
FEWEST_SITES_FOR_WORKERS = 20
GARBAGE_THRESHOLD = 20_000

_worker_space: Workspace | None = None


def run_steps(
    db: Database, steps: Mapping[str, Step], sites: Sequence[Site], clock: Clock, workers: int = 1
) -> list[Outcome]:
    """Run the steps in order at each site. A step runs even if the one before it failed."""
    if len(sites) < FEWEST_SITES_FOR_WORKERS and list(steps) != ["train"]:
        workers = 1
    if len(sites) > QUIET_ABOVE_SITES:
        sites = by_neighbourhood(sites)
    outcomes: list[Outcome] = []
    for of_site in track(_by_site(db, steps, sites, clock, workers), ", ".join(steps), len(sites)):
        outcomes += of_site
        for outcome in of_site:
            if not outcome.ok or len(sites) <= QUIET_ABOVE_SITES:
                log_outcome(outcome)
    if len(sites) > QUIET_ABOVE_SITES:
        failed = {outcome.site_id for outcome in outcomes if not outcome.ok}
        log.info(f"{', '.join(steps)}: {len(sites) - len(failed)} sites done, {len(failed)} failed")
    return outcomes


def attempt(
    db: Database, job: str, site_id: str | None, clock: Clock, work: Callable[[], str | None]
) -> Outcome | None:
    """Do the work and record its duration and outcome. A failure is returned, not raised."""
    try:
        with recorded(db, job, site_id, clock) as record:
            record.message = work()
    except Exception as error:
        with running(job, site_id):
            log.debug("The traceback:", exc_info=True)
        return failure(job, site_id, error)
    return None if record.message is None else Outcome(site_id, job, True, record.message)


def log_outcome(outcome: Outcome, subject: str | None = None) -> None:
    """Log what a job did, or why it failed. `subject` names it, by default by the job's name."""
    where = f"{outcome.site_id}: " if outcome.site_id else ""
    with running(outcome.job, outcome.site_id):
        if not outcome.ok:
            log.error(f"{where}{subject or outcome.job} failed: {outcome.message}")
        elif outcome.message:
            log.info(f"{where}{subject or outcome.job}: {outcome.message}")


def collect_garbage_rarely() -> None:
    """For a process that only runs steps. Searching all that its imports made would slow every site."""
    gc.freeze()
    gc.set_threshold(GARBAGE_THRESHOLD)


def _by_site(
    db: Database, steps: Mapping[str, Step], sites: Sequence[Site], clock: Clock, workers: int
) -> Iterator[list[Outcome]]:
    done = 0
    if min(workers, len(sites)) > 1:
        size = max(1, min(SITES_PER_TASK, len(sites) // (4 * workers)))
        # Spawned, since a forked child would share this process's database connection.
        pool = ProcessPoolExecutor(
            workers, get_context("spawn"), _start_worker, (db.settings, clock, stderr_level())
        )
        try:
            for of_site in pool.map(_in_worker, [steps] * len(sites), sites, chunksize=size):
                done += 1
                yield of_site
        except BrokenProcessPool:
            log.warning("A worker process died. Doing the remaining sites here.")
        finally:
            pool.shutdown(cancel_futures=True)
    space = Workspace(db, clock)
    for site in sites[done:]:
        yield _at_site(space, steps, site)


def _at_site(space: Workspace, steps: Mapping[str, Step], site: Site) -> list[Outcome]:
    tried = (
        attempt(space.db, job, site.id, space.clock, partial(step, space, site))
        for job, step in steps.items()
    )
    return [outcome for outcome in tried if outcome]


def _start_worker(settings: Environment, clock: Clock, log_level: int) -> None:
    global _worker_space
    log_to_stderr(log_level)
    collect_garbage_rarely()
    _worker_space = Workspace(Database(settings), clock)
    Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """A killed command must not leave workers behind, holding locks."""
    parent = parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _in_worker(steps: Mapping[str, Step], site: Site) -> list[Outcome]:
    assert _worker_space is not None
    return _at_site(_worker_space, steps, site)
