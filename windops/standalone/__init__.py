"""`windops up`: a private Airflow and the processes that keep it running.

Start at `up.py`. `airflow_home.py` writes Airflow's settings, and `supervisor.py` restarts what stops.
"""
