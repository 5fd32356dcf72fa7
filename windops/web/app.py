"""The web application, and serving it."""

import logging
import os
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from importlib.metadata import version

import pandas as pd
import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp

from windops import clock
from windops.environment import Environment
from windops.errors import BadInput, DatabaseError, NotFound, WindopsError
from windops.jobs.monitoring.status import as_prometheus
from windops.jobs.viewing.tables import check_database
from windops.logs import logger
from windops.web.api import ERRORS, api_routes
from windops.web.assets import asset_routes
from windops.web.backend import Backend
from windops.web.guards import Guard, check_exposure, token_of
from windops.web.pages import error_page, page_routes

log = logger(__name__)

FOR_PROGRAMS = ("/api/", "/metrics", "/healthz", "/openapi.json", "/static/")


def serve(settings: Environment, host: str, port: int, now: Callable[[], pd.Timestamp] = clock.now) -> None:
    """Print the address once it listens, and answer until SIGINT or SIGTERM. `now` tells the present."""
    check_exposure(host, token_of(settings))
    with _listen(host, port) as listener:
        config = uvicorn.Config(
            build_app(settings, now),
            log_config=None,
            access_log=log.isEnabledFor(logging.DEBUG),
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=5,
        )
        logging.getLogger("uvicorn").handlers = [logging.StreamHandler()]
        logging.getLogger("uvicorn.access").setLevel(logging.INFO)
        print(f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}", flush=True)
        uvicorn.Server(config).run([listener])


def build_app(settings: Environment, now: Callable[[], pd.Timestamp] = clock.now) -> ASGIApp:
    """The pages and the API behind their guard. The database must be up."""
    backend = Backend(settings, now)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        backend.close()

    app = FastAPI(
        title="windops",
        summary="Wind power forecasts, history, scores, bids and status. Read-only; times are UTC.",
        version=version("windops"),
        docs_url=None,  # both of FastAPI's pages of documentation load scripts from another host
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        lifespan=lifespan,
    )
    for router in (api_routes(backend), page_routes(backend), asset_routes()):
        app.include_router(router)

    @app.get("/metrics", response_class=PlainTextResponse, responses={503: ERRORS[503]})
    def metrics() -> Response:
        """The gauges of `windops status --format prometheus`."""
        return Response(as_prometheus(backend.fleet().status), media_type="text/plain; version=0.0.4")

    @app.get("/healthz", responses={503: ERRORS[503]})
    def healthz() -> dict[str, str]:
        """Whether the server can read the database. It needs no token."""
        try:
            with backend.connection() as db:
                check_database(db)
        except DatabaseError:
            raise HTTPException(503, "The database is away.") from None
        return {"status": "ok"}

    for kind in (WindopsError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _error_answer)
    return Guard(GZipMiddleware(app, compresslevel=1), token_of(settings))


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise BadInput(f"Cannot listen on {host}:{port}: {reason}. See --host and --port.") from None
    # Connections inherit this. Without it a short answer waits 40 ms for the client's acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _error_answer(request: Request, error: Exception) -> Response:
    """The cause, as JSON for a program and as a page for a person."""
    code, detail = _code_and_cause(error)
    if request.scope["path"].startswith(FOR_PROGRAMS) or code == 405:
        return JSONResponse({"detail": detail}, code, getattr(error, "headers", None))
    return error_page(request, code, detail)


def _code_and_cause(error: Exception) -> tuple[int, str]:
    match error:
        case RequestValidationError():
            return 422, " ".join(_fault_text(**fault) for fault in error.errors())
        case HTTPException(status_code=404):
            return 404, "There is nothing at this address. /openapi.json lists the routes."
        case HTTPException():
            return error.status_code, error.detail
        case NotFound():
            return 404, str(error)
        case DatabaseError():
            return 503, str(error).partition(" Nothing was half stored.")[0]
        case WindopsError():
            return 422, str(error)
    return 500, "windops failed. The server's log has the traceback."


def _fault_text(type: str, loc: tuple[object, ...], msg: str, **_: object) -> str:
    if type == "extra_forbidden":
        return f"There is no parameter {loc[-1]!r} here. /openapi.json lists them."
    return f"The parameter {loc[1]} cannot be used: {msg.removeprefix('Value error, ').rstrip('.')}."
