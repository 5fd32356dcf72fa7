"""Rows kept on disk and handed back in order of time, so that a file of any size and order fits in memory."""

import hashlib
from collections.abc import Iterator
from typing import IO

import numpy as np

from windops.sources.parsing.stamps import DAY_S

WINDOW_ROWS = 100_000
WINDOW_DAYS = 800  # bounds the stored readings that a sparse file is compared with


class Spool:
    """Holds records that have a `time` in seconds. Rows of one day come back together, in no set order."""

    def __init__(self, file: IO[bytes], dtype: np.dtype[np.void]) -> None:
        self.file = file
        self.dtype = dtype
        self._runs: list[tuple[np.ndarray, np.ndarray]] = []  # days, and the row at which each starts
        self.count = 0
        self.hash = hashlib.sha256(repr(dtype).encode())

    def add(self, records: np.ndarray) -> None:
        """Append records, in any order."""
        days = records["time"] // DAY_S
        if (np.diff(days) < 0).any():
            records = records.take(np.argsort(days, kind="stable"))
        distinct, counts = np.unique(days, return_counts=True)
        self._runs.append((distinct, self.count + np.cumsum(np.append(0, counts))))
        self.count += len(records)
        content = records.tobytes()
        self.file.write(content)
        self.hash.update(content)

    def windows(self) -> Iterator[np.ndarray]:
        """All the records, some whole days at a time."""
        if not self.count:
            return
        days, places = np.unique(np.concatenate([days for days, _ in self._runs]), return_inverse=True)
        counts = np.bincount(places, np.concatenate([np.diff(starts) for _, starts in self._runs]))
        first, rows = int(days[0]), 0
        for day, count in zip(days.tolist(), counts.tolist(), strict=True):
            if rows >= WINDOW_ROWS or day - first > WINDOW_DAYS:
                yield self._read(first, day)
                first, rows = day, 0
            rows += count
        yield self._read(first, int(days[-1]) + 1)

    def _read(self, first_day: int, end_day: int) -> np.ndarray:
        content = bytearray()
        for days, starts in self._runs:
            start, end = starts[np.searchsorted(days, [first_day, end_day])] * self.dtype.itemsize
            self.file.seek(start)
            content += self.file.read(end - start)
        return np.frombuffer(content, self.dtype)
