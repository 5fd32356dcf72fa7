"""Airflow's own database, beside windops's on the embedded server."""

from pathlib import Path

from windops.environment import Environment
from windops.store.connection import Database, database_url

NAME = "airflow"


def airflow_database_url(home: Path) -> str:
    """Starts the server and makes the database if needed, even when windops's own is elsewhere."""
    embedded = Environment(home=home, database_url=None)
    with Database(embedded) as db:
        if not db.value("SELECT true FROM pg_database WHERE datname = :name", name=NAME):
            db.execute(f"CREATE DATABASE {NAME} TEMPLATE template0")
    return database_url(embedded, NAME).replace("postgresql://", "postgresql+psycopg://", 1)
