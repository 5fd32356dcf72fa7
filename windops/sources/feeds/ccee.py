"""The hourly PLD in the open data of Brazil's CCEE: one file a year, listed in a CKAN catalogue."""

import re
from collections.abc import Iterator
from typing import Literal
from urllib.parse import urljoin, urlsplit

from pydantic import Field

from windops.markets.calendar import CCEE, MARKETS
from windops.sources.feeds.deliveries import Delivery, FeedError, Note, Request
from windops.sources.feeds.rate_limits import RateLimit
from windops.sources.feeds.settings import DAY
from windops.sources.feeds.urls import DownloadSettings, fetch_files
from windops.sources.feeds.web import Refused, Url, Web, shown

CATALOGUE = "api/3/action/package_show?id=pld_horario"
DOWNLOADS = ".ccee.org.br"  # the files are on another of CCEE's hosts


class CceeSettings(DownloadSettings):
    """Settings of the kind `ccee`."""

    main = "area"

    area: str | None = Field(None, description="Keep only this submarket: SE, S, NE or N. By default all.")
    url: Url = Field("https://dadosabertos.ccee.org.br", description="Root of the open-data portal.")
    holds: Literal["prices"] = Field("prices", description="Always prices.")
    market: Literal["ccee"] = Field("ccee", description="Always ccee.")


def fetch_ccee(settings: CceeSettings, request: Request) -> Iterator[Delivery]:
    """Download the files of the request's years. A pull reaches to tomorrow, whose PLD comes a day ahead."""
    web = Web(settings, request.shared, limit=RateLimit(settings.per_minute))
    end = request.end + (request.purpose == "pull") * DAY
    first, last = (moment.tz_convert(MARKETS[CCEE].tz).year for moment in (request.start, end))
    catalogue, years = f"{settings.url.rstrip('/')}/{CATALOGUE}", range(first, last + 1)
    try:
        files = request.shared.once(catalogue, lambda: _yearly_files(web, catalogue))
    except Refused as error:
        if error.status != 403:
            raise
        raise FeedError(
            f"{shown(catalogue)} answered 403, as CCEE's portal does to some scripts. Download the file in a"
            " browser, and load it with `windops ingest-prices ccee FILE`."
        ) from None
    urls = [files[year] for year in years if year in files]
    if not urls:
        raise FeedError(f"{shown(catalogue)} lists no file for {last}. Check the address and the period.")
    yield from fetch_files(web, settings, request, urls)
    if lacking := [str(year) for year in years if year not in files]:
        yield Note(f"no PLD is published for {', '.join(lacking)}")


def _yearly_files(web: Web, catalogue: str) -> dict[int, str]:
    """The address of each year's CSV file, if that is on the catalogue's own server or one of CCEE's."""
    files = {}
    try:
        for resource in web.json(catalogue)["result"]["resources"]:
            url, year = urljoin(catalogue, resource["url"]), re.search(r"20\d\d", resource["name"] or "")
            is_own = url.startswith(urljoin(catalogue, "/")) or (urlsplit(url).hostname or "").endswith(
                DOWNLOADS
            )
            # Braces would be read as a placeholder, with which the catalogue could ask for a secret.
            if year and is_own and "{" not in url and (resource.get("format") or "csv").lower() == "csv":
                files[int(year[0])] = url
    except (KeyError, TypeError, ValueError, AttributeError):
        raise FeedError(f"{shown(catalogue)} is not a CKAN catalogue. Check the feed's url.") from None
    return files
