"""Self-contained HTML pages: templates escape all text, and charts travel inside the page."""

import base64
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path

from jinja2 import FileSystemLoader, StrictUndefined
from jinja2.sandbox import SandboxedEnvironment
from matplotlib.axes import Axes
from matplotlib.figure import Figure

TEMPLATES = Path(__file__).parent / "templates"

INK, GREY, BLUE, ORANGE, GREEN, RED = "#1c2733", "#8493a1", "#1f6fb2", "#d9822b", "#2e8b57", "#c0392b"


def render(template: str, overrides: Sequence[Path] = (), **values: object) -> str:
    """Fill a template. Folders in `overrides` are searched before windops's own."""
    environment = SandboxedEnvironment(
        loader=FileSystemLoader([*overrides, TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_uri"] = data_uri
    return environment.get_template(template).render(**values)


def new_chart(width_in: float = 9.0, height_in: float = 3.4) -> tuple[Figure, Axes]:
    """A figure in the house style. It is not pyplot's, so it needs no display and no closing."""
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    return figure, style_axes(figure.add_subplot())


def style_axes(axes: Axes) -> Axes:
    """Give axes the frame and grid that all charts share."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.grid(color="#e4e9ee", linewidth=0.7)
    axes.set_axisbelow(True)
    return axes


def png(figure: Figure) -> bytes:
    """A figure as PNG, with the same bytes whenever it is drawn."""
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return buffer.getvalue()


def data_uri(image: bytes) -> str:
    """A PNG as an address that holds it."""
    return "data:image/png;base64," + base64.b64encode(image).decode()
