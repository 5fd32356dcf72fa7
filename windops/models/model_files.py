"""A forecaster as named files of JSON and safetensors, never as a pickle."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import safetensors.numpy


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
