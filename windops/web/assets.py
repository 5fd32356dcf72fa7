"""Styles and scripts: our own from `static/`, and Plotly's from its installed package."""

import re
from functools import cache
from hashlib import sha256
from importlib.metadata import distribution
from mimetypes import guess_type
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse

PLOTLY = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
FILES = {path.name: path for path in (*Path(__file__).with_name("static").iterdir(), PLOTLY)}


@cache
def asset_url(name: str) -> str:
    """The file's address, which changes with its content, so that browsers may keep it for good."""
    return f"/static/{name}?v={sha256(FILES[name].read_bytes()).hexdigest()[:12]}"


@cache
def plotly_style_ids() -> list[str]:
    """Ids of the inline styles that Plotly adds for its maps, unless the page has an element of that id.

    The content security policy would refuse them, with an error in the console, and no map is drawn here.
    """
    return re.findall(r'getElementById\("([0-9a-f]{64})"\)', PLOTLY.read_text("utf-8"))


def asset_routes() -> APIRouter:
    """The route /static/NAME."""
    router = APIRouter(include_in_schema=False)

    @router.get("/static/{name}")
    def asset(name: str) -> Response:
        if name not in FILES:
            raise HTTPException(404)
        kept = {"Cache-Control": "private, max-age=31536000, immutable"}
        return FileResponse(FILES[name], media_type=guess_type(name)[0], headers=kept)

    return router
