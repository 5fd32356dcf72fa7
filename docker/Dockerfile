# One image for every Airflow service and for the `windops` command. Build it from the repository's root:
#   docker build --file docker/Dockerfile .
FROM python:3.11-slim-bookworm

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PYTHONUNBUFFERED=1

# LightGBM needs OpenMP. Debian keeps only a package's newest version, so a pin would soon break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/*

# uv can take torch's CPU build, whereas the usual one brings gigabytes of CUDA.
RUN pip install uv==0.13.15
WORKDIR /src
COPY pyproject.toml requirements.txt README.md ./
COPY windops windops
COPY migrations migrations
COPY dags dags
RUN uv pip install --system --no-cache --compile-bytecode --torch-backend cpu \
        --constraints requirements.txt '.[celery,grib]' \
    && useradd --create-home --uid 50000 windops \
    && install --directory --owner windops /var/lib/windops /var/lib/windops/backups /var/log/airflow
COPY --chmod=755 docker/entrypoint.sh /usr/local/bin/entrypoint.sh

USER 50000
WORKDIR /home/windops
ENV HOME=/home/windops AIRFLOW_HOME=/home/windops/airflow WINDOPS_HOME=/var/lib/windops
EXPOSE 8050 8080
ENTRYPOINT ["entrypoint.sh"]
CMD ["windops", "--help"]
