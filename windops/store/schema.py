"""Opening the store, and keeping its schema in step with the code."""

from sqlalchemy.exc import DBAPIError

from windops.environment import Environment, shipped_folder
from windops.errors import DatabaseError
from windops.store.connection import Database
from windops.store.roles import grant_views

# The newest migration. It is repeated here because importing Alembic would slow every command.
SCHEMA_VERSION = "0003"


def open_database(settings: Environment | None = None) -> Database:
    """Connect, starting the embedded server and building the schema if this is the first time."""
    db = Database(settings)
    try:
        version = schema_version(db)
        if version is None:
            migrate(db)
        elif version < SCHEMA_VERSION:
            raise DatabaseError(f"The database has the older schema {version}. Run `windops db upgrade`.")
        else:
            refuse_newer(version)
    except BaseException:
        db.close()
        raise
    return db


def schema_version(db: Database) -> str | None:
    if not db.value("SELECT 1 FROM pg_tables WHERE schemaname = 'store' AND tablename = 'schema_version'"):
        return None
    version: str | None = db.value("SELECT version_num FROM store.schema_version")
    return version


def refuse_newer(version: str) -> None:
    if version > SCHEMA_VERSION:
        raise DatabaseError(
            f"The database has schema {version}, from a newer windops; this one knows up to {SCHEMA_VERSION}."
            " Upgrade windops. Nothing was changed."
        )


def migrate(db: Database, version: str = SCHEMA_VERSION) -> None:
    """Apply the missing migrations in one transaction. Two callers at once take turns."""
    with db.transaction(lock="migrate"):
        apply_migrations(db, version)


def apply_migrations(db: Database, version: str = SCHEMA_VERSION) -> None:
    """The same in the caller's transaction, which holds the lock "migrate"."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": db.connection})
    config.set_main_option("script_location", str(shipped_folder("migrations")).replace("%", "%%"))
    try:
        with db.clear_errors():
            db.execute("CREATE SCHEMA IF NOT EXISTS store")
            command.upgrade(config, version)
            grant_views(db)
    except DBAPIError as error:
        reason = str(error.orig).partition("\n")[0]
        raise DatabaseError(
            f"Cannot build the schema: {reason}. Give windops a database of its own, owned by its user."
        ) from None
