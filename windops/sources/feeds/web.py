"""HTTP for every feed: time-outs, retries with back-off, and going easy on a server that asks for it."""

import json
import logging
import re
import ssl
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from http.cookiejar import CookieJar, DefaultCookiePolicy
from threading import Lock
from time import monotonic, time
from typing import IO, Annotated, Any, TypeVar
from urllib.parse import urlsplit

import httpx
from pydantic import AfterValidator

from windops.sources.feeds.deliveries import FeedError, Shared
from windops.sources.feeds.rate_limits import LONGEST_PAUSE_S, RateLimit, in_flight, wait_for_calls
from windops.sources.feeds.retries import TransientFeedError, with_retries
from windops.sources.feeds.secrets import IN_URL, check_variable_name, scrub, secrets_written_in, with_secrets
from windops.sources.feeds.settings import FeedSettings
from windops.sources.parsing.names import shortened
from windops.sources.tables.unpack import MB

Value = TypeVar("Value")

MAX_REPLY_BYTES = 50 * MB  # of what is held in memory
HOPELESS_AFTER = 8  # requests in a row that used up their retries
REMEDIES = {
    401: "Check the feed's user and secret.",
    403: "Check the feed's secret, and that its account may read this.",
    404: "Check the address.",
}

# At INFO, which Airflow records, httpx logs each address with its key.
for _library in ("httpx", "httpcore"):
    logging.getLogger(_library).setLevel(logging.WARNING)


