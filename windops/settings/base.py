"""What every group of settings shares."""

from datetime import timedelta
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer

from windops.errors import BadInput
from windops.times import parse_duration


class Settings(BaseModel):
    """Each field has a default and a description, and accepts the text of `site set KEY=VALUE`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, protected_namespaces=())


def _read_duration(value: object) -> object:
    try:
        return parse_duration(value).to_pytimedelta() if isinstance(value, str) else value
    except BadInput:
        raise ValueError("write a duration like 10min, 6h or 30d") from None


def _write_duration(value: timedelta) -> str:
    seconds = round(value.total_seconds())
    sizes = {"d": 86400, "h": 3600, "min": 60, "s": 1}
    return next(f"{seconds // size}{unit}" for unit, size in sizes.items() if seconds % size == 0)


def _split_commas(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Duration = Annotated[timedelta, BeforeValidator(_read_duration), PlainSerializer(_write_duration)]
TextList = Annotated[tuple[str, ...], BeforeValidator(_split_commas)]
