"""Tables at an HTTP(S) address, which may hold dates."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Iterable, Iterator
from datetime import UTC
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import quote

import httpx
import pandas as pd
from pydantic import Field, model_validator

from windops.settings.base import Duration
from windops.sources.feeds.deliveries import Delivery, Fault, FeedError, File, Listing, Note, Request
from windops.sources.feeds.rate_limits import RateLimit
from windops.sources.feeds.retries import TransientFeedError
from windops.sources.feeds.secrets import MASK, SHORTEST_PART, secret
from windops.sources.feeds.settings import DAY, HOUR, MINUTE, Numbers, Variable, WindowSettings
from windops.sources.feeds.web import Refused, Url, Web, shown
from windops.sources.parsing.zones import find_zone, require_zone
from windops.sources.tables.unpack import GZIP, MAX_FILE_BYTES, MB, ZIP
from windops.times import ISO_FORMAT

PLACEHOLDER = re.compile(r"\{(date|start|end)(?::([^{}]+))?\}")
MASKED_BELOW_BYTES = 5 * MB


class DownloadSettings(WindowSettings):
    """Settings of every feed that downloads tables."""

    absent: Numbers = Field(
        (404, 410), description="Statuses that mean a file is not published; some buckets say 403."
    )
    per_minute: int | None = Field(None, ge=1, description="The most requests a minute to its server.")


class UrlSettings(DownloadSettings):
    """Settings of the kind `url`."""

    main = "url"

    url: Url = Field(
        description="The address. It may hold {date:%Y%m%d}, or {start} and {end}, and {env:NAME}."
    )
    url_tz: str | None = Field(None, description="Zone of the dates in the address; by default tz, else UTC.")
    every: Duration = Field(HOUR, ge=MINUTE, le=DAY, description="Time between files, if under an hour.")
    span: Duration = Field(7 * DAY, ge=HOUR, description="The longest period from {start} to {end}.")
    user: str | None = Field(None, description="For basic authentication.")
    password_env: Variable | None = Field(None, description="The variable that holds that user's password.")
    token_env: Variable | None = Field(None, description="The variable that holds a bearer token.")
    token_header: str | None = Field(
        None, pattern=r"^[\w-]+$", description="A header to send the token in instead, such as X-API-Key."
    )

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        named = PLACEHOLDER.findall(self.url)
        unknown = re.search(r"[{}]", re.sub(r"\{env:\w+\}", "", PLACEHOLDER.sub("", self.url)))
        if unknown or any(layout and "%" not in layout for _, layout in named):
            raise ValueError("write a placeholder like {date:%Y-%m-%d}, {start}, {end} or {env:NAME}")
        if len({name == "date" for name, _ in named}) > 1:
            raise ValueError("use either {date}, or {start} and {end}")
        if self.url_tz and not find_zone(self.url_tz):
            raise ValueError("give url_tz like America/Bahia, UTC or UTC-3")
        if bool(self.user) != bool(self.password_env):
            raise ValueError("give both user and password_env")
        return self

    def headers(self) -> dict[str, str]:
        """The request headers that carry the login."""
        found = {}
        if self.password_env:
            login = b64encode(f"{self.user}:{secret(self.password_env)}".encode())
            found["Authorization"] = f"Basic {login.decode()}"
        if self.token_env:
            token = secret(self.token_env)
            found[self.token_header or "Authorization"] = token if self.token_header else f"Bearer {token}"
        return found


class Download(NamedTuple):
    """A file on disk, and the version of it that the server gave."""

    path: Path
    version: str  # a hash of the content, then the header with which to ask whether it has changed


def fetch_url(settings: UrlSettings, request: Request) -> Iterator[Delivery]:
    """Download the files of the request's period."""
    web = Web(settings, request.shared, settings.headers(), RateLimit(settings.per_minute))
    yield from fetch_files(web, settings, request, addresses(settings, request.start, request.end))


