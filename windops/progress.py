"""Progress bars. They go to standard error, so that standard output holds only data."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import TypeVar

from windops.logs import logger

log = logger(__name__)

Item = TypeVar("Item")

LOG_EVERY_S = 10


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the count just done: a bar on a terminal, else an occasional line."""
    if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            yield partial(bar.advance, bar.add_task(escape(label), total=total))
        return
    done, last_line_s = 0, monotonic()

    def advance(count: int) -> None:
        nonlocal done, last_line_s
        done += count
        if monotonic() - last_line_s > LOG_EVERY_S and done < total:
            log.info(f"{label}: {done} of {total}")
            last_line_s = monotonic()

    yield advance


def track(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    with progress(label, total) as advance:
        for item in items:
            yield item
            advance(1)
