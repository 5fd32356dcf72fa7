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
from windops.jobs.inputs.workspace import Workspace, neighbourhoods
from windops.jobs.records import failure, recorded, store_records
from windops.logs import log_to_stderr, logger, pass_over, running, stderr_level
from windops.progress import progress
from windops.site import Site
from windops.store.connection import Database
from windops.store.operations.job_runs import JobRun, Outcome

log = logger(__name__)

# A step says what it did, or returns None if it was not due, which leaves no record.
Step = Callable[[Workspace, Site], str | None]

QUIET_ABOVE_SITES = 20
SITES_PER_GROUP, FEWEST_GROUPS = 20, 8
# A worker takes seconds to start, which only training repays at once.
FEWEST_SITES_FOR_WORKERS = 20
GARBAGE_THRESHOLD = 20_000
REUSED_BYTES = 16_000_000

_worker_space: Workspace | None = None


def run_steps(
    db: Database, steps: Mapping[str, Step], sites: Sequence[Site], clock: Clock, workers: int = 1
) -> list[Outcome]:
    """Run the steps in order at each site. A step runs even if the one before it failed."""
    if len(sites) < FEWEST_SITES_FOR_WORKERS and list(steps) != ["train"]:
        workers = 1
    groups = _groups(steps, sites)
    outcomes: list[Outcome] = []
    with progress(", ".join(steps), len(sites)) as advance:
        for group, of_group in zip(groups, _by_group(db, steps, groups, clock, workers), strict=True):
            outcomes += of_group
            for outcome in of_group:
                if not outcome.ok or len(sites) <= QUIET_ABOVE_SITES:
                    log_outcome(outcome)
            advance(len(group))
    if len(sites) > QUIET_ABOVE_SITES:
        failed = {outcome.site_id for outcome in outcomes if not outcome.ok}
        log.info(f"{', '.join(steps)}: {len(sites) - len(failed)} sites done, {len(failed)} failed")
    return outcomes


def attempt(
    db: Database,
    job: str,
    site_id: str | None,
    clock: Clock,
    work: Callable[[], str | None],
    runs: list[JobRun] | None = None,
) -> Outcome | None:
    """Do the work inside `recorded`. A failure is returned, not raised."""
    try:
        with recorded(db, job, site_id, clock, runs) as record:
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


def tune_memory() -> None:
    """For a process that only runs jobs: search for garbage rarely, and reuse the memory of large arrays."""
    gc.freeze()  # searching all that the imports made would slow every site
    gc.set_threshold(GARBAGE_THRESHOLD)
    bytes(REUSED_BYTES)  # once glibc has freed a block, it stops asking the kernel afresh for smaller ones


def _groups(steps: Mapping[str, Step], sites: Sequence[Site]) -> list[list[Site]]:
    """A few sites go one by one. So does training, whose records should not wait minutes to be stored."""
    if len(sites) <= QUIET_ABOVE_SITES:
        return [[site] for site in sites]
    most = 1 if list(steps) == ["train"] else min(SITES_PER_GROUP, len(sites) // FEWEST_GROUPS)
    return neighbourhoods(sites, most)


def _by_group(
    db: Database, steps: Mapping[str, Step], groups: Sequence[Sequence[Site]], clock: Clock, workers: int
) -> Iterator[list[Outcome]]:
    done = 0
    if min(workers, len(groups)) > 1:
        # Spawned, since a forked child would share this process's database connection.
        pool = ProcessPoolExecutor(
            workers, get_context("spawn"), _start_worker, (db.settings, clock, stderr_level())
        )
        try:
            for of_group in pool.map(partial(_in_worker, steps), groups):
                done += 1
                yield of_group
        except BrokenProcessPool:
            log.warning("A worker process died. Doing the remaining sites here.")
        finally:
            pool.shutdown(cancel_futures=True)
    space = Workspace(db, clock)
    for group in groups[done:]:
        yield _in_group(space, steps, group)


def _in_group(space: Workspace, steps: Mapping[str, Step], sites: Sequence[Site]) -> list[Outcome]:
    """Each step at all the sites, before the next. They share their small queries, and their records."""
    if len(sites) > 1:
        try:
            space.read_together(sites)
        except Exception as error:  # each site then reads for itself, and only those at fault fail
            pass_over(log, f"Reading {len(sites)} sites together", error)
    outcomes: list[Outcome] = []
    for job, step in steps.items():
        runs: list[JobRun] = []
        try:
            for site in sites:
                attempt(space.db, job, site.id, space.clock, partial(step, space, site), runs)
        finally:  # also on Ctrl-C, or a scheduler's timeout
            store_records(space.db, runs)
        outcomes += [run.outcome for run in runs]
    return outcomes


def _start_worker(settings: Environment, clock: Clock, log_level: int) -> None:
    global _worker_space
    log_to_stderr(log_level)
    tune_memory()
    _worker_space = Workspace(Database(settings), clock)
    Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """A killed command must not leave workers behind, holding locks."""
    parent = parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _in_worker(steps: Mapping[str, Step], sites: Sequence[Site]) -> list[Outcome]:
    assert _worker_space is not None
    return _in_group(_worker_space, steps, sites)
