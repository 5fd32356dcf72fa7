"""The embedded PostgreSQL server, used when WINDOPS_DATABASE_URL is not set. Start at `server.py`."""
