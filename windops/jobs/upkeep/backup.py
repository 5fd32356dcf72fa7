"""Backing up, restoring and upgrading the database."""

from pathlib import Path

from windops.clock import Clock, now
from windops.errors import BadInput
from windops.store import backup
from windops.store.connection import Database
from windops.store.schema import SCHEMA_VERSION, migrate, refuse_newer, schema_version


def back_up(db: Database, path: Path | None = None, kind: str = "manual") -> Path:
    """Into the file or folder `path`; by default into the backup folder. No file is ever overwritten."""
    if path is None or path.is_dir():
        path = (path or _folder(db)) / f"{kind}-{now():%Y%m%dT%H%M%S.%f}Z.zip"
    if path.exists():
        raise BadInput(f"{path} exists. Name a new file, so that no backup is lost.")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        backup.write_backup(db, path)
    except OSError as error:
        raise BadInput(
            f"Cannot write {path}: {error.strerror}. Free some space, or name another place."
        ) from None
    return path


def nightly_backup(db: Database, clock: Clock) -> str:
    """One for each UTC day. Older ones go only after the new one is whole."""
    kept = db.settings.backups_kept
    if not kept:
        return "skipped, as WINDOPS_BACKUPS_KEPT is 0"
    path = _folder(db) / f"nightly-{clock.as_of:%Y%m%d}.zip"
    with (
        Database(db.settings) as guard,
        guard.transaction(lock="backup"),
    ):  # the backup needs its own snapshot
        if not path.exists():
            for abandoned in path.parent.glob(".nightly-*"):
                abandoned.unlink()
            back_up(db, path)
        for old in sorted(path.parent.glob("nightly-????????.zip"))[:-kept]:
            old.unlink()
    return f"backed up to {path}"


def restore(db: Database, path: Path, replace: bool) -> str:
    backup.read_manifest(path)
    note = ""
    if backup.holds_data(db):
        if not replace:
            raise BadInput("The database already holds sites. Restore into an empty one, or add --replace.")
        note = f" What the database held before is in {back_up(db, kind='before-restore')}."
    return f"Restored {backup.restore_backup(db, path):,} rows.{note}"


def upgrade(db: Database) -> str:
    version = schema_version(db)
    refuse_newer(version or SCHEMA_VERSION)
    if version == SCHEMA_VERSION:
        return f"The schema is up to date, at {version}."
    note = f" The database as it was is in {back_up(db, kind='before-upgrade')}." if version else ""
    migrate(db)
    return f"The schema is now at {SCHEMA_VERSION}.{note}"


def _folder(db: Database) -> Path:
    db.settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder = (db.settings.backup_dir or db.settings.home / "backups").expanduser()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder
