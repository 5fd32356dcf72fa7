"""Arguments and options that several commands share, and how commands print."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import pandas as pd

    from windops.store.connection import Database
    from windops.store.operations.job_runs import Outcome

SiteId = Annotated[str, typer.Argument(metavar="SITE", help="The site's id.")]
SiteIds = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[SITE]...", help="Sites or portfolios; by default every site that is not paused."
    ),
]
AsOf = Annotated[
    str | None,
    typer.Option(
        "--as-of", metavar="TIME", help="See only what was known then (ISO 8601; UTC if no offset)."
    ),
]


def database(any_schema: bool = False) -> "Database":
    """The store, for use in a `with` block."""
    from windops.jobs.upkeep.access import connect

    return connect(any_schema)


def print_csv(table: "pd.DataFrame", header: bool = True) -> None:
    from windops.reports.csv_text import csv_text

    sys.stdout.write(csv_text(table, header))


def print_table(table: "pd.DataFrame") -> None:
    """Print aligned columns on a terminal, and CSV anywhere else."""
    if sys.stdout.isatty():
        from windops.reports.terminal import print_aligned

        print_aligned(table)
    else:
        print_csv(table)


def exit_if_failed(outcomes: "Sequence[Outcome]") -> None:
    """Each failure has been printed as it happened, so only the exit status is left."""
    if not all(outcome.ok for outcome in outcomes):
        raise typer.Exit(1)
