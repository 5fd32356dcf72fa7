"""A report as sections of text, tables and charts, and its forms: page, plain text and email."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from email.message import EmailMessage
from typing import cast

from jinja2 import TemplateError

from windops.errors import BadInput
from windops.reports.html import data_uri, render
from windops.reports.wording import Wording

MEDIA_TYPES = {
    "csv": ("text", "csv"),
    "xlsx": ("application", "vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    "dat": ("application", "octet-stream"),
}


@dataclass(frozen=True)
class Section:
    """A heading with its paragraphs, and perhaps a chart as PNG and a table."""

    heading: str
    lines: list[str] = field(default_factory=list)
    chart: bytes | None = None
    table: list[list[str]] = field(default_factory=list)  # the first row is the header


@dataclass(frozen=True)
class Document:
    """A report's content, in no format yet. `kind` names its templates."""

    kind: str
    title: str
    subtitle: str
    warnings: list[str]
    sections: list[Section]
    wording: Wording


def page(document: Document, source_of: Callable[[bytes], str] = data_uri) -> str:
    """The document as HTML. `source_of` gives the address of each chart."""
    wording = document.wording
    try:
        return render(
            f"{document.kind}.html",
            wording.folders,
            report=document,
            language=wording.language,
            source_of=source_of,
        )
    except TemplateError as error:
        raise BadInput(
            f"The template {document.kind}.html cannot be filled: {error}. Mend or remove it."
        ) from None


def plain_text(document: Document) -> str:
    """The document as text, without its charts."""
    parts = [f"{document.title}\n{document.subtitle}", *(f"! {warning}" for warning in document.warnings)]
    for section in document.sections:
        widths = [max(map(len, column)) for column in zip(*section.table, strict=True)]
        rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in section.table]
        if section.lines or rows:
            parts.append("\n".join([section.heading.upper(), *section.lines, *rows]))
    return "\n\n".join(parts) + "\n"


def email(document: Document, attachments: Mapping[str, bytes], subject_note: str = "") -> EmailMessage:
    """The document as a message. Charts are related parts, as mail programs drop those inside the HTML."""
    charts = [section.chart for section in document.sections if section.chart]
    message = EmailMessage()
    message["Subject"] = " ".join(f"{document.title} {subject_note}".split())  # a name may hold line breaks
    message.set_content(plain_text(document))
    message.add_alternative(page(document, lambda chart: f"cid:chart{charts.index(chart)}@windops"), "html")
    html = cast(EmailMessage, message.get_body(("html",)))
    for number, chart in enumerate(charts):
        html.add_related(chart, "image", "png", cid=f"<chart{number}@windops>")
    for name, content in attachments.items():
        if media_type := MEDIA_TYPES.get(name.rpartition(".")[2]):
            charset = {"charset": "utf-8"} if media_type[0] == "text" else None
            message.add_attachment(content, *media_type, filename=name, params=charset)
    return message
