"""The pages' words, numbers and times, in English, Portuguese or Spanish. They extend the reports'."""

import re
import tomllib
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

from fastapi import Request

from windops.clock import now
from windops.reports.wording import Wording, load_wording
from windops.web.tables import by_preference

LANGUAGES = {"en": "English", "pt": "Português", "es": "Español"}
COOKIE = "windops_language"
NOTHING = "–"
ISO_TIME = r"\b2\d{3}-\d\d-\d\dT\d\d:\d\d:\d\dZ"


@dataclass(frozen=True)
class PageWording(Wording):
    """A report's wording, with what only pages need. Times are shown in its zone."""

    def dated(self, day: date) -> str:
        """The day, with its year if that is not this one."""
        return self.day(day) + ("" if day.year == now().year else f"/{day.year}")

    def when(self, time: datetime) -> str:
        """Local day and time."""
        return f"{self.dated(time.astimezone(ZoneInfo(self.tz)).date())} {self.clock(time)}"

    def clock(self, time: datetime) -> str:
        """Local time of day."""
        return f"{time.astimezone(ZoneInfo(self.tz)):%H:%M}"

    def with_local_times(self, message: str) -> str:
        """A job's message, which is in English, with its UTC times put in the page's zone."""
        english = replace(self, words=words_of("en"))
        try:
            return re.sub(ISO_TIME, lambda found: english.when(datetime.fromisoformat(found[0])), message)
        except ValueError:  # it quotes a time that is none, from a user's file
            return message

    def zone(self, time: datetime) -> str:
        """Such as `America/Bahia (UTC-03:00)`, with the offset in force at that time."""
        offset = f"{time.astimezone(ZoneInfo(self.tz)):%z}"
        return self.tz if self.tz == "UTC" else f"{self.tz} (UTC{offset[:3]}:{offset[3:5]})"

    def number(self, value: float | None, decimals: int = 0, sign: str = "") -> str:
        """With the language's decimal mark, and a narrow space between thousands."""
        if value is None or value != value:
            return NOTHING
        return f"{value:{sign}z,.{decimals}f}".replace(",", "\u202f").replace(".", self("decimal_mark"))

    def amount(self, value: float | None, full_scale: float, sign: str = "") -> str:
        """With the decimals that give `full_scale` three digits."""
        return self.number(value, decimals_for(full_scale), sign)

    def percent(self, share: float | None) -> str:
        """A share of 0-1."""
        return NOTHING if share is None or share != share else f"{self.number(100 * share)}\u00a0%"

    def problem(self, kind: str) -> str:
        """A heading for a kind of problem, such as `fallback:no-weather`; the kind itself if it has none."""
        family, _, detail = kind.partition(":")
        key = f"problem_{family.replace('-', '_')}"
        if family == "fallback":
            detail = self.label("fallback", detail)
        elif family == "deadline":
            product, _, at = detail.partition("@")
            detail = f"{self.label('product', product)}, {at}"
        heading = self(key) if key in self.words else family
        return f"{heading}: {detail}" if detail else heading

    def driver(self, name: str) -> str:
        """The words for a member of a blend, or for a group of its inputs."""
        for key in ("output of", "weather at", "source"):
            if name.startswith(f"{key} "):
                return self(f"driver_{key.replace(' ', '_')}", name=name.removeprefix(f"{key} "))
        return self.words.get(f"driver_{name.replace(' ', '_')}", name)


def decimals_for(full_scale: float) -> int:
    """How many decimals give this value three digits."""
    return max(0, 2 - int(f"{full_scale:e}".partition("e")[2]))


def page_wording(request: Request, tz: str = "UTC", site_language: str | None = None) -> PageWording:
    """In the language that the reader chose, else the one that the site is set to, else the browser's."""
    accepted = [tag[:2] for tag in by_preference(request.headers.get("accept-language", ""))]
    wanted = [request.query_params.get("lang"), request.cookies.get(COOKIE), site_language, *accepted]
    language = next((each for each in wanted if each and each in LANGUAGES), "en")
    return PageWording(language, tz, words_of(language), {}, (), 1.0)


@cache
def words_of(language: str) -> dict[str, str]:
    """The reports' words, and the pages' own."""
    own = tomllib.loads((Path(__file__).with_name("words") / f"{language}.toml").read_text("utf-8"))
    return load_wording("operator", language, "UTC", None, 1.0).words | own
