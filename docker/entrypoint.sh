#!/usr/bin/env bash
# entrypoint.sh init | api-server | scheduler | dag-processor | worker [OPTION...]
# entrypoint.sh health SERVICE [PORT]
# Anything else is run as it is, such as `windops status`.
set -euo pipefail

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

use_windops_dags() {
    AIRFLOW__CORE__DAGS_FOLDER="$(windops dags)"
    export AIRFLOW__CORE__DAGS_FOLDER
}

# Airflow would otherwise make up a password and print it in the log.
write_password() {
    : "${AIRFLOW_ADMIN_PASSWORD:?is not set}"
    export AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE="$AIRFLOW_HOME/password.json"
    mkdir -p "$AIRFLOW_HOME"
    (
        umask 077
        python -c 'import json, os; print(json.dumps({"admin": os.environ["AIRFLOW_ADMIN_PASSWORD"]}))' \
            > "$AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE"
    )
}

answers() {
    exec python -c 'import httpx, sys; httpx.get(sys.argv[1], trust_env=False, timeout=20).raise_for_status()' "$1"
}

health() {
    case "$1" in
        api-server) answers "http://127.0.0.1:${AIRFLOW__API__PORT:-8080}/api/v2/monitor/health" ;;
        web) answers "http://127.0.0.1:${2:-8050}/healthz" ;;
        scheduler) exec airflow jobs check --job-type SchedulerJob --local ;;
        dag-processor) exec airflow jobs check --job-type DagProcessorJob --local ;;
        worker)
            exec celery --app airflow.providers.celery.executors.celery_executor.app \
                inspect ping --timeout 20 --destination "${WORKER_NAME:-celery@$HOSTNAME}" ;;
        *) echo "There is no service $1." >&2; exit 2 ;;
    esac
}

case "${1:-}" in
    init) windops db upgrade; exec airflow db migrate ;;
    api-server) use_windops_dags; write_password; exec airflow "$@" ;;
    scheduler) use_windops_dags; exec airflow "$@" --skip-serve-logs ;;
    dag-processor) use_windops_dags; exec airflow "$@" ;;
    worker)
        use_windops_dags
        rm -f "$AIRFLOW_HOME/airflow-worker.pid"  # a killed worker leaves it, and it would block the next
        exec airflow celery "$@" --celery-hostname "${WORKER_NAME:-celery@$HOSTNAME}" ;;
    health) health "${2:?name a service}" "${3:-}" ;;
    *) exec "$@" ;;
esac
