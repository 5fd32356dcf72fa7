"""Finding, checking and loading Chronos-2's weights. Nothing else imports the extra `pretrained`."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import file_digest
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from windops.errors import ModelUnavailable
from windops.logs import logger
from windops.records import LEVELS, Floats

log = logger(__name__)

REPOSITORY = "amazon/chronos-2"
REVISION = "29ec3766d36d6f73f0696f85560a422f50e8498c"
SHA256 = {
    "config.json": "ef1143bfdc9c0376d9a056eefca46cb4b1ec3d0ffacd541ff56feb40fb708031",
    "model.safetensors": "ddcda3c7508bf2528087723e98a20707cc04b7f370ae275a9fd88078ddba4f42",
}

# From contexts shaped (series, hour) and a number of hours ahead, to quantiles shaped (series, hour, level).
Predictor = Callable[[Floats, int], Floats]


def checkpoint_name(folder: Path | None) -> str:
    """A name that changes when the weights do. Without a folder it is the pinned revision."""
    if folder is None:
        return f"{REPOSITORY}@{REVISION[:12]}"
    if missing := [name for name in SHA256 if not (folder / name).is_file()]:
        raise ModelUnavailable(f"WINDOPS_CHRONOS_DIR, {folder}, has no {' and no '.join(missing)}")
    return f"{folder}@{(folder / 'model.safetensors').stat().st_mtime_ns}"


@cache
def load_predictor(folder: Path | None) -> Predictor:
    """Load the weights in `folder`, or else the pinned revision, once for each process."""
    if find_spec("chronos") is None:
        raise ModelUnavailable("it is not installed; in windops's folder, run `pip install '.[pretrained]'`")
    folder = folder or _pinned_folder()

    import torch
    from chronos import Chronos2Pipeline
    from transformers.utils import logging

    logging.disable_progress_bar()  # type: ignore[no-untyped-call]
    # Where the processor has it, bfloat16 takes a third of the time. Elsewhere it is emulated, and slower.
    capabilities = torch.cpu.get_capabilities() if hasattr(torch.cpu, "get_capabilities") else {}
    dtype = torch.bfloat16 if capabilities.get("avx512_bf16") else torch.float32
    pipeline = Chronos2Pipeline.from_pretrained(
        str(folder), dtype=dtype, use_safetensors=True, local_files_only=True
    )

    def predict(contexts: Floats, hours: int) -> Floats:
        # In bfloat16 a batch of one is rounded unlike any other, and a backtest must equal the live run.
        series = list(contexts) * (2 if len(contexts) == 1 and dtype == torch.bfloat16 else 1)
        quantiles, _ = pipeline.predict_quantiles(series, hours, LEVELS.tolist())
        return np.stack([each[0].float().numpy() for each in quantiles[: len(contexts)]])

    return predict


def _pinned_folder() -> Path:
    """The pinned files in the model hub's cache, downloaded if they are not there yet.

    A mirror of the hub may serve `main` alone. That will do if its files are the pinned ones, byte for byte.
    """
    reason = "its files are not those of the pinned revision"
    for revision in (REVISION, "main"):
        with suppress(OSError):
            if folder := _checked_files(revision, download=False):
                return folder
    log.info(f"Downloading {REPOSITORY} (478 MB) from the model hub.")
    for revision in (REVISION, "main"):
        try:
            if folder := _checked_files(revision, download=True):
                return folder
        except OSError as error:
            reason = str(error).partition("\n")[0].rstrip(".")
    raise ModelUnavailable(
        f"{REPOSITORY} cannot be downloaded ({reason}); put {' and '.join(SHA256)} in a folder,"
        " and name it in WINDOPS_CHRONOS_DIR"
    )


def _checked_files(revision: str, download: bool) -> Path | None:
    """The folder of a revision's files, or None if one of them has another SHA-256 than the pinned one."""
    from huggingface_hub import hf_hub_download

    for name, expected in SHA256.items():
        path = Path(hf_hub_download(REPOSITORY, name, revision=revision, local_files_only=not download))
        with path.open("rb") as file:
            if file_digest(file, "sha256").hexdigest() != expected:
                return None
    return path.parent
