"""`windops up`, `down` and `dags`."""

import sys
from typing import Annotated

import typer

from windops.logs import logger

log = logger(__name__)


app = typer.Typer()


@app.command()
def up(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Of Airflow's page, on 127.0.0.1.")] = 8080,
    foreground: Annotated[
        bool, typer.Option("--foreground", help="Stay until stopped, as a service manager expects.")
    ] = False,
) -> None:
    """Start Airflow with windops's DAGs, and print where to log in."""
    from windops.environment import environment
    from windops.standalone.airflow_home import HOST, USER, password, password_file
    from windops.standalone.supervisor import supervise
    from windops.standalone.up import check_installation, up

    settings = environment()
    login = f"Log in as {USER}, with the password in {password_file(settings.home)}"
    if foreground:
        check_installation(settings)
        log.info(f"Starting Airflow at http://{HOST}:{port}. {login}.")
        supervise(settings, port)
        return
    print(up(settings, port), flush=True)
    # The password itself is for a person at a terminal, never for a log.
    log.info(f"{login}: {password(settings.home)}" if sys.stderr.isatty() else f"{login}.")
    log.info("`windops down` stops it.")


@app.command()
def down() -> None:
    """Stop all that `up` started."""
    from windops.environment import environment
    from windops.standalone.up import down

    log.info("Stopped Airflow." if down(environment().home) else "Airflow is not running.")


@app.command()
def dags() -> None:
    """Print the folder of the DAGs, for an Airflow of your own."""
    from windops.environment import shipped_folder

    print(shipped_folder("dags"))