def addresses(settings: UrlSettings, start: pd.Timestamp, end: pd.Timestamp) -> list[str]:
    """The addresses that cover a period, oldest first. Secrets are still placeholders in them."""
    if not PLACEHOLDER.search(settings.url):
        return [settings.url]
    zone = require_zone(settings.url_tz or settings.tz or "UTC")
    if "{start" in settings.url or "{end" in settings.url:
        firsts = pd.date_range(start.floor("h"), end, freq=settings.span)
        lasts = [min(first + settings.span, end.ceil("s")) for first in firsts]
        times = [{"start": first, "end": last} for first, last in zip(firsts, lasts, strict=True)]
    else:
        first = start.tz_convert(zone).tz_localize(None).floor(settings.every)
        clock = pd.date_range(first, end.tz_convert(zone).tz_localize(None), freq=settings.every)
        times = [{"date": moment} for moment in clock]

    def filled(moments: dict[str, pd.Timestamp]) -> str:
        def text(match: re.Match[str]) -> str:
            moment, layout = moments[match[1]], match[2]
            if match[1] == "date":
                return quote(moment.strftime(layout or "%Y-%m-%d"), safe="/:")
            if layout == "%s":  # strftime would take the machine's zone
                return str(int(moment.timestamp()))
            return quote(moment.tz_convert(zone if layout else UTC).strftime(layout or ISO_FORMAT), safe="/:")

        return PLACEHOLDER.sub(text, settings.url)

    return list(dict.fromkeys(map(filled, times)))


def fetch_files(
    web: Web, settings: DownloadSettings, request: Request, urls: Iterable[str]
) -> Iterator[Delivery]:
    """Download the files that have changed. Some may be absent, as the newest often is, but not all."""
    asked, absent = [], []
    share = len(request.shared.sites) > 1  # else each file is deleted as soon as it is stored
    for url in urls:
        asked.append(url)
        version = "" if request.purpose == "test" else request.taken.get(url, "")
        try:
            found = _download(web, url, version.partition(" ")[2], share)
        except Refused as error:
            if error.status in (401, 429):
                raise
            if error.status in settings.absent:
                absent.append(url)
            else:
                yield Fault(str(error))
            continue
        if found and found.version != version:
            yield File(found.path, shown(url), url, found.version, shared=share)
    if asked and absent == asked:
        others = f", nor at the {len(absent) - 1} before it" if len(absent) > 1 else ""
        raise FeedError(f"There is no file at {shown(absent[-1])}{others}. Check the address.")
    if absent:
        yield Note(f"{len(absent)} of {len(asked)} files are not published")
    if request.taken.keys() - set(asked):
        yield Listing(asked)


def _download(web: Web, url: str, condition: str, share: bool) -> Download | None:
    """Download a file, once for all the sites that `share` it. None if it has not changed."""
    path = web.shared.new_path()

    def read(reply: httpx.Response) -> Download | None:
        if reply.status_code == 304:
            return None
        with path.open("wb") as file:
            web.save(reply, file, MAX_FILE_BYTES)
        _check_and_mask(path, url, web.settings.hidden())
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:32]
        return Download(path, f"{digest} {_condition(reply.headers)}")

    name, _, value = condition.partition(":")
    download = partial(web.get, url, read, {name: value} if name else None)
    return (
        web.shared.once(("download", url, *web.headers.items(), condition), download) if share else download()
    )


def _condition(headers: httpx.Headers) -> str:
    if "ETag" in headers:
        return f"If-None-Match:{headers['ETag']}"
    # A date has whole seconds, so it cannot show a change within the second of this reply.
    if (modified := headers.get("Last-Modified")) and modified != headers.get("Date"):
        return f"If-Modified-Since:{modified}"
    return ""


def _check_and_mask(path: Path, url: str, hidden: list[str]) -> None:
    """Refuse a web page, and mask secrets: a server may quote them, and rows set aside are stored."""
    if path.stat().st_size > MASKED_BELOW_BYTES:
        return
    content = masked = path.read_bytes()
    if content.lstrip()[:20].lower().startswith((b"<!doctype html", b"<html")):
        raise TransientFeedError(
            f"{shown(url)} sent a web page, such as a login or an error, and no table", 200
        )
    for value in hidden:
        if len(value) >= SHORTEST_PART and not value.isdecimal():
            masked = masked.replace(value.encode(), MASK.encode())
    if masked != content and not content.startswith((ZIP, GZIP, b"PAR1")):
        path.write_bytes(masked)
