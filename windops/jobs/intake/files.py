"""Loading all the files of one command into a site, together or not at all."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path

from windops.jobs.intake.account import log_account, rolled_back
from windops.jobs.intake.ingest import Loaded, printable
from windops.jobs.intake.ingest_weather import LoadedRuns
from windops.jobs.records import recorded
from windops.logs import logger
from windops.progress import track
from windops.site import Site
from windops.sources.tables.unpack import Source, parts_named
from windops.store.connection import Database
from windops.store.facts.files import forget_options
from windops.store.facts.sites import load_farm

log = logger(__name__)


def load_files(
    db: Database,
    site_id: str,
    paths: Sequence[Path],
    sheet: str | None,
    load: Callable[[Site, Source], Loaded | LoadedRuns],
    dry_run: bool,
    forget: bool = False,
) -> None:
    """Load each file with `load` in one transaction, and only then log how it was understood."""
    with (
        rolled_back(db) if dry_run else nullcontext(),
        recorded(db, "ingest", site_id) as record,
        db.transaction(),
    ):
        files = [
            Source(path, printable(path if part == sheet else path / str(part)), part)
            for path in paths
            for part in parts_named(path, sheet)
        ]
        site = load_farm(db, site_id)
        if forget:
            forget_options(db, site.id)
        results = [load(site, file) for file in track(files, "Loading files", len(files))]
        record.message = " ".join(
            f"{file.name}: {loaded.summary()}." for file, loaded in zip(files, results, strict=True)
        )
    said: list[str] = []
    for file, loaded in zip(files, results, strict=True):
        log.info(f"{file.name}: {loaded.summary()}.")
        if loaded.understood != said:
            said = loaded.understood
            log_account(said)
    if dry_run:
        log.info("Dry run: nothing was stored.")
