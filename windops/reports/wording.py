"""A report's words and columns, from windops's templates with the user's laid over them."""

import tomllib
from dataclasses import dataclass
from datetime import date
from math import floor, log10
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd

from windops.errors import BadInput
from windops.reports.html import TEMPLATES


@dataclass(frozen=True)
class Wording:
    """A report's sentences, and its way of writing numbers and dates."""

    language: str
    tz: str
    words: dict[str, str]
    layout: dict[str, Any]  # the report's own template, without its words
    folders: tuple[Path, ...]  # the user's, if any
    capacity_mw: float

    def __call__(self, key: str, **values: object) -> str:
        """The sentence named `key`, with each `$name` filled in."""
        return Template(self.words[key]).safe_substitute(values)

    def label(self, kind: str, name: str) -> str:
        """The words for a code, such as a fallback's label; the code itself if there are none."""
        return self.words.get(f"{kind}_{name.replace('-', '_')}", name)

    def power(self, value_mw: float) -> str:
        """MW, to about three digits of the capacity."""
        return self._number(value_mw, self.capacity_mw)

    def energy(self, value_mwh: float, sign: str = "") -> str:
        """MWh, to about three digits of a day's energy. With `sign="+"` a gain shows its sign."""
        return self._number(value_mwh, 10 * self.capacity_mw, sign)

    def money(self, value: float) -> str:
        """Whole units of a currency, with the thousands set apart."""
        return (
            "–"
            if pd.isna(value)
            else f"{value:z,.0f}".replace(",", "," if self("decimal_mark") == "." else ".")
        )

    def _number(self, value: float, scale: float, sign: str = "") -> str:
        """A number with the decimals that give `scale` three digits, so that a column lines up."""
        decimals = max(0, 2 - floor(log10(scale)))
        return "–" if pd.isna(value) else f"{value:{sign}z.{decimals}f}".replace(".", self("decimal_mark"))

    def day(self, day: date) -> str:
        """The weekday and the date."""
        weekdays = self("weekdays").split()
        return f"{weekdays[day.weekday() % len(weekdays)]} {day.strftime(self('date_format'))}"

    def moment(self, time: pd.Timestamp) -> str:
        """The local weekday, date and time."""
        local = time.tz_convert(self.tz)
        return f"{self.day(local.date())} {local:%H:%M}"

    def table(self, fields: pd.DataFrame) -> pd.DataFrame:
        """The columns that the template asks for, under its headings."""
        for heading, name in self.layout["columns"].items():
            if not isinstance(name, str) or name not in fields:
                raise BadInput(
                    f"The template in {self.folders[0]} fills {heading!r} from {name!r}, which is no field."
                    f" Choose among: {', '.join(fields)}."
                )
        return pd.DataFrame({heading: fields[name] for heading, name in self.layout["columns"].items()})


def load_wording(kind: str, language: str, tz: str, folder: Path | None, capacity_mw: float) -> Wording:
    """Read LANGUAGE.toml, KIND.toml and KIND.LANGUAGE.toml in that order, each windops's then the user's.

    A user's file needs only what it changes, except that its `columns` replace all of windops's.
    """
    if folder and not folder.is_dir():
        raise BadInput(f"report_templates={folder} is no folder. Make it with `windops report templates`.")
    own = (folder,) if folder else ()
    words: dict[str, str] = {}
    layout: dict[str, Any] = {}
    for name in (language, kind, f"{kind}.{language}"):
        for path in (each / f"{name}.toml" for each in (TEMPLATES, *own)):
            if path.exists():
                content = _read(path, known_words=set(words) if path.parent != TEMPLATES else None)
                words |= content.pop("words", {})
                layout |= content
    return Wording(language, tz, words, layout, own, capacity_mw)


def _read(path: Path, known_words: set[str] | None) -> dict[str, Any]:
    raw = path.read_bytes()
    try:
        content = tomllib.loads(
            raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise BadInput(f"{path} cannot be read: {error}. Save it as TOML in UTF-8.") from None
    for key, value in content.items():
        one_character = key in ("separator", "decimal") and isinstance(value, str) and len(value) == 1
        if not one_character and not (key in ("words", "columns") and isinstance(value, dict)):
            raise BadInput(
                f"{path}: {key} cannot be used. It takes separator, decimal, [columns] and [words]."
            )
    for key, text in content.get("words", {}).items():
        if (
            not isinstance(text, str)
            or not text.strip()
            or (known_words is not None and key not in known_words)
        ):
            raise BadInput(
                f"{path}: the word {key} is unknown or is not text. Compare with the original template."
            )
    return content
