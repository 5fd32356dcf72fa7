"""The drill is too slow for these tests, so they only check that its pinned packages work together."""

import os
import subprocess
import sys


def test_airflow_can_load_its_celery_executor(tmp_path):
    load = "from airflow.providers.celery.executors.celery_executor import CeleryExecutor"
    environment = os.environ | {"AIRFLOW_HOME": str(tmp_path)}
    loaded = subprocess.run([sys.executable, "-c", load], env=environment, capture_output=True, text=True)
    assert loaded.returncode == 0, loaded.stderr
