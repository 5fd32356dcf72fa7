"""Filling the pages' templates, which escape all text."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from windops.jobs.viewing.fleet import AHEAD_H, TO_END_OF_HOUR
from windops.times import iso
from windops.web.assets import asset_url
from windops.web.language import COOKIE, LANGUAGES, PageWording

YEAR_S = 365 * 86400


def _with_commands(text: str) -> Markup:
    """The text escaped, with what stands between backticks as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _file_label(name: str) -> str:
    """`CSV` for SITE-KIND-2026-03-02.csv, and `energy.csv` for SITE-KIND-2026-03-02-energy.csv."""
    ending = re.split(r"\d{4}-\d\d(?:-\d\d)?", name)[-1]
    return ending[1:].upper() if ending.startswith(".") else ending.lstrip("-")


TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.globals |= {"asset": asset_url, "languages": LANGUAGES, "ahead_h": AHEAD_H}
TEMPLATES.filters |= {
    "commands": _with_commands,
    "end_of_hour": lambda time: time + TO_END_OF_HOUR,
    "file_label": _file_label,
    "iso": iso,
    "segment": lambda text: quote(str(text), safe=""),
}


def render(
    request: Request, template: str, words: PageWording, as_of: datetime, code: int = 200, **values: Any
) -> Response:
    """The page as an answer. A language that its address names is remembered in a cookie."""

    def link(**changes: object) -> str:
        """This page's address with some parameters changed; None takes one away."""
        kept = {name: value for name, value in {**request.query_params, **changes}.items() if value}
        return f"?{urlencode(kept, safe=':')}"

    text = TEMPLATES.get_template(template).render(words=words, as_of=as_of, code=code, link=link, **values)
    answer = HTMLResponse(text, code)
    if request.query_params.get("lang") in LANGUAGES:
        answer.set_cookie(COOKIE, words.language, max_age=YEAR_S, httponly=True)
    return answer
