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
    web_port: Annotated[
        int, typer.Option(min=0, max=65535, help="Of the control room, on 127.0.0.1; 0 for none.")
    ] = 8050,
    foreground: Annotated[
        bool, typer.Option("--foreground", help="Stay until stopped, as a service manager expects.")
    ] = False,
) -> None:
    """Start Airflow with windops's DAGs, and the control room, and print where to log in."""
    from windops.environment import environment
    from windops.standalone.airflow_home import HOST, USER, password, password_file
    from windops.standalone.supervisor import supervise, usable_web_port
    from windops.standalone.up import check_installation, up
    from windops.web.guards import check_exposure, token_of

    settings = environment()
    check_exposure(HOST, token_of(settings))
    login = f"Log in as {USER}, with the password in {password_file(settings.home)}"
    if foreground:
        check_installation(settings)
        log.info(f"Starting Airflow at http://{HOST}:{port}. {login}.")
        web_port = usable_web_port(web_port, port)
        _name_control_room(web_port)
        supervise(settings, port, web_port)
        return
    port, web_port = up(settings, port, web_port)
    print(f"http://{HOST}:{port}", flush=True)
    # The password itself is for a person at a terminal, never for a log.
    log.info(f"{login}: {password(settings.home)}" if sys.stderr.isatty() else f"{login}.")
    _name_control_room(web_port)
    log.info("`windops down` stops it.")


def _name_control_room(web_port: int) -> None:
    if web_port:
        log.info(f"The control room is at http://127.0.0.1:{web_port}")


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
