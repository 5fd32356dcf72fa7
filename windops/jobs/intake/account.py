"""Telling the user how a file was understood, and loading it only on trial."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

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
def unless_dry_run(db: Database, dry_run: bool) -> Iterator[None]:
    """A transaction that is undone in a dry run, which then says so."""
    with rolled_back(db) if dry_run else db.transaction():
        yield
    if dry_run:
        log.info("Dry run: nothing was stored.")
