"""The fleet's page, and the page of a site or portfolio."""

from collections import Counter
from collections.abc import Sequence
from math import ceil
from typing import Annotated, NamedTuple
from urllib.parse import quote

import pandas as pd
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, Field

from windops.clock import now
from windops.forecast import Variable
from windops.jobs.viewing.fleet import SORT_KEYS, Line, choose_lines, hours_ahead
from windops.jobs.viewing.site import SCORED_DAYS, new_site_id, site_detail
from windops.web.assets import plotly_style_ids
from windops.web.backend import Backend
from windops.web.charts import Spark, fan_data, spark
from windops.web.language import page_wording
from windops.web.parameters import SiteId, Time
from windops.web.rendering import render

LINES_A_PAGE = 50
INPUTS_SHOWN = 6


class ListQuery(BaseModel):
    """Which lines of a list of sites to show."""

    q: str = Field("", max_length=200)
    problem: str = ""
    sort: str = Field("state", pattern=f"^-?({'|'.join(SORT_KEYS)})$")
    page: int = Field(1, ge=1)


class SiteQuery(ListQuery):
    variable: Variable = "power_mw"
    as_of: Time | None = None


class Listing(NamedTuple):
    """One page of a list of sites."""

    query: ListQuery
    lines: list[Line]
    sparks: dict[str, Spark]
    found: int
    page: int
    pages: int


def page_routes(backend: Backend) -> APIRouter:
    """The routes / and /sites/SITE."""
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    def fleet_page(request: Request, query: Annotated[ListQuery, Query()]) -> Response:
        fleet = backend.fleet()
        words = page_wording(request, fleet.tz, _language_set(fleet.lines))
        listing = _listing(backend, fleet.lines, query, fleet.status.as_of)
        return render(request, "fleet.html", words, fleet.status.as_of, fleet=fleet, listing=listing)

    @router.get("/sites/{site}")
    def site_page(request: Request, site: SiteId, query: Annotated[SiteQuery, Query()]) -> Response:
        present = backend.now()
        with backend.connection() as db:
            if new_id := new_site_id(db, site):  # so that bookmarks and wall screens outlive `site rename`
                return RedirectResponse(f"/sites/{quote(new_id)}?{request.url.query}".removesuffix("?"))
            detail = site_detail(db, site, query.variable, query.as_of, present)
        line, shown, variable = detail.line, detail.shown, detail.variable
        words = page_wording(request, line.site.tz, _language_set([line]))
        return render(
            request,
            "site.html",
            words,
            present,
            detail=detail,
            variable=variable,
            own=_listing(backend, [line], ListQuery(), present).sparks.get(site),
            listing=_listing(backend, detail.members, query, present),
            chart=shown and fan_data(shown, variable, line.capacity_mw, present, words),
            drivers=None if line.is_portfolio else _driver_tables(backend.drivers(site), variable),
            scored_days=SCORED_DAYS,
            plotly_style_ids=plotly_style_ids(),
        )

    return router


def error_page(request: Request, code: int, detail: str) -> Response:
    """A page that names the cause. The one for a database that is away keeps trying, like any other."""
    return render(request, "error.html", page_wording(request), now(), code, detail=detail)


def _language_set(lines: Sequence[Line]) -> str | None:
    """The language that most of these sites are set to, if they are set to any."""
    counts = Counter(
        line.site.language if "language" in line.site.model_fields_set else None for line in lines
    )
    return counts.most_common(1)[0][0] if counts else None


def _listing(backend: Backend, lines: Sequence[Line], query: ListQuery, as_of: pd.Timestamp) -> Listing:
    found = choose_lines(lines, query.q, query.problem, query.sort)
    pages = max(1, ceil(len(found) / LINES_A_PAGE))
    page = min(query.page, pages)
    shown = found[(page - 1) * LINES_A_PAGE : page * LINES_A_PAGE]
    with backend.connection() as db:
        ahead = hours_ahead(db, shown, as_of)
    sparks = {
        line.site.id: spark(ahead[line.site.id], line.capacity_mw) for line in shown if line.site.id in ahead
    }
    return Listing(query, shown, sparks, len(found), page, pages)


def _driver_tables(shares: pd.DataFrame | None, variable: str) -> dict[str, pd.DataFrame] | None:
    """For inputs and for members: name by band of leads, the weightiest first."""
    if shares is None:
        return None
    own = shares[shares["variable"] == ("wind_speed_ms" if variable == "wind_speed_ms" else "power_mw")]
    tables = {}
    for kind, rows in own[own["kind"].isin(["input", "member"])].groupby("kind"):
        table = rows.pivot_table("share", "name", ["lead_from_h", "lead_to_h"], fill_value=0)
        tables[kind] = table.loc[table.max(axis="columns").nlargest(INPUTS_SHOWN).index]
    return tables
