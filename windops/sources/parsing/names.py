"""Comparing names as people type them."""

import re
import unicodedata
from functools import lru_cache

_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_BLANK = re.compile("[\u034f\u115f\u1160\u2800\u3164\ufe00-\ufe0f]")  # printable, but they draw nothing


def plain(text: str) -> str:
    """Remove accents: `Direção` gives `Direcao`."""
    if text.isascii():
        return text
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))


def normalise_text(text: str) -> str:
    """Make text that looks the same be the same: macOS's accents, no-break and zero-width spaces.

    UTF-8 that a spreadsheet opened as Latin-1 and saved, `PotÃªncia`, is mended too.
    """
    if text.isascii():
        return text
    text = re.sub("[ÂÃ][¡-¿]", lambda garbled: garbled[0].encode("latin-1").decode(), text)
    return (
        unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).replace("\u00a0", " ").replace("\u202f", " ")
    )


@lru_cache(maxsize=4096)  # each reader asks for the same few names many times
def key(text: str) -> str:
    """What is left of a name without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", plain(text).casefold())


def clean_name(text: str) -> str:
    """A name as it looks, without the padding, control characters and odd spaces that it was saved with."""
    visible = _BLANK.sub("", normalise_text(text))
    visible = "".join(char for char in visible if char.isprintable() or char.isspace())
    return " ".join(visible.split()).strip("\ufffd ")  # which is what a NUL is read as


def words_in(name: str) -> list[str]:
    """The words and numbers of a name: `ActivePower_max (kW)` gives `active power max kw`."""
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain(name)).lower())


def by_word(**groups: str) -> dict[str, str]:
    """Turn groups of words, such as `end="end fim"`, into the group of each word."""
    return {word: group for group, words in groups.items() for word in words.split()}


def listed(names: list[str], most: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    shown = ", ".join(shortened(name) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def shortened(text: str, most: int = 60) -> str:
    """A user's text, safe to print on one line of a terminal."""
    shown = text[:most]
    if not shown.isprintable():
        shown = "".join(char if char.isprintable() else " " for char in shown)
    return shown + ("..." if len(text) > most else "")
