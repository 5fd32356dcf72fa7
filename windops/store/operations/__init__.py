"""The records of running: jobs, alerts, deadlines served and the outbox. Start at `job_runs.py`."""
