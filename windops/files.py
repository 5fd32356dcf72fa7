"""Writing files so that a reader, or a crash, never finds half of one."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from secrets import token_hex
from typing import BinaryIO


@contextmanager
def atomic_file(path: Path, private: bool = False) -> Iterator[BinaryIO]:
    """Open a hidden draft, which replaces `path` when the block ends and is deleted if it fails.

    A `private` file can be read by its owner alone. The folder is made if it is missing.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{token_hex(4)}.part")
    try:
        draft.touch(0o600 if private else 0o666, exist_ok=False)
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_file(path: Path, content: bytes | str, private: bool = False) -> Path:
    """Write one file atomically, text as UTF-8, and return its path."""
    with atomic_file(path, private) as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return path


def write_files(files: Mapping[str, bytes | str], folder: Path) -> list[Path]:
    """Write each file, by name, into `folder`, and return their paths."""
    return [write_file(folder / name, content) for name, content in files.items()]


def rotate_log(path: Path, largest_bytes: int) -> None:
    """Empty a log that is over `largest_bytes`, and keep that much of its end as NAME.1."""
    if path.exists() and path.stat().st_size > largest_bytes:
        # Emptied in place, since its writer holds it open.
        with path.open("r+b") as log:
            log.seek(-largest_bytes, os.SEEK_END)
            write_file(path.with_name(f"{path.name}.1"), log.read())
            log.truncate(0)
