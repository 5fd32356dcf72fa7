"""The parameters of the routes. One that a route does not know is refused, never ignored."""

import re
from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated, Literal

from fastapi import Path
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, WithJsonSchema

from windops.errors import BadInput
from windops.forecast import Variable
from windops.settings.operations import MARKETS
from windops.times import parse_time

PAGE_ROWS = 10_000
MOST_ROWS = 50_000
PRINTABLE = r"^[^\x00-\x1f]*$"  # PostgreSQL takes no NUL


def _read_time(text: str) -> datetime:
    # A `+` that was not written as %2B arrives as a space.
    mended = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$", r"\1+\2", text)
    try:
        moment: datetime = parse_time(mended, "the time")
    except BadInput as error:
        raise ValueError(str(error)) from None
    if not 1900 <= moment.year <= 9999:
        raise ValueError(f"{text!r} is outside the years 1900 to 9999")
    return moment


Time = Annotated[
    datetime,
    PlainValidator(_read_time),
    WithJsonSchema({"anyOf": [{"type": "string", "format": form} for form in ("date-time", "date")]}),
]
SiteId = Annotated[str, Path(pattern=PRINTABLE, description="The id of a site or portfolio.")]
Name = Annotated[str, Path(pattern=PRINTABLE)]
if TYPE_CHECKING:
    Market = str
else:
    Market = Literal[MARKETS]


class Format(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal["json", "csv"] | None = Field(None, description="In place of the header `Accept`.")


class AsOf(Format):
    as_of: Time | None = Field(None, description="See only what was known then. UTC if it has no offset.")


class OneForecast(AsOf):
    variable: Variable = "power_mw"


class Paged(Format):
    """A subclass's own fields are columns of the view, which must equal them."""

    limit: int | None = Field(
        None, ge=1, le=MOST_ROWS, description=f"Rows in a page: by default {PAGE_ROWS}, and all for CSV."
    )
    offset: int = Field(0, ge=0, le=10**9, description="Rows to skip.")


class Sites(Paged):
    portfolio: str | None = Field(None, pattern=PRINTABLE, description="Only this portfolio's sites.")


class Ranged(Paged):
    start: Time | None = Field(None, alias="from", description="Inclusive. UTC if it has no offset.")
    end: Time | None = Field(None, alias="to", description="Exclusive.")


class Forecasts(Ranged):
    variable: Variable = "power_mw"
    lead_h: int | None = Field(None, ge=1, le=168, description="Only this lead.")


class Scores(Ranged):
    variable: Variable | None = None


class Sourced(Ranged):
    source: str | None = Field(None, pattern=PRINTABLE, description="Only this forecaster.")


class Bids(Ranged):
    market: Market | None = None
    day: date | None = Field(None, description="Only this delivery day, in the market's time zone.")