class Refused(FeedError):
    """The server answered, but not with what was asked for."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


@dataclass
class _Host:
    """What the threads of one pull know about a server."""

    lock: Lock = field(default_factory=Lock)
    quiet_until_s: float = 0
    has_answered: bool = False
    failures: int = 0
    given_up: str = ""  # why it is asked nothing more


@dataclass(frozen=True)
class Web:
    """One feed's HTTP client, with its login and its rate limit."""

    settings: FeedSettings
    shared: Shared
    headers: Mapping[str, str] = field(default_factory=dict)
    limit: RateLimit = field(default_factory=RateLimit)

    def get(
        self,
        url: str,
        read: Callable[[httpx.Response], Value],
        headers: Mapping[str, str] | None = None,
        calls: float = 1,
    ) -> Value:
        """GET `url`, with retries, and return what `read` makes of the reply.

        `read` raises `TransientFeedError` if a retry might help. `calls` is the cost against the rate limit.
        """
        address = with_secrets(url)
        name = urlsplit(url).netloc.rpartition("@")[2]
        server = " ".join([self.limit.account or name, *self.settings.variables()])
        host = self.shared.once(("host", name, server), _Host)

        def ask() -> Value:
            with host.lock:
                self.shared.ended.wait(max(0, host.quiet_until_s - monotonic()))
                wait_for_calls(self.shared, server, self.limit, 0 if host.given_up else calls)
            if host.given_up or self.shared.ended.is_set():
                raise FeedError(host.given_up or "The pull has ended.")
            with in_flight(self.shared, server, self.limit):
                return self._ask(host, url, address, read, {**self.headers, **(headers or {})})

        try:
            found = with_retries(ask, self.settings, retry=host.failures < HOPELESS_AFTER)
        except TransientFeedError as error:
            host.failures += 1
            if host.failures >= HOPELESS_AFTER and not host.has_answered:
                host.given_up = f"{name} has answered no feed in this pull. The next pull tries again."
            raise (Refused(str(error), error.status) if error.status else error) from None
        host.failures = 0
        return found

    def json(self, url: str, calls: float = 1, absent_mark: bytes | None = None) -> Any:
        """The reply's JSON. Other text is retried, unless it holds `absent_mark`, which counts as a 404."""

        def read(reply: httpx.Response) -> Any:
            content = self.content(reply)
            try:
                # Open-Meteo writes a bare nan for a place that it does not cover.
                return json.loads(re.sub(rb"(?<=[:,\[])-?nan(?=[,\]}])", b"null", content))
            except (ValueError, RecursionError):
                if absent_mark and absent_mark in content:
                    raise Refused(
                        f"{shown(url)} does not have what was asked for: {absent_mark.decode()}.", 404
                    ) from None
                ending = self._quoted(content[-2000:], from_end=True)
                raise TransientFeedError(
                    f"{shown(url)} sent broken JSON, which ends {ending!r}", 200
                ) from None

        return self.get(url, read, calls=calls)

    def content(self, reply: httpx.Response) -> bytes:
        """The reply's body, up to `MAX_REPLY_BYTES`."""
        blocks: list[bytes] = []
        self._receive(reply, blocks.append, MAX_REPLY_BYTES)
        return b"".join(blocks)

    def save(self, reply: httpx.Response, file: IO[bytes], most_bytes: int) -> None:
        """Write the reply's body to a file, block by block."""
        self._receive(reply, file.write, most_bytes)

    def _receive(self, reply: httpx.Response, write: Callable[[bytes], object], most_bytes: int) -> None:
        size, deadline_s = 0, monotonic() + self.settings.give_up_after.total_seconds()
        for block in reply.iter_bytes():
            size += len(block)
            if size > most_bytes:
                raise FeedError(
                    f"{shown(reply.url)} is over the limit of {most_bytes // MB} MB. Ask for less."
                )
            if monotonic() > deadline_s:
                raise FeedError(f"{shown(reply.url)} comes too slowly. Raise give_up_after.")
            write(block)

    def _ask(
        self,
        host: _Host,
        url: str,
        address: str,
        read: Callable[[httpx.Response], Value],
        headers: dict[str, str],
    ) -> Value:
        client, timeout_s = (
            self.shared.once("client", self._new_client),
            self.settings.timeout.total_seconds(),
        )
        # httpx keeps Authorization from another host, but would hand it any other header.
        follow = self.headers.keys() <= {"Authorization"}
        try:
            with client.stream(
                "GET", address, headers=headers, timeout=timeout_s, follow_redirects=follow
            ) as reply:
                host.has_answered = True
                if not reply.is_success and reply.status_code != 304:
                    raise self._refusal(host, url, reply)
                return read(reply)
        except httpx.TimeoutException:
            raise TransientFeedError(f"{shown(url)} timed out after {timeout_s:g} s") from None
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError, UnicodeError):
            raise FeedError(f"{shown(url)} cannot be asked for. Check the address and the secret.") from None
        except httpx.HTTPError as error:
            if _is_about_certificate(error):
                remedy = "If a private authority signed it, name that one's file in SSL_CERT_FILE."
                raise FeedError(
                    f"The certificate of {shown(url)} is not trusted: {error}. {remedy}"
                ) from None
            raise TransientFeedError(
                f"{shown(url)} failed: {str(error).rstrip('.') or type(error).__name__}"
            ) from None

    def _refusal(self, host: _Host, url: str, reply: httpx.Response) -> FeedError:
        status, reason = reply.status_code, self._reason(reply)
        problem = f"{shown(url)} answered {status} {reply.reason_phrase}" + (f" ({reason})" if reason else "")
        pause_s = _pause_s(reply.headers.get("Retry-After", ""), reason) if status in (429, 503) else 0
        if pause_s > LONGEST_PAUSE_S:
            host.given_up = f"{problem}. It wants a long pause, so the next pull tries again."
            return FeedError(host.given_up)
        host.quiet_until_s = max(host.quiet_until_s, monotonic() + pause_s)
        if status in (408, 425, 429) or status >= 500:
            return TransientFeedError(problem, status)
        return Refused(f"{problem}. {REMEDIES.get(status, 'Check the settings of the feed.')}", status)

    def _reason(self, reply: httpx.Response) -> str:
        """A server's own words, unless they are a whole page."""
        content = next(reply.iter_bytes(4096), b"")
        with suppress(ValueError, AttributeError, StopIteration, RecursionError):
            fields = json.loads(content)
            content = next(
                str(fields[key]) for key in ("reason", "message", "detail") if fields.get(key)
            ).encode()
        return "" if content.lstrip().startswith(b"<") else self._quoted(content).rstrip(".")

    def _quoted(self, content: bytes, from_end: bool = False) -> str:
        text = scrub(content.decode(errors="replace"), self.settings.hidden()).strip()
        return shortened(text[-80:] if from_end else text, 200)

    def _new_client(self) -> httpx.Client:
        # No cookies, or one site's session would answer for another's login.
        client = httpx.Client(
            headers={"User-Agent": "windops"},
            cookies=CookieJar(DefaultCookiePolicy(allowed_domains=[])),
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=16),
        )
        self.shared.closers.append(client.close)
        return client


def shown(url: str | httpx.URL) -> str:
    """An address for messages: without the login and the query, which is where keys go."""
    return re.sub(r"://[^/]*@", "://", str(url).partition("?")[0])


def _check_url(url: str) -> str:
    parts = urlsplit(IN_URL.sub("secret", url))
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("give an address that starts with https:// or http://")
    if secrets_written_in(url):
        raise ValueError("it holds a secret, which would be stored. Write {env:NAME} in the secret's place")
    for variable in IN_URL.findall(url):
        check_variable_name(variable)
    return url


Url = Annotated[str, AfterValidator(_check_url)]


def _pause_s(retry_after: str, reason: str) -> float:
    """The pause that a server asks for. Open-Meteo sends no Retry-After, and names the limit in words."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    with suppress(ValueError):
        return parsedate_to_datetime(retry_after).timestamp() - time()
    if limit := re.match(r"(Minutely|Hourly|Daily|Monthly) API request limit", reason):
        return 60 if limit[1] == "Minutely" else 3600
    return 0


def _is_about_certificate(error: BaseException | None) -> bool:
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None
