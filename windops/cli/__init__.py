"""The `windops` command. A command parses its arguments, calls one job, and prints.

Each module with a Typer `app` adds its commands, and imports their jobs only when they run, which keeps
`--help` quick. Start at `run.py`. `help.py` groups the commands by task.
"""

import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from windops.cli.help import GroupedByTask
from windops.errors import WindopsError
from windops.logs import log_to_stderr, logger

log = logger(__name__)


def print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"windops {version('windops')}")
        raise typer.Exit


def global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=print_version, is_eager=True, help="Print the version.")
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Log times, sites, jobs and tracebacks.")
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Log only warnings and errors.")] = False,
) -> None:
    if verbose and quiet:
        raise typer.BadParameter("Give --verbose or --quiet, not both.")
    log_to_stderr(logging.DEBUG if verbose else logging.WARNING if quiet else logging.INFO)


def build_app() -> typer.Typer:
    root = typer.Typer(
        help="Wind power forecasts, 1-168 hours ahead, with quantiles. Start with `windops demo`.",
        no_args_is_help=True,
        cls=GroupedByTask,
        callback=global_options,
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
    # Cron's locale may have no accents, but names do.
    if sys.getfilesystemencoding() == "ascii" and not "".join(sys.argv).isascii() and arguments is None:
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding == "ascii":
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        build_app()(arguments, prog_name="windops")
    except WindopsError as error:
        log.debug("The traceback:", exc_info=True)
        sys.exit(f"Error: {error}")
    except OSError as error:
        log.debug("The traceback:", exc_info=True)
        sys.exit(f"Error: {error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
