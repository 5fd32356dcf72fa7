"""The `windops` command. Each module here adds its commands, and imports its job only when it runs."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pkgutil import iter_modules

import typer

from windops.errors import WindopsError


def build_app() -> typer.Typer:
    root = typer.Typer(
        help="Wind power forecasts, 1-168 hours ahead, with quantiles. Start with `windops demo`.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for module in iter_modules(__path__):
        if commands := getattr(import_module(f"{__name__}.{module.name}"), "app", None):
            root.add_typer(commands)
    return root


def main(arguments: Sequence[str] | None = None) -> None:
    # Sites are spread over processes, so threads inside each would only compete for the same cores.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Imports make many objects that live on. Searching them for garbage, and again at exit, slows a command.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    try:
        build_app()(arguments, prog_name="windops")
    except WindopsError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
