"""A forecaster's options, as typed in `--model NAME:KEY=VALUE,...`."""

from collections.abc import Mapping
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from windops.errors import BadInput


class Options(BaseModel):
    """Base of a forecaster's options. A forecaster with none uses it as it is."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


Chosen = TypeVar("Chosen", bound=Options)


def read_options(kind: type[Chosen], options: Mapping[str, str]) -> Chosen:
    try:
        return kind.model_validate(options)
    except ValidationError as error:
        fault = error.errors()[0]
        known = ", ".join(field.alias or name for name, field in kind.model_fields.items()) or "none"
        key = ".".join(map(str, fault["loc"]))
        raise BadInput(f"Model option {key}: {fault['msg']}. This model's options: {known}.") from None
