"""Chronos's past forecasts, as files named by a digest of the weights and of the hours that it was given.

A file is found only by the very input that made it, so it is never stale and never holds the future. The
folder may be emptied at any time.
"""

from contextlib import suppress
from pathlib import Path

import numpy as np

from windops.files import atomic_file
from windops.records import Floats

# Trials look back two weeks at any hour. The blend's weights look back a year, at a few fixed hours.
DAYS_KEPT = {"recent": 15, "weighing": 400}


def read_forecast(path: Path) -> Floats | None:
    """The quantiles in a file, which then counts as just used. None if it is missing or damaged."""
    try:
        quantiles: Floats = np.load(path)
    except (OSError, ValueError, EOFError):
        return None
    with suppress(OSError):
        path.touch()
    return quantiles


def write_forecast(path: Path, quantiles: Floats) -> None:
    """Keep the quantiles if the disk allows: a forecast does not depend on it."""
    with suppress(OSError), atomic_file(path) as file:
        np.save(file, quantiles)


def thin_cache(folder: Path, now_s: float) -> None:
    """Delete the files that have not been used for their `DAYS_KEPT`. `now_s` is Unix time."""
    for shelf, days in DAYS_KEPT.items():
        for path in (folder / shelf).glob("*.npy"):
            with suppress(FileNotFoundError):
                if path.stat().st_mtime < now_s - days * 86_400:
                    path.unlink()
