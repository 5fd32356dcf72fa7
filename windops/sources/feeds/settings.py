"""The settings that all feeds have, and those of the feeds that bring tables."""

from datetime import time, timedelta
from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PositiveInt,
    field_validator,
    model_validator,
)

from windops.errors import BadInput
from windops.settings.base import Duration, Settings
from windops.sources.feeds.secrets import IN_URL, check_variable_name, spellings
from windops.sources.parsing.zones import find_zone
from windops.sources.tables.options import ReadOptions, split_maps
from windops.times import parse_time_of_day

Holds = Literal["measurements", "weather", "forecasts", "outages", "prices"]
Variable = Annotated[str, AfterValidator(check_variable_name)]
SourceName = Annotated[str, Field(pattern=r"^\w[\w .-]{0,63}$")]

SECOND, MINUTE, HOUR, DAY = (timedelta(seconds=seconds) for seconds in (1, 60, 3600, 86400))
WEATHER_DELAY = 6 * HOUR


def _split_numbers(value: object) -> object:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _read_time_of_day(value: object) -> object:
    try:
        return parse_time_of_day(str(value), "day_ahead")
    except BadInput:
        raise ValueError("write a time of day like 18:00") from None


TimeOfDay = Annotated[time, BeforeValidator(_read_time_of_day), PlainSerializer(lambda at: f"{at:%H:%M}")]
Numbers = Annotated[tuple[PositiveInt, ...], BeforeValidator(_split_numbers)]


class FeedSettings(Settings):
    """Settings of every feed. One that ends in `_env` names the environment variable that holds a secret."""

    main: ClassVar[str]  # the setting that may be given without its name

    holds: Holds = Field(
        "measurements", description="What it brings: measurements, weather, forecasts, outages or prices."
    )
    delay: Duration | None = Field(
        None, description="In a backfill, how long after its interval or issue time a value became known."
    )
    timeout: Duration = Field(
        20 * SECOND, gt=timedelta(0), description="How long to wait for a silent server."
    )
    retries: int = Field(2, ge=0, le=10, description="Further tries after a fault that may pass.")
    retry_wait: Duration = Field(SECOND, description="The wait before the first retry; it doubles each time.")
    give_up_after: Duration = Field(
        3 * MINUTE,
        gt=timedelta(0),
        description="A pull keeps what it has by then, and goes on without the rest.",
    )

    def history_delay(self) -> timedelta:
        """How long after its time a backfilled value counts as known."""
        if self.delay is not None:
            return self.delay
        return WEATHER_DELAY if self.holds == "weather" else timedelta(0)

    def variables(self) -> list[str]:
        """The environment variables that it needs."""
        texts = {name: value for name, value in self if isinstance(value, str)}
        named = [value for name, value in texts.items() if name.endswith("_env")]
        return named + IN_URL.findall(texts.get("url", ""))

    def hidden(self) -> list[str]:
        """The feed's secrets, in each spelling that must be masked in messages."""
        return spellings(self.variables(), getattr(self, "user", None))


class TableSettings(FeedSettings):
    """Settings of a feed that brings tables: the options of `windops ingest`."""

    tz: str | None = Field(None, description="Zone of times that carry none: America/Bahia, UTC, UTC-3.")
    stamp: Literal["start", "middle", "end"] | None = Field(
        None, description="Which point of its interval a time marks."
    )
    step: Duration | None = Field(
        None, ge=SECOND, le=HOUR, description="Length of an interval, if the rows do not show it."
    )
    map: tuple[str, ...] = Field((), description="COLUMN=variable[:unit]; give it once for each column.")
    plant: str | None = Field(None, description="Name or code of the plant, in a table with several.")
    sheet: str | None = Field(None, description="The sheet of a workbook, or file of a zip.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="For dates like 01/02/2024.")
    decimal: Literal["point", "comma"] | None = Field(None, description="For numbers like 1,234.")
    source: SourceName | None = Field(
        None, description="With holds=weather or forecasts, the provider; by default the feed's name."
    )
    day_ahead: TimeOfDay | None = Field(
        None, description="For forecasts with no issue times: when, on the day before, a day was forecast."
    )
    market: Literal["ccee", "day-ahead"] | None = Field(
        None, description="With holds=prices: ccee or day-ahead."
    )
    area: str | None = Field(None, description="With holds=prices, the area to keep, or the file's only one.")

    @model_validator(mode="after")
    def _prices_of_a_market(self) -> Self:
        if self.holds == "prices" and not self.market:
            raise ValueError("holds=prices needs market=ccee or market=day-ahead")
        return self

    @field_validator("tz")
    @classmethod
    def _a_zone(cls, tz: str | None) -> str | None:
        if tz and not find_zone(tz):
            raise ValueError("give a zone like America/Bahia, UTC or UTC-3")
        return tz

    @field_validator("map")
    @classmethod
    def _maps(cls, maps: tuple[str, ...]) -> tuple[str, ...]:
        try:
            split_maps(maps)
        except BadInput:
            raise ValueError("write it like map='Potencia=power_mw:kW'") from None
        return maps

    def read_options(self) -> ReadOptions:
        """The settings as the file readers take them."""
        step_s = int(self.step.total_seconds()) if self.step else None
        return ReadOptions(
            self.tz, self.stamp, step_s, self.map, self.plant, self.sheet, self.date_order, self.decimal
        )


class WindowSettings(TableSettings):
    """Settings of a feed that asks its source for a period."""

    lookback: Duration = Field(7 * DAY, description="How far back the first pull reads.")
    overlap: Duration = Field(DAY, description="How far behind the mark each pull starts, for late data.")
    catch_up: Duration = Field(
        31 * DAY, gt=timedelta(0), description="The longest gap that a pull fills; `backfill` does more."
    )
