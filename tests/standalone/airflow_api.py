"""Airflow's REST API, as far as the tests and the drill use it."""

from time import monotonic, sleep

import httpx

PATIENCE_S = 1500


def wait_for(find, what, every_s=2):
    give_up_s = monotonic() + PATIENCE_S
    while not (found := find()):
        if monotonic() > give_up_s:
            raise TimeoutError(f"Gave up waiting for {what}.")
        sleep(every_s)
    return found


class Airflow:
    def __init__(self, address, password):
        self.address = address
        login = {"username": "admin", "password": password}
        token = httpx.post(f"{address}/auth/token", json=login, trust_env=False, timeout=120)
        self.headers = {"Authorization": f"Bearer {token.raise_for_status().json()['access_token']}"}

    def call(self, method, path, **body):
        url = f"{self.address}/api/v2/{path}"
        reply = httpx.request(
            method, url, json=body or None, headers=self.headers, trust_env=False, timeout=120
        )
        return reply.raise_for_status().json()

    def trigger(self, dag, **conf):
        """A manual run with no logical date."""
        return self.call("POST", f"dags/{dag}/dagRuns", logical_date=None, conf=conf)["dag_run_id"]

    def finished(self, dag, run_id=None):
        """Wait for that run, or for the DAG's first. Returns it with its `tasks`."""

        def find():
            runs = self.call("GET", f"dags/{dag}/dagRuns?order_by=id")["dag_runs"]
            run = next((run for run in runs if run_id in (None, run["dag_run_id"])), None)
            return run if run and run["state"] in ("success", "failed") else None

        run = wait_for(find, f"a run of {dag}")
        tasks = self.call("GET", f"dags/{dag}/dagRuns/{run['dag_run_id']}/taskInstances?limit=100")
        return run | {"tasks": tasks["task_instances"]}
