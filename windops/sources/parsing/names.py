"""Comparing names as people type them."""

import re
import unicodedata


def plain(text: str) -> str:
    """Without accents: `Direção` gives `Direcao`."""
    if text.isascii():
        return text
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))


def normalise_text(text: str) -> str:
    """Text that looks the same becomes the same: accents as macOS stores them, and no-break spaces.

    UTF-8 that a spreadsheet opened as Latin-1 and saved, `PotÃªncia`, is mended too.
    """
    if text.isascii():
        return text
    text = re.sub("[ÂÃ][¡-¿]", lambda garbled: garbled[0].encode("latin-1").decode(), text)
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u202f", " ")


def key(text: str) -> str:
    """What is left of a name without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", plain(text).casefold())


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
