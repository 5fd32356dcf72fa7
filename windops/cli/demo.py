"""`windops demo`"""

import shutil
import sys

import typer

from windops.cli.options import database

app = typer.Typer()


@app.command()
def demo() -> None:
    """Run the whole chain on a bundled farm, and say where each result is."""
    from windops.jobs.demo import run_demo

    # `make demo` runs it from an environment that is not on the PATH.
    program = "windops" if shutil.which("windops") else f"{sys.prefix}/bin/windops"
    with database() as db:
        print(run_demo(db, program))
