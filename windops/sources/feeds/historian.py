"""Measurements in somebody else's SQL database."""

import re
from collections.abc import Iterator
from datetime import datetime, tzinfo
from functools import partial
from math import ceil
from typing import Any, Self

import pandas as pd
import sqlalchemy as sa
from pydantic import Field, field_validator, model_validator

from windops.errors import BadInput
from windops.settings.base import Duration
from windops.sources.feeds.deliveries import Delivery, FeedError, Request, Rows
from windops.sources.feeds.retries import TransientFeedError, with_retries
from windops.sources.feeds.secrets import secret, secrets_written_in
from windops.sources.feeds.settings import DAY, MINUTE, Variable, WindowSettings
from windops.sources.parsing.zones import require_zone

MAX_ROWS = 2_000_000  # of one query
URL_FORM = "postgresql://USER@HOST/DATABASE"


class SqlSettings(WindowSettings):
    """Settings of the kind `sql`."""

    main = "url"

    url: str | None = Field(None, description=f"As SQLAlchemy writes it, without a password: {URL_FORM}.")
    password_env: Variable | None = Field(None, description="The variable that holds the password.")
    url_env: Variable | None = Field(None, description="Instead, the variable that holds the whole address.")
    table: str | None = Field(None, description="The table or view to read, as NAME or SCHEMA.NAME.")
    time_column: str = Field("time", description="Its column of times.")
    query: str | None = Field(None, description="Instead of a table, a SELECT from :start to before :end.")
    span: Duration = Field(7 * DAY, ge=10 * MINUTE, description="The longest period of one query.")

    @field_validator("url")
    @classmethod
    def _no_password(cls, url: str | None) -> str | None:
        if url and (secrets_written_in(url) or "{env:" in url):
            raise ValueError("leave the password out, and give password_env=NAME; or give url_env=NAME")
        if url and not re.match(r"[\w+]+://", url):
            raise ValueError(f"write it like {URL_FORM}")
        return url

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if bool(self.url) == bool(self.url_env):
            raise ValueError(f"give either an address like {URL_FORM}, or url_env=NAME")
        if bool(self.table) == bool(self.query):
            raise ValueError("give either table=NAME or query='SELECT ...'")
        if self.query and set(sa.text(self.query).compile().params) != {"start", "end"}:
            raise ValueError("the query must use :start and :end, as in WHERE time >= :start AND time < :end")
        if self.holds != "measurements":
            raise ValueError("a historian holds measurements only")
        return self


def fetch_sql(settings: SqlSettings, request: Request) -> Iterator[Delivery]:
    """Query the request's period, one `span` at a time."""
    engine = request.shared.once(
        ("engine", settings.url, settings.timeout, *settings.variables()), lambda: _engine(settings)
    )
    zone = require_zone(settings.tz or "UTC")
    origin = f"{engine.url.host or engine.url.database}/{settings.table or 'query'}"
    # Whole hours, so that a query that averages never returns the later part of an interval as all of it.
    for first in pd.date_range(request.start.floor("h"), request.end, freq=settings.span):
        last = min(first + settings.span, request.end.floor("s") + pd.Timedelta(seconds=1))
        period = {"start": _bound(first, zone, engine), "end": _bound(last, zone, engine)}
        frame = with_retries(partial(_read, engine, settings, period), settings)
        if len(frame):
            yield Rows(_tags_as_columns(frame), origin)


def _engine(settings: SqlSettings) -> sa.Engine:
    text, timeout_s = settings.url or secret(settings.url_env or ""), settings.timeout.total_seconds()
    try:
        url = sa.make_url(re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", text.strip()))
        if "@" in (url.host or ""):  # the rest of a password, which a message would then quote
            raise ValueError
        if settings.password_env:
            url = url.set(password=secret(settings.password_env))
        options = {"connect_timeout": ceil(timeout_s)} if url.get_backend_name() == "postgresql" else {}
        return sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True, connect_args=options)
    except (ImportError, sa.exc.NoSuchModuleError) as error:
        raise BadInput(
            f"The driver for this database is missing: {error}. Install it beside windops."
        ) from None
    except (ValueError, sa.exc.ArgumentError):
        raise BadInput(
            f"The address is malformed. Write it like {URL_FORM}, with any @ in it as %40."
        ) from None


def _bound(moment: pd.Timestamp, zone: tzinfo, engine: sa.Engine) -> str | datetime:
    """A time as a parameter. PostgreSQL heeds a text's offset only for a column that has a zone."""
    local: datetime = moment.tz_convert(zone).to_pydatetime()
    if engine.name == "postgresql":
        return local.isoformat(" ")
    return (
        local.replace(tzinfo=None).isoformat(" ") if engine.name == "sqlite" else local.replace(tzinfo=None)
    )


def _statement(settings: SqlSettings, engine: sa.Engine) -> str:
    if settings.query:
        return settings.query
    quoted = engine.dialect.identifier_preparer.quote
    table, time = ".".join(map(quoted, (settings.table or "").split("."))), quoted(settings.time_column)
    return f"SELECT * FROM {table} WHERE {time} >= :start AND {time} < :end ORDER BY {time}"


def _read(engine: sa.Engine, settings: SqlSettings, period: dict[str, Any]) -> pd.DataFrame:
    try:
        with engine.connect() as connection:  # never committed
            if engine.name == "postgresql":
                timeout_ms = ceil(settings.timeout.total_seconds() * 1000)
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
                connection.exec_driver_sql(f"SET LOCAL statement_timeout = {timeout_ms}")
                connection.exec_driver_sql("SET LOCAL timezone = 'UTC'")
            result = connection.execute(sa.text(_statement(settings, engine)), period)
            rows, names = result.fetchmany(MAX_ROWS + 1), list(result.keys())
    except sa.exc.SQLAlchemyError as error:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0].rstrip(".")
        # A wrong password is not tried again, which could lock the account.
        if isinstance(error, sa.exc.OperationalError) and not re.search("(?i)password|login|no such", cause):
            raise TransientFeedError(f"The historian failed: {cause}") from None
        raise FeedError(f"The historian refused: {cause}. Check the login, and the table or query.") from None
    if len(rows) > MAX_ROWS:
        raise FeedError(f"A query gave over {MAX_ROWS:,} rows. Shorten span, or average them in the query.")
    return pd.DataFrame([tuple(row) for row in rows], columns=names)


def _tags_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn a row for each time and tag, as many historians keep, into a column for each tag."""
    frame = frame.rename(columns={name: name.lower() for name in frame if name.lower() in ("tag", "value")})
    if not {"tag", "value"} <= set(frame) or len(frame.columns) != 3:
        return frame
    [time] = set(frame) - {"tag", "value"}
    # A local hour that comes twice keeps both its rows, for the reader to tell apart.
    frame = frame.assign(repeat=frame.groupby([time, "tag"], dropna=False).cumcount())
    wide = frame.pivot(index=[time, "repeat"], columns="tag", values="value")
    return wide.reset_index().drop(columns="repeat")
