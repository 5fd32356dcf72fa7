"""`windops report ...`"""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from windops.cli.help import WholeSummaries, example
from windops.cli.options import AsOf, SiteId, database
from windops.logs import logger

log = logger(__name__)

app = typer.Typer(
    name="report",
    cls=WholeSummaries,
    help="Write dispatch reports, the operator's email and the curtailment statement.",
    no_args_is_help=True,
)

KINDS = {
    "ons": "For ONS, in Portuguese: half-hours from --day (default D+1), DESSEM records and constrained-off.",
    "ute": "For UTE, in Spanish: 168 hours with bands, availability and operating restrictions.",
    "operator": "For the operator: the week, ramps, storms, maintenance windows, yesterday and data quality.",
}


Out = Annotated[Path, typer.Option(metavar="DIR", help="For the CSV, xlsx and HTML files.")]
Send = Annotated[bool, typer.Option("--send", help="Also mail it to the site's recipients.")]
Revision = Annotated[int | None, typer.Option(min=1, max=10**9, help="Write this stored revision again.")]


def _write(
    kind: str,
    site_id: str,
    out: Path,
    day: datetime | None,
    as_of: str | None,
    send: bool,
    revision: int | None,
) -> None:
    from windops.clock import clock_at
    from windops.errors import BadInput
    from windops.jobs.publishing.reports import write_report, write_revision

    clock = clock_at(as_of)
    if revision and day is None:
        raise BadInput("--revision needs --day.")
    if revision and send:
        raise BadInput("--revision does not go with --send.")
    with database() as db:
        if revision and day:
            paths = write_revision(db, site_id, kind, day.date(), revision, out)
        else:
            paths = write_report(db, site_id, kind, day.date() if day else None, clock, out, send)
    print(*paths, sep="\n")


def _command(kind: str) -> Callable[..., None]:
    def report(
        site_id: SiteId,
        out: Out,
        day: Annotated[
            datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="A local day.")
        ] = None,
        as_of: AsOf = None,
        send: Send = False,
        revision: Revision = None,
    ) -> None:
        _write(kind, site_id, out, day, as_of, send, revision)

    return report


for name, summary in KINDS.items():
    app.command(name, help=summary)(_command(name))


@app.command(epilog=example("windops report curtailment my-farm --month 2025-10 --out reports"))
def curtailment(
    site_id: SiteId,
    month: Annotated[datetime, typer.Option(formats=["%Y-%m"], metavar="YYYY-MM", help="A local month.")],
    out: Out,
    as_of: AsOf = None,
    send: Send = False,
    revision: Revision = None,
) -> None:
    """A month's cuts: energy and money lost, by day, hour and reason, by windops's estimate and by ONS's."""
    _write("curtailment", site_id, out, month, as_of, send, revision)


@app.command()
def templates(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Copy the templates into a folder, to change columns and wording there."""
    from windops.jobs.publishing.reports import copy_templates

    for path in copy_templates(folder):
        print(path)
    log.info(f"Edit them, then: windops site set SITE report_templates={folder.absolute()}")
