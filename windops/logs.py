"""Logging: each record names its site and job, and commands write records to standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import gmtime

PREFIXES = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}
VERBOSE_FORMAT = "%(asctime)s %(levelname)s site=%(site)s job=%(job)s %(name)s: %(message)s"


@dataclass
class RunningJob:
    job: str
    site_id: str | None
    passed_over: list[str] = field(default_factory=list)  # failures that did not stop the job


_running: ContextVar[RunningJob | None] = ContextVar("running_job", default=None)


def logger(name: str) -> logging.Logger:
    """A module's logger, whose records have the attributes `site` and `job` (`-` outside a job)."""
    found = logging.getLogger(name)
    found.addFilter(_add_site_and_job)
    return found


@contextmanager
def running(job: str, site_id: str | None) -> Iterator[RunningJob]:
    """Label the records logged inside the block, and collect what `pass_over` reports there."""
    current = RunningJob(job, site_id)
    token = _running.set(current)
    try:
        yield current
    finally:
        _running.reset(token)


def pass_over(log: logging.Logger, what: str, error: Exception) -> None:
    """Report a failure that the job goes on without. It is a warning, and is added to the job's record."""
    text = f"{what} failed and was passed over ({type(error).__name__}: {error})"
    current = _running.get()
    log.warning(f"{current.site_id}: {text}" if current and current.site_id else text)
    log.debug("The traceback:", exc_info=error)
    if current:
        current.passed_over.append(text)


def log_to_stderr(level: int = logging.INFO) -> None:
    """Write windops's records to standard error: as plain messages, or in full at debug level."""
    handler = _StderrHandler()
    if level <= logging.DEBUG:
        formatter = logging.Formatter(VERBOSE_FORMAT, "%Y-%m-%dT%H:%M:%SZ")
        formatter.converter = gmtime
        handler.setFormatter(formatter)
    else:
        handler.setFormatter(_PlainFormatter())
    root = logging.getLogger("windops")
    root.handlers = [handler]
    root.setLevel(level)


def stderr_level() -> int:
    """The level in force, for handing to worker processes."""
    return logging.getLogger("windops").getEffectiveLevel()


def _add_site_and_job(record: logging.LogRecord) -> bool:
    current = _running.get()
    vars(record).setdefault("site", (current and current.site_id) or "-")
    vars(record).setdefault("job", current.job if current else "-")
    return True


class _PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return PREFIXES.get(record.levelno, "") + record.getMessage()


class _StderrHandler(logging.Handler):
    """Looks `sys.stderr` up for each record, since a progress bar replaces it while it is drawn."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)
