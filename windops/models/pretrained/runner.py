"""Running Chronos for one job: in batches, within a time limit, and never twice on the same input."""

import atexit
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from hashlib import blake2b
from pathlib import Path
from threading import Lock, Thread
from typing import NamedTuple

import numpy as np

from windops.errors import ModelUnavailable
from windops.models.pretrained.cache import read_forecast, write_forecast
from windops.models.pretrained.checkpoint import checkpoint_name, load_predictor
from windops.records import Floats

BATCH_SIZE = 8  # larger ones are no quicker on a CPU
SECONDS_PER_FORECAST = 3.0  # allowed on top of the time limit

_computing = Lock()


class Request(NamedTuple):
    """One series to be continued."""

    context: Floats  # hourly, oldest first, NaN where missing
    hours: int  # to forecast
    shelf: str  # of the cache: a key of `cache.DAYS_KEPT`


@dataclass
class ChronosRunner:
    """Chronos as one job sees it. After a failure it computes nothing more, so a job waits only once."""

    weights_folder: Path | None = None  # None for the pinned revision from the model hub
    cache_folder: Path | None = None
    time_limit_s: float = 120.0
    failure: Exception | None = None
    _answers: dict[str, Floats] = field(default_factory=dict, repr=False)

    def forecast(self, requests: Sequence[Request]) -> list[Floats | None]:
        """Quantiles shaped (hour, level) for each request, or None where `failure` prevented them."""
        keys: list[str] = []
        try:
            checkpoint = checkpoint_name(self.weights_folder)
            keys = [_digest(checkpoint, request) for request in requests]
            wanted = {key: each for key, each in zip(keys, requests, strict=True) if not self._has(key, each)}
            if wanted and not self.failure:
                self._compute_in_time(wanted)
        except Exception as error:  # whatever is wrong with it, the forecast goes out without it
            self.failure = self.failure or error
        return [self._answers.get(key) for key in keys] or [None] * len(requests)

    def _has(self, key: str, request: Request) -> bool:
        """Whether the answer is at hand, after looking in the cache."""
        if key not in self._answers and (path := self._path(key, request)):
            kept = read_forecast(path)
            if kept is not None:
                self._answers[key] = kept
        return key in self._answers

    def _compute_in_time(self, requests: dict[str, Request]) -> None:
        """Compute in a thread, since a stalled download or a starved processor cannot be interrupted."""
        done: Future[None] = Future()

        def work() -> None:
            try:
                self._compute(requests)
                done.set_result(None)
            except Exception as error:
                done.set_exception(error)

        limit_s = self.time_limit_s + SECONDS_PER_FORECAST * (len(requests) - 1)
        Thread(target=work, name="chronos", daemon=True).start()
        try:
            done.result(limit_s)
        except TimeoutError:
            reason = f"it took over {limit_s:g} s; WINDOPS_CHRONOS_TIMEOUT_S sets the limit"
            raise ModelUnavailable(reason) from None

    def _compute(self, requests: dict[str, Request]) -> None:
        predict = load_predictor(self.weights_folder)
        by_shape = defaultdict(list)
        for key, request in requests.items():
            by_shape[len(request.context), request.hours].append(key)
        for (_, hours), keys in by_shape.items():
            for start in range(0, len(keys), BATCH_SIZE):
                batch = keys[start : start + BATCH_SIZE]
                with _computing:
                    if self.failure:
                        return
                    predicted = predict(np.stack([requests[key].context for key in batch]), hours)
                if not np.isfinite(predicted).all():
                    raise ModelUnavailable("it gave values that are not numbers")
                for key, quantiles in zip(batch, predicted.astype(np.float16), strict=True):
                    self._answers[key] = quantiles
                    if path := self._path(key, requests[key]):
                        write_forecast(path, quantiles)

    def _path(self, key: str, request: Request) -> Path | None:
        return self.cache_folder / request.shelf / f"{key}.npy" if self.cache_folder else None


def _digest(checkpoint: str, request: Request) -> str:
    content = f"{checkpoint} {request.hours} ".encode() + request.context.tobytes()
    return blake2b(content, digest_size=16).hexdigest()


@atexit.register
def _finish_batch() -> None:
    """Let an abandoned thread end its batch: torch aborts a process that exits in the middle of one."""
    _computing.acquire(timeout=60)
