"""The one place that reads numbers from text: decimal commas, thousands marks and words for "missing"."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windops.records import Bools, Floats
from windops.sources.tables.reader import Table

MISSING_WORDS = pa.array(
    [
        *("", "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "#n/d", "n/d", "nd", "s/d", "n/e", "<na>", "\\n"),
        *("null", "(null)", "nulo", "none", "nil", "missing", "no data", "nodata", "sem dados", "sin datos"),
        *("-", "--", "---", "–", "—", "?", ".", "inf", "+inf", "-inf", "infinity", "-infinity"),
    ]
)
MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, then the thousands mark

_EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


def parse_numbers(cells: pd.Series, decimal: str) -> tuple[Floats, Bools]:
    """Read the values, NaN where missing, and tell which cells hold something that is no number."""
    text = pa.array(cells)
    mark, thousands = MARKS[decimal]
    unreadable = np.zeros(len(cells), bool)
    values = None
    if decimal == "point":
        values = _plain_numbers(text)
    elif not pc.any(pc.match_substring(text, thousands)).as_py():
        values = _plain_numbers(pc.replace_substring(text, mark, "."))
    if values is None:
        text = pc.replace_substring(pc.utf8_ltrim(text, "'"), "−", "-")
        readable = pc.match_substring_regex(text, f"^(?:{_pattern(decimal)})$")
        digits = pc.replace_substring_regex(pc.if_else(readable, text, "nan"), rf"[{thousands}'’\pZ]", "")
        values = np.asarray(pc.replace_substring(digits, mark, ".").cast(pa.float64()))
        unreadable = ~np.asarray(pc.or_(readable, pc.is_in(pc.utf8_lower(text), MISSING_WORDS)))
    return np.where(np.isfinite(values), values, np.nan), unreadable


def without_affix(cells: pd.Series, affix: str) -> pd.Series:
    """Remove what the pattern `affix` matches, and write an accountant's `(5)` and `5-` as -5."""
    bare = cells.str.replace(f" ?(?:{affix}) ?", "", regex=True) if affix else cells
    return bare.str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True)


def find_decimal(
    table: Table, cells: pd.DataFrame, column: str, usual: str | None = None, largest: float = np.inf
) -> str | None:
    """Find the decimal mark, `point` or `comma`, from the column or its table. None while no cell has one.

    Only 1.234 and 1,234 can be read both ways. If no other cell settles them, `usual` does, or their size
    against the `largest` value possible and the whole numbers beside them; else it is a fault.
    """
    if not pc.any(pc.match_substring_regex(pa.array(cells[column]), "[.,]")).as_py():
        return None
    if decimal := _shown_by([cells[column][:200]]) or _shown_by([cells[column]]):
        return decimal
    doubtful = cells[column][cells[column].str.fullmatch(_EITHER_WAY)]
    if doubtful.empty:
        return None
    if decimal := _shown_by(other[:2000] for _, other in cells.items()) or usual:
        return decimal
    marks = ["point", "comma"] if doubtful.str.contains(".", regex=False).mean() > 0.5 else ["comma", "point"]
    if doubtful.str.replace("[.,]", "", regex=True).astype(float).abs().median() > largest:
        return marks[0]
    whole = cells[column][cells[column].str.fullmatch(r"[1-9]\d{0,2}")].astype(float)
    # Beside 987, 1.234 is a thousand and more: a series does not keep leaping between them.
    if np.isfinite(largest) and len(whole) > max(len(doubtful) / 20, 1) and whole.median() >= 100:
        as_decimals = doubtful.str.replace(",", ".").astype(float)
        if as_decimals.min() < whole.max() / 50:
            return marks[1]
    if table.separator != ";" and not doubtful.str.contains(",").any():
        return "point"
    raise table.source.fault(
        f"In {column!r}, {doubtful.iloc[0]!r} may have a decimal mark or a thousands mark. "
        "Give --decimal point or --decimal comma.",
        doubtful.index[0],
    )


def _shown_by(columns: Iterable[pd.Series]) -> str | None:
    votes = dict.fromkeys(MARKS, 0)
    for cells in columns:
        text = pc.replace_substring(pa.array(cells), "−", "-")
        telling = text.filter(pc.invert(pc.match_substring_regex(text, f"^(?:[^.,]*|{_EITHER_WAY})$")))
        for decimal in MARKS:
            votes[decimal] += (
                pc.sum(pc.match_substring_regex(telling, f"^(?:{_pattern(decimal)})$")).as_py() or 0
            )
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _pattern(decimal: str) -> str:
    mark, thousands = MARKS[decimal]
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}'’ \u00a0\u202f\u2009][0-9]{{3}})+)"
    return f"[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"


def _plain_numbers(text: pa.Array) -> Floats | None:
    try:
        return np.asarray(pc.if_else(pc.equal(text, ""), "nan", text).cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
