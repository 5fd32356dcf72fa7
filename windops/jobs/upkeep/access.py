"""Access to the database: connections, read-only logins, and the embedded server's port."""

from secrets import token_urlsafe

from windops.environment import environment
from windops.errors import BadInput
from windops.store.connection import Database, database_url, without_password
from windops.store.embedded import server
from windops.store.roles import add_reader
from windops.store.schema import open_database


def connect(any_schema: bool = False) -> Database:
    """Open the installation's database. Only an upgrade or a restore wants `any_schema`."""
    return Database() if any_schema else open_database()


def public_url(db: Database) -> str:
    """The database's URL, without its password."""
    return without_password(database_url(db.settings))


def new_reader_password(db: Database, name: str) -> str:
    """Create a read-only login, or reset its password, and return the password."""
    password = token_urlsafe(18)
    add_reader(db, name, password)
    return password


def listen_on(port: int) -> None:
    """Restart the embedded server on a TCP port of 127.0.0.1, or on none if it is 0."""
    if environment().database_url:
        raise BadInput("WINDOPS_DATABASE_URL names an outside server, which has its own ports.")
    server.listen(environment().home, port)


def stop_server() -> bool:
    """Stop the embedded server. Returns whether it was running."""
    return server.stop(environment().home)
