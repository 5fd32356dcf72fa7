"""`windops up`: a private Airflow, the control room, and the process that keeps them running.

Start at `up.py`. `airflow_home.py` writes Airflow's settings, and `supervisor.py` restarts what stops.
"""
