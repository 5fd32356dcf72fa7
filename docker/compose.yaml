# windops on CeleryExecutor. In this folder:
#   ./make-env.sh
#   docker compose up --build --detach --scale worker=4
name: windops

x-environment: &environment
  WINDOPS_DATABASE_URL: &database postgresql://windops:${POSTGRES_PASSWORD:?run make-env.sh}@postgres:5432/windops
  WINDOPS_BACKUP_DIR: /var/lib/windops/backups
  WINDOPS_TRAINING_SLOTS: ${WINDOPS_TRAINING_SLOTS:-1}
  AIRFLOW__API__SECRET_KEY: ${AIRFLOW_SECRET_KEY:?run make-env.sh}
  AIRFLOW__API__ENABLE_SWAGGER_UI: "False"
  AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?run make-env.sh}
  AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run make-env.sh}@redis:6379/0
  AIRFLOW__CELERY__WORKER_CONCURRENCY: ${WORKER_CONCURRENCY:-2}
  AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "False"
  AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT: "180"
  AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
  AIRFLOW__CORE__EXECUTOR: CeleryExecutor
  AIRFLOW__CORE__FERNET_KEY: ${AIRFLOW_FERNET_KEY:?run make-env.sh}
  AIRFLOW__CORE__HOSTNAME_CALLABLE: socket.gethostname
  AIRFLOW__CORE__LOAD_EXAMPLES: "False"
  AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: admin:admin
  AIRFLOW__DAG_PROCESSOR__DAG_FILE_PROCESSOR_TIMEOUT: "240"
  AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL: "600"
  AIRFLOW__DAG_PROCESSOR__PRINT_STATS_INTERVAL: "0"
  AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: &metadata postgresql+psycopg://windops:${POSTGRES_PASSWORD:?run make-env.sh}@postgres:5432/airflow
  AIRFLOW__DATABASE__SQL_ALCHEMY_CONN_ASYNC: *metadata
  AIRFLOW__LOGGING__BASE_LOG_FOLDER: /var/log/airflow
  # A dead worker's task is retried after two minutes, which leaves time to issue the hour's forecast.
  AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT: "120"
  # A database crash ends the scheduler, and the next one watches no task until it has adopted it.
  AIRFLOW__SCHEDULER__ORPHANED_TASKS_CHECK_INTERVAL: "60"
  AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT: "300"
  AIRFLOW__SCHEDULER__SCHEDULER_IDLE_SLEEP_TIME: "3"
  AIRFLOW__CELERY__OPERATION_TIMEOUT: "30"
  AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT: "30"
  AIRFLOW__WORKERS__MIN_HEARTBEAT_INTERVAL: "20"

x-airflow: &airflow
  build: {context: .., dockerfile: docker/Dockerfile}
  env_file: windops.env
  environment: *environment
  init: true
  restart: unless-stopped
  volumes: ["logs:/var/log/airflow", "backups:/var/lib/windops/backups"]
  depends_on:
    init: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-check: &check {interval: 60s, timeout: 50s, retries: 5, start_period: 180s}

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    shm_size: 256mb
    command: [postgres, -c, max_connections=300, -c, shared_buffers=256MB, -c, max_wal_size=2GB]
    environment:
      POSTGRES_USER: windops
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make-env.sh}
    volumes:
      - postgres:/var/lib/postgresql
      - ./airflow-database.sql:/docker-entrypoint-initdb.d/airflow-database.sql:ro
    healthcheck:
      # By TCP, since the image's first, temporary server listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=windops]
      interval: 5s
      retries: 60

  redis:
    image: redis:7.2
    restart: unless-stopped
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?run make-env.sh}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make-env.sh}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      retries: 12

  mail:
    image: axllent/mailpit:v1.20.4
    restart: unless-stopped
    environment:
      MP_UI_AUTH: admin:${MAIL_PAGE_PASSWORD:?run make-env.sh}
    ports: ["127.0.0.1:8025:8025"]
    healthcheck:
      test: [CMD, /mailpit, readyz]
      interval: 15s

  init:
    <<: *airflow
    command: [init]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  api-server:
    <<: *airflow
    command: [api-server]
    environment:
      <<: *environment
      AIRFLOW_ADMIN_PASSWORD: ${AIRFLOW_ADMIN_PASSWORD:?run make-env.sh}
    ports: ["127.0.0.1:8080:8080"]
    healthcheck: {<<: *check, test: [CMD, entrypoint.sh, health, api-server]}

  dag-processor:
    <<: *airflow
    command: [dag-processor]
    healthcheck: {<<: *check, test: [CMD, entrypoint.sh, health, dag-processor]}

  scheduler:
    <<: *airflow
    command: [scheduler]
    depends_on: &after-api-server
      api-server: {condition: service_healthy}
    healthcheck: {<<: *check, test: [CMD, entrypoint.sh, health, scheduler]}

  worker:
    <<: *airflow
    command: [worker]
    deploy: {replicas: 2}
    stop_grace_period: 2m
    depends_on: *after-api-server
    healthcheck: {<<: *check, test: [CMD, entrypoint.sh, health, worker]}

  web:
    build: {context: .., dockerfile: docker/Dockerfile}
    command: [windops, serve, --host, 0.0.0.0, --port, "8050"]
    init: true
    restart: unless-stopped
    environment:
      WINDOPS_DATABASE_URL: *database
      # Not required here, so that an .env without it still starts the other services.
      WINDOPS_WEB_TOKEN: ${WINDOPS_WEB_TOKEN:-}
    ports: ["127.0.0.1:8050:8050"]
    depends_on:
      init: {condition: service_completed_successfully}
    healthcheck: {<<: *check, test: [CMD, entrypoint.sh, health, web, "8050"]}

volumes:
  postgres:
  logs:
  backups:
