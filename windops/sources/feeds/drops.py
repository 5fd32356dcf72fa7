"""Files that somebody drops in a folder. Each is read when it is new, and again whenever it changes."""

import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatch
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import Field, field_validator

from windops.settings.base import Duration
from windops.sources.feeds.deliveries import Delivery, Fault, FeedError, File, Listing, Note, Request
from windops.sources.feeds.settings import MINUTE, TableSettings
from windops.sources.tables.unpack import GZIP, MAX_FILE_BYTES, MB, SPLIT, ZIP

# What upload tools, editors and file managers leave beside the real files.
NOT_DATA = re.compile(
    r"^[.~]|~$|\.(te?mp|part|partial|filepart|crdownload|lock|idx|index|md5|sha256|done)$"
    r"|^(thumbs\.db|desktop\.ini)$"
)
# A file of these kinds cannot be read at all unless it is whole.
SELF_CHECKING = (ZIP, GZIP, b"PAR1", b"GRIB")


class DropSettings(TableSettings):
    """Settings of every drop folder, local or not."""

    pattern: str = Field("*", description="Which names to take, such as *.csv; case does not matter.")
    settle: Duration = Field(MINUTE, description="A file younger than this may still be being written.")


class FolderSettings(DropSettings):
    """Settings of the kind `folder`."""

    main = "path"

    path: str = Field(min_length=1, description="The folder. Its subfolders are not read.")

    @field_validator("path")
    @classmethod
    def _absolute(cls, path: str) -> str:
        return str(Path(path).expanduser().absolute())


class GribFolderSettings(FolderSettings):
    """Settings of the kind `grib`."""

    holds: Literal["weather"] = Field("weather", description="Always weather.")


class Entry(NamedTuple):
    """A file in a folder's listing."""

    modified_s: float
    name: str
    size: int

    @property
    def item(self) -> str:
        return self.name.encode(errors="backslashreplace").decode()

    @property
    def version(self) -> str:
        return f"{self.size} {self.modified_s}"


def fetch_folder(settings: FolderSettings, request: Request) -> Iterator[Delivery]:
    """Take the new and changed files of a local folder."""
    try:
        with os.scandir(settings.path) as found:
            entries = [entry for each in found if (entry := _entry(each))]
    except OSError as error:
        remedy = "Check the path, and that its disk is mounted."
        raise FeedError(f"Cannot read the folder {settings.path}: {error.strerror}. {remedy}") from None

    def copy(name: str, target: Path) -> None:
        shutil.copyfile(Path(settings.path, name), target)

    yield from new_files(settings, request, settings.path, entries, copy)


def new_files(
    settings: DropSettings,
    request: Request,
    folder: str,
    entries: Iterable[Entry],
    copy: Callable[[str, Path], None],
) -> Iterator[Delivery]:
    """Copy the new and changed files, oldest first, so that a correction follows what it corrects."""
    wanted = sorted(entry for entry in entries if _is_wanted(entry, settings.pattern))
    fresh = [entry for entry in wanted if request.taken.get(entry.item) != entry.version]
    if request.purpose == "test":
        fresh = fresh or wanted[-1:]
    if not wanted:
        yield Note(f"no file matches {settings.pattern}")
    elif request.taken.keys() - {entry.item for entry in wanted}:
        yield Listing([entry.item for entry in wanted])
    for entry in fresh:
        if entry.size > MAX_FILE_BYTES:
            yield Fault(f"{entry.item}: It is over the limit of {MAX_FILE_BYTES // MB} MB. {SPLIT}")
            continue
        path = request.shared.new_path()
        try:
            copy(entry.name, path)
        except FileNotFoundError:
            continue  # renamed or cleared away since the listing
        except OSError as error:
            yield Fault(
                f"{entry.item}: {error.strerror or error}. Check that the user who pulls may read it."
            )
            continue
        young = abs(request.now.timestamp() - entry.modified_s) < settings.settle.total_seconds()
        unsettled = young or path.stat().st_size != entry.size
        file = File(path, entry.item, entry.item, entry.version, unsettled, folder=folder)
        # A plan that is cut short between two lines would cancel the outages that follow.
        if unsettled and (settings.holds == "outages" or not _may_be_whole(path)):
            path.unlink()
            yield file.waiting()
        else:
            yield file


def _entry(found: os.DirEntry[str]) -> Entry | None:
    try:
        return Entry(found.stat().st_mtime, found.name, found.stat().st_size) if found.is_file() else None
    except FileNotFoundError:
        return None


def _is_wanted(entry: Entry, pattern: str) -> bool:
    name = entry.name.lower()
    return entry.size > 0 and fnmatch(name, pattern.lower()) and not NOT_DATA.search(name)


def _may_be_whole(path: Path) -> bool:
    """Whether a file could be complete. Text that stops within a line may have lost a number's digits."""
    with path.open("rb") as file:
        start = file.read(4)
        file.seek(max(0, path.stat().st_size - 2))
        return start.startswith(SELF_CHECKING) or file.read().endswith((b"\n", b"\r", b"\n\0"))
