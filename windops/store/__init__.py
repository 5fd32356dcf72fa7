"""Schema, queries and the embedded server: the only place with SQL."""
