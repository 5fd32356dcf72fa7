"""Alembic's entry point. `windops.store.schema` supplies the connection and holds the transaction."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"],
    version_table="schema_version",
    version_table_schema="store",
)
context.run_migrations()
