"""From a path to its bytes or text, whatever the packing and encoding, within stated limits."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

from windops.errors import BadInput
from windops.sources.parsing.names import key, listed, normalise_text

MB = 1_000_000
MAX_FILE_BYTES = 2000 * MB
MAX_UNPACKED_BYTES = 4000 * MB
# Real tables pack 3 to 50 times. The ratio stops a small file that would unpack for minutes.
MAX_PACKING_RATIO = 200
ANY_RATIO_BELOW_BYTES = 50 * MB
MAX_LINE_CHARS = 100_000
BLOCK_CHARS = 2 * MB

GZIP, ZIP, BZIP2, XZ = b"\x1f\x8b", b"PK\x03\x04", b"BZh9", b"\xfd7zXZ"
WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
SPLIT = "Split it, by year for example."


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Accented Latin-1 text is almost never valid UTF-8, so one pass reads both, and files that mix them.
codecs.register_error("windows-1252", _as_windows_1252)


@dataclass(frozen=True)
class Source:
    """A file, the name that messages call it by, and the part of it to read if it has several."""

    path: Path
    name: str
    part: str | None = None

    def fault(self, problem: str, line: int | None = None) -> BadInput:
        """The error for a problem in the file."""
        return BadInput(f"{self.name}{f', line {line}' if line else ''}: {problem}")

    def check_unpacked(self, size: int, most: int = MAX_UNPACKED_BYTES) -> None:
        """Refuse a file that unpacks to more than `most` bytes, or to too many times its size."""
        if size > most:
            raise self.fault(f"It unpacks to more than the limit of {most // MB} MB. {SPLIT}")
        if size > max(ANY_RATIO_BELOW_BYTES, MAX_PACKING_RATIO * self.path.stat().st_size):
            raise self.fault(
                f"It unpacks to more than the limit of {MAX_PACKING_RATIO} times its size. "
                "If it is a real table, unpack it first."
            )


@contextmanager
def open_bytes(source: Source) -> Iterator[IO[bytes]]:
    """The content, out of its gzip, bzip2, xz or zip. A workbook is left whole."""
    if not source.path.is_file():
        cause = "It is not an ordinary file" if source.path.exists() else "There is no such file"
        raise source.fault(f"{cause}. Give the path of a saved table.")
    size = source.path.stat().st_size
    if size > MAX_FILE_BYTES:
        raise source.fault(f"It is over the limit of {MAX_FILE_BYTES // MB} MB. {SPLIT}")
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(source.path.open("rb"))
            if peek(stream, 4) == ZIP:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                if not WORKBOOK_PARTS & set(archive.namelist()):
                    stream = stack.enter_context(archive.open(_choose_member(source, archive)))
                stream.seek(0)
            elif peek(stream, 2) == GZIP:
                stream.seek(-4, io.SEEK_END)
                declared = int.from_bytes(stream.read(), "little")
                stream.seek(0)
                if declared < 1100 * size:  # more than deflate can reach: the file is cut short instead
                    source.check_unpacked(declared)
                stream = cast("IO[bytes]", stack.enter_context(gzip.open(stream)))
            elif peek(stream, 4) == BZIP2:
                stream = stack.enter_context(bz2.open(stream))
            elif peek(stream, 5) == XZ:
                stream = stack.enter_context(lzma.open(stream))
            yield stream
    except PermissionError:
        raise source.fault("It may not be read. Check its owner and permissions.") from None
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, UnicodeError):
        raise source.fault("It is damaged or cut short. Copy or export it again.") from None


def peek(stream: IO[bytes], count: int) -> bytes:
    """The first bytes of a stream, which is then rewound."""
    start = stream.read(count)
    stream.seek(0)
    return start


def text_blocks(source: Source) -> Iterator[tuple[int, str]]:
    """Whole lines, a block at a time, with the number of the first. Lines end in `\\n`, but for the last."""
    with open_bytes(source) as stream:
        encoding = _encoding(peek(stream, 400))
        errors = "windows-1252" if encoding == "utf-8-sig" else "strict"
        with io.TextIOWrapper(stream, encoding, errors) as text:
            line, size = 1, 0
            while block := text.read(BLOCK_CHARS):
                block += text.readline(MAX_LINE_CHARS + 1)
                if block.count('"') % 2:  # a quoted cell may run on over the next lines
                    block += _to_closing_quote(text)
                size += len(block)
                source.check_unpacked(size)
                _check_line_lengths(source, block, line)
                # Loggers leave NULs after a power cut, and joined files bring their byte-order marks along.
                yield (
                    line,
                    normalise_text(block.replace("\0", "\ufffd").replace("\ufeff", "").replace("\x1a", "")),
                )
                line += block.count("\n")


def read_text(path: Path) -> str:
    """All the text of a file."""
    return "".join(block for _, block in text_blocks(Source(path, str(path))))


def parse_xml(source: Source, text: str) -> Any:
    """The root element of an XML text, with no entity expanded and nothing fetched."""
    from lxml import etree

    parser = etree.XMLParser(resolve_entities=False, no_network=True, encoding="utf-8")
    try:
        return etree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text, count=1).encode(), parser)
    except etree.XMLSyntaxError as error:
        raise source.fault(f"It is not whole XML ({error.msg}). Download it again.", error.lineno) from None


def parts_named(path: Path, pattern: str | None) -> list[str | None]:
    """The files of a zip that a pattern with `*` names, in order. Anything else is one part, as given."""
    if not pattern or "*" not in pattern or not zipfile.is_zipfile(path):
        return [pattern]
    try:
        with zipfile.ZipFile(path) as archive:
            names = [] if WORKBOOK_PARTS & set(archive.namelist()) else [m.filename for m in _tables(archive)]
    except zipfile.BadZipFile:
        return [pattern]
    fitting = [name for name in names if fnmatchcase(PurePosixPath(name).name.lower(), pattern.lower())]
    return [*sorted(fitting)] or [pattern]


def _to_closing_quote(text: IO[str]) -> str:
    lines = []
    for _ in range(20):
        lines.append(text.readline(MAX_LINE_CHARS + 1))
        if lines[-1].count('"') % 2:
            break
    return "".join(lines)


def _check_line_lengths(source: Source, block: str, first_line: int) -> None:
    start = 0
    while len(block) - start > MAX_LINE_CHARS:
        end = block.rfind("\n", start, start + MAX_LINE_CHARS + 1)
        if end < 0:
            raise source.fault(
                f"The line is over the limit of {MAX_LINE_CHARS} characters. Give a table, a row a line.",
                first_line + block.count("\n", 0, start),
            )
        start = end + 1


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 3:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def _tables(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    paths = {member: PurePosixPath(member.filename) for member in archive.infolist() if not member.is_dir()}
    return [
        member
        for member, path in paths.items()
        if not path.name.startswith(".")
        and path.suffix.lower() not in (".pdf", ".md", ".docx", ".png", ".jpg")
        and key(path.stem) not in ("readme", "leiame", "leeme", "license")
    ]


def _choose_member(source: Source, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members, wanted = _tables(archive), key(source.part or "")
    exact = [member for member in members if member.filename == source.part]
    alike = [m for m in members if wanted in (key(m.filename), key(PurePosixPath(m.filename).name))]
    chosen = exact or alike or members
    if len(chosen) != 1:
        names = listed([member.filename for member in members]) or "no table"
        raise source.fault(
            f"The zip holds {names}. Choose with --sheet NAME or --sheet '*.csv', or unpack it."
        )
    member = chosen[0]
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise source.fault("The zip has a password or an unusual compression. Unpack it first.")
    source.check_unpacked(member.file_size)
    return member
