"""Messages and progress bars. They go to standard error, so that standard output holds only data."""

import sys
from collections.abc import Iterable, Iterator
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")

LOG_EVERY_S = 10


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def track(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Yield the items, with a bar on a terminal and an occasional line in a log."""
    if total > 1 and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track as with_bar

        yield from with_bar(items, label, total=total, console=Console(stderr=True), transient=True)
        return
    last_line_s = monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        if monotonic() - last_line_s > LOG_EVERY_S:
            say(f"{label}: {done} of {total}")
            last_line_s = monotonic()
