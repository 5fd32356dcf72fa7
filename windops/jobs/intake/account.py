"""Telling the user how a file was understood, and loading it only on trial."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress

from windops.jobs.records import JobRecord, recorded
from windops.logs import logger
from windops.store.connection import Database

log = logger(__name__)


def log_account(understood: Sequence[str]) -> None:
    """Log a reader's account. What it asks the user to check is a warning."""
    if facts := [f"  {line}" for line in understood if not line.startswith("check: ")]:
        log.info("\n".join(facts))
    for line in understood:
        if line.startswith("check: "):
            log.warning(f"{line.removeprefix('check: ')}.")


@contextmanager
def rolled_back(db: Database) -> Iterator[None]:
    """A transaction that is always undone, so that a trial reports what a real load would."""

    class Undo(Exception):
        pass

    with suppress(Undo), db.transaction():
        yield
        raise Undo


@contextmanager
def ingest_job(db: Database, site_id: str | None, dry_run: bool) -> Iterator[JobRecord]:
    """One command's loading, as a transaction with a job record. A dry run keeps neither, and says so."""
    with (
        rolled_back(db) if dry_run else nullcontext(),
        recorded(db, "ingest", site_id) as record,
        db.transaction(),
    ):
        yield record
    if dry_run:
        log.info("Dry run: nothing was stored.")
