"""Chores that every forecaster has: reading options, tidying quantiles, and storing itself as data."""

import json
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import safetensors.numpy
from pydantic import BaseModel, ConfigDict, ValidationError

from windops.errors import BadInput
from windops.models.history import UPPER_BOUND, Target
from windops.records import Floats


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


def tidy(quantiles: Floats, target: Target) -> Floats:
    """Quantiles (on the last axis) that neither cross nor leave the target's range."""
    return np.clip(np.sort(quantiles, axis=-1), 0.0, UPPER_BOUND[target])


def pack(facts: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> dict[str, bytes]:
    """Files for `Forecaster.save`."""
    return {
        "facts.json": json.dumps(facts, sort_keys=True).encode(),
        "arrays.safetensors": safetensors.numpy.save(
            {k: np.asarray(v, order="C") for k, v in arrays.items()}
        ),
    }


def unpack(files: Mapping[str, bytes]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    return json.loads(files["facts.json"]), safetensors.numpy.load(files["arrays.safetensors"])


def into_folder(folder: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Keep the files of one part of a model apart from the others'."""
    return {f"{folder}/{name}": content for name, content in files.items()}


def from_folder(folder: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    prefix = f"{folder}/"
    return {name.removeprefix(prefix): data for name, data in files.items() if name.startswith(prefix)}
