"""The open data of the grid operators: ONS in Brazil, and ADME in Uruguay."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal
from urllib.parse import urljoin

import lxml.etree
import lxml.html
import pandas as pd
from pydantic import Field, model_validator

from windops.settings.base import Duration
from windops.sources.feeds.deliveries import Delivery, FeedError, Note, Request
from windops.sources.feeds.rate_limits import RateLimit
from windops.sources.feeds.settings import DAY
from windops.sources.feeds.urls import DownloadSettings, fetch_files
from windops.sources.feeds.web import Url, Web, shown
from windops.sources.measurements.formats import BRASILIA, MONTEVIDEO
from windops.sources.parsing.names import key
from windops.sources.parsing.zones import require_zone

ONS_FILES = {
    "constrained-off": "restricao_coff_eolica_tm/RESTRICAO_COFF_EOLICA_%Y_%m",
    "constrained-off-detail": "restricao_coff_eolica_detail_tm/RESTRICAO_COFF_EOLICA_DETAIL_%Y_%m",
    "generation": "geracao_usina_2_ho/GERACAO_USINA-2_%Y_%m",
    "programme": "programacao_x_previsao/PROGRAMACAO_X_PREVISAO_%Y_%m_%d",
}
# The programme comes in a file a day, and some days only as Parquet.
ONS_PROGRAMME_DEFAULTS = {"holds": "forecasts", "format": "parquet", "overlap": "1d", "delay": "0h"}
ONS_MONTHLY_GENERATION_FROM = 2022  # before it there is one file a year
ADME_SCADA_FOLDER = "svg/pronos/cache_series_scada/"
ADME_FILE_SPAN = 7 * DAY


class OnsSettings(DownloadSettings):
    """Settings of the kind `ons`."""

    main = "plant"

    plant: str | None = Field(None, description="Its id_ons or name; by default the site's ons_code or name.")
    dataset: Literal["constrained-off", "constrained-off-detail", "generation", "programme"] = Field(
        "constrained-off",
        description="constrained-off, constrained-off-detail, generation, or programme (ONS's own forecast).",
    )
    format: Literal["csv", "parquet"] = Field("csv", description="csv or parquet.")
    url: Url = Field(
        "https://ons-aws-prod-opendata.s3.amazonaws.com/dataset", description="Root of the datasets."
    )
    overlap: Duration = Field(35 * DAY, description="How far behind the mark to look for revised files.")
    delay: Duration | None = Field(
        DAY, description="In a backfill, how long ONS is taken to need to publish."
    )

    @model_validator(mode="before")
    @classmethod
    def _programme_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        return ONS_PROGRAMME_DEFAULTS | given if given.get("dataset") == "programme" else given


class AdmeSettings(DownloadSettings):
    """Settings of the kind `adme`."""

    main = "plant"

    plant: str | None = Field(
        None,
        description="The farm's column in the generation workbook; by default the site's ute_code or name.",
    )
    central: int | None = Field(
        None, ge=0, description="ADME's number of the plant, to read its SCADA instead."
    )
    link: str = Field("10minutal", min_length=1, description="Part of the text of the link to the workbook.")
    url: Url = Field("https://pronos.adme.com.uy", description="Root of ADME's site.")


def fetch_ons(settings: OnsSettings, request: Request) -> Iterator[Delivery]:
    """Download ONS's files of the request's period."""
    if settings.dataset == "programme" and request.purpose != "backfill":
        request = replace(request, end=request.end + DAY)  # tomorrow's comes today
    names = dict.fromkeys(_ons_file(settings.dataset, day) for day in _days(request, settings.tz or BRASILIA))
    urls = [f"{settings.url.rstrip('/')}/{name}.{settings.format}" for name in names]
    web = Web(settings, request.shared, limit=RateLimit(settings.per_minute))
    yield from fetch_files(web, settings, request, urls)


def fetch_adme(settings: AdmeSettings, request: Request) -> Iterator[Delivery]:
    """Download ADME's SCADA files of a plant, or its daily workbooks of all plants."""
    web = Web(settings, request.shared, limit=RateLimit(settings.per_minute))
    if settings.central is not None:
        yield from fetch_files(web, settings, request, _scada_files(web, settings, request))
        return
    days, bare = _days(request, settings.tz or MONTEVIDEO), list[pd.Timestamp]()

    def workbooks() -> Iterator[str]:
        for day in days:
            first, last = (f"{each.day}%2F{each.month}%2F{each.year}" for each in (day, day + DAY))
            page = f"{settings.url.rstrip('/')}/gpf.php?fecha_ini={first}&fecha_fin={last}&send=MOSTRAR"
            found = [url for url, text in _links(web, page) if key(settings.link) in key(text)]
            yield from found[:1]
            bare.extend([] if found else [day])

    yield from fetch_files(web, settings, request, workbooks())
    if len(bare) == len(days):
        raise FeedError(
            f"ADME's page has no link that says {settings.link!r}. Give its new text as link=TEXT."
        )
    if bare:
        yield Note(f"{len(bare)} of {len(days)} days are not published")


def _ons_file(dataset: str, day: pd.Timestamp) -> str:
    is_yearly = dataset == "generation" and day.year < ONS_MONTHLY_GENERATION_FROM
    return str(day.strftime(ONS_FILES[dataset].removesuffix("_%m" if is_yearly else "")))


def _days(request: Request, tz: str) -> pd.DatetimeIndex:
    first, last = (moment.tz_convert(require_zone(tz)).date() for moment in (request.start, request.end))
    return pd.date_range(first, last)


def _scada_files(web: Web, settings: AdmeSettings, request: Request) -> list[str]:
    """The fewest listed files that cover the period. Each holds a week from the hour in its name."""
    folder, starts = f"{settings.url.rstrip('/')}/{ADME_SCADA_FOLDER}", {}
    for url, _ in _links(web, folder):
        if name := re.search(rf"/scada_central_{settings.central}_(\d{{10}})\.sas$", url):
            starts[pd.to_datetime(name[1], format="%Y%m%d%H", errors="coerce")] = url
    zone = require_zone(settings.tz or MONTEVIDEO)
    reached, end = (moment.tz_convert(zone).tz_localize(None) for moment in (request.start, request.end))
    left, chosen = sorted(start for start in starts if reached - ADME_FILE_SPAN <= start <= end), []
    while left and reached <= end:
        start = max((start for start in left if start <= reached), default=left[0])
        chosen.append(starts[start])
        reached, left = start + ADME_FILE_SPAN, [later for later in left if later > start]
    if not chosen:
        raise FeedError(
            f"{shown(folder)} lists no file of central {settings.central} for then. Check the number."
        )
    return chosen


def _links(web: Web, page: str) -> list[tuple[str, str]]:
    """The address and the text of each link that stays on the page's server."""

    def read() -> list[tuple[str, str]]:
        try:
            anchors = lxml.html.fromstring(web.get(page, web.content)).iter("a")
        except lxml.etree.ParserError:
            return []
        links = [(urljoin(page, anchor.get("href", "")), anchor.text_content()) for anchor in anchors]
        # Braces would be read as a placeholder, with which a page could ask for one of our secrets.
        return [(url, text) for url, text in links if url.startswith(urljoin(page, "/")) and "{" not in url]

    return web.shared.once(("links", page), read)
