"""Retries with exponential back-off."""

from collections.abc import Callable
from typing import TypeVar

from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, wait_exponential, wait_random

from windops.sources.feeds.deliveries import FeedError
from windops.sources.feeds.settings import FeedSettings

Value = TypeVar("Value")

LONGEST_WAIT_S = 60


class TransientFeedError(FeedError):
    """A fault that a retry may mend, such as a time-out. Its message has no full stop yet."""

    def __init__(self, problem: str, status: int | None = None) -> None:
        super().__init__(problem)
        self.status = status  # of the reply, if there was one


def with_retries(work: Callable[[], Value], settings: FeedSettings, retry: bool = True) -> Value:
    """Do `work`. With `retry`, do it again after each `TransientFeedError`, as the settings allow."""
    tries, wait_s = 1 + settings.retries * retry, settings.retry_wait.total_seconds()
    retrying = Retrying(
        retry=retry_if_exception_type(TransientFeedError),
        stop=stop_after_attempt(tries),
        # The random part keeps many sites from all coming back at once.
        wait=wait_exponential(wait_s, LONGEST_WAIT_S) + wait_random(0, wait_s / 2),
        reraise=True,
    )
    try:
        return retrying(work)
    except TransientFeedError as error:
        count = f", in {tries} tries" if tries > 1 else ""
        raise TransientFeedError(
            f"{error}{count}. Check the source; the next pull catches up.", error.status
        ) from None
