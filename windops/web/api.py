"""The routes under /api/v1. They are released: a route, parameter or column is never taken away."""

import json
from datetime import date
from mimetypes import guess_type
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel

from windops.clock import clock_at
from windops.errors import BadInput
from windops.jobs.forecasting.export import export_forecast
from windops.jobs.monitoring import status as health
from windops.jobs.viewing.tables import VIEWS, describe_views, report_file, view_rows
from windops.web import parameters
from windops.web.backend import Backend
from windops.web.parameters import MOST_ROWS, PAGE_ROWS, Name, SiteId
from windops.web.tables import csv_answer, download, json_answer, records, table_responses, wants_csv

if TYPE_CHECKING:
    from windops.store.viewing.views import Column

# The views that are served under /sites/{site}/, with their parameters and what a row is.
SITE_VIEWS: dict[str, tuple[type[parameters.Ranged], str]] = {
    "forecasts": (parameters.Forecasts, "Every forecast, in its newest revision"),
    "curtailment_risk": (parameters.Ranged, "The risk of cuts that nobody has announced"),
    "hourly": (parameters.Ranged, "Hourly history, checked and filled"),
    "scores": (parameters.Scores, "Scores by day and band of leads"),
    "external_forecasts": (parameters.Sourced, "Other forecasters' values"),
    "source_scores": (parameters.Sourced, "Other forecasters' scores, beside windops's on the same hours"),
    "ramps": (parameters.Ranged, "Likely ramps"),
    "outages": (parameters.Ranged, "Declared outages and limits"),
    "bids": (parameters.Bids, "Bids by delivery period, in their newest revision"),
    "settlements": (parameters.Ranged, "What each day's bid earned"),
    "reports": (parameters.Ranged, "Reports that were issued"),
    "alerts": (parameters.Ranged, "Alerts, open and cleared"),
    "loads": (parameters.Ranged, "Files and deliveries that were loaded"),
}
NEXT = {"type": ["string", "null"], "description": "The address of the next page; null on the last."}
STATUS = {
    "as_of": {"type": "string", "format": "date-time"},
    "late": {"type": "boolean", "description": "Whether anything is late."},
    "problems": {"type": "array", "description": "Each with site, kind, late, message and remedy."},
}


class Error(BaseModel):
    detail: str


ERRORS: dict[int | str, dict[str, Any]] = {
    code: {"model": Error, "description": meaning}
    for code, meaning in {
        400: "The Host is not served.",
        401: "The token is missing or wrong.",
        404: "There is no such site, forecast or file.",
        422: "A parameter cannot be used.",
        503: "The database is away, or took too long.",
    }.items()
}


def api_routes(backend: Backend) -> APIRouter:
    """All of /api/v1. The descriptions of columns are the views' own comments."""
    router = APIRouter(prefix="/api/v1", responses=ERRORS)
    with backend.connection() as db:
        columns = describe_views(db)
    site_rows = table_responses(columns["sites"], next=NEXT)
    status_rows = table_responses(
        [(name, "", "As in `windops status`.") for name in health.COLUMNS], **STATUS
    )

    @router.get("/sites", responses=site_rows)
    def sites(request: Request, query: Annotated[parameters.Sites, Query()]) -> Response:
        """Every site and portfolio."""
        return _page(backend, request, "sites", query)

    @router.get("/sites/{site}", responses=site_rows)
    def site(request: Request, site: SiteId, query: Annotated[parameters.Format, Query()]) -> Response:
        """One site or portfolio."""
        return _page(backend, request, "sites", parameters.Paged(format=query.format), site)

    @router.get("/sites/{site}/forecast", responses=table_responses(columns["forecasts"]))
    def forecast(
        request: Request, site: SiteId, query: Annotated[parameters.OneForecast, Query()]
    ) -> Response:
        """The 168 hours of the newest forecast, or of the newest that was known at `as_of`."""
        with backend.connection() as db:
            table = export_forecast(db, site, query.variable, query.as_of)
        if wants_csv(request, query.format):
            return csv_answer(table, f"{site}-{query.variable}-{table['issue_time'].iloc[0]:%Y%m%dT%HZ}")
        return json_answer({"rows": records(table)})

    @router.get("/status", responses=status_rows)
    def status(request: Request, query: Annotated[parameters.AsOf, Query()]) -> Response:
        """Each site's freshness and health, and every problem with its remedy."""
        return _status(backend, request, [], query)

    @router.get("/sites/{site}/status", responses=status_rows)
    def site_status(request: Request, site: SiteId, query: Annotated[parameters.AsOf, Query()]) -> Response:
        """The same for one site, or for a portfolio and its sites."""
        return _status(backend, request, [site], query)

    @router.get(
        "/sites/{site}/reports/{kind}/{day}/{revision}/{name}",
        response_class=Response,
        responses={200: {"description": "The file.", "content": {"*/*": {}}}},
    )
    def report(
        site: SiteId, kind: Name, day: date, revision: Annotated[int, Path(ge=1, le=10**9)], name: Name
    ) -> Response:
        """One file of a report, as it was issued, such as SITE-KIND-DAY.xlsx."""
        with backend.connection() as db:
            content = report_file(db, site, kind, day, revision, name)
        return download(content, name, guess_type(name)[0] or "application/octet-stream")

    for name in SITE_VIEWS:
        _add_view(router, backend, name, columns[name])
    return router


def _add_view(router: APIRouter, backend: Backend, name: str, columns: list["Column"]) -> None:
    model, summary = SITE_VIEWS[name]

    @router.get(
        f"/sites/{{site}}/{name}",
        name=name,
        description=f"{summary}: the view `{name}`. `from` and `to` bound its `{VIEWS[name].time}`.",
        responses=table_responses(columns, next=NEXT),
    )
    def rows(request: Request, site: SiteId, query: Annotated[model, Query()]) -> Response:  # type: ignore[valid-type]
        return _page(backend, request, name, query, site)


def _page(
    backend: Backend, request: Request, view: str, query: parameters.Paged, site: str | None = None
) -> Response:
    as_csv = wants_csv(request, query.format)
    limit = query.limit or (MOST_ROWS if as_csv else PAGE_ROWS)
    given = {name: value for name, value in {"site": site, **dict(query)}.items() if value is not None}
    equal = {name: value for name, value in given.items() if name not in parameters.Ranged.model_fields}
    with backend.connection() as db:
        table = view_rows(db, view, equal, (given.get("start"), given.get("end")), limit + 1, query.offset)
    more = len(table) > limit
    if more and as_csv and not query.limit:  # a CSV file has no way to say that it was cut short
        raise BadInput(f"That is over {MOST_ROWS} rows. Narrow `from` and `to`, or page with `limit`.")
    following = request.url.include_query_params(offset=query.offset + limit).query
    address = f"{quote(request.scope['path'])}?{following}" if more else None
    if as_csv:
        answer = csv_answer(table[:limit], "-".join([view, *map(str, equal.values())]))
    else:
        answer = json_answer({"rows": records(table[:limit]), "next": address})
    if address:
        answer.headers["Link"] = f'<{address}>; rel="next"'
    return answer


def _status(backend: Backend, request: Request, site_ids: list[str], query: parameters.AsOf) -> Response:
    if site_ids or query.as_of:
        with backend.connection() as db:
            found = health.site_status(db, site_ids, clock_at(query.as_of or backend.now()).as_of)
    else:
        found = backend.fleet().status
    if wants_csv(request, query.format):
        return csv_answer(health.as_table(found), "status")
    whole = json.loads(health.as_json(found))
    return json_answer({"rows": whole.pop("sites"), **whole})
