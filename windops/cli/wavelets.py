"""`windops wavelets`."""

from typing import Annotated

import typer

from windops.cli.options import AsOf, SiteId, database, print_table
from windops.logs import logger

log = logger(__name__)

app = typer.Typer()


@app.command()
def wavelets(
    site_id: SiteId,
    wavelet: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Compare only these, not all 48; may be repeated."),
    ] = None,
    model: Annotated[
        str, typer.Option(metavar="NAME[:KEY=VALUE,...]", help="The network that forecasts from the bands.")
    ] = "wavelet-mlp",
    variable: Annotated[
        str | None, typer.Option(help="wind_speed_ms or power_mw; by default speed, where it is measured.")
    ] = None,
    as_of: AsOf = None,
) -> None:
    """Rank mother wavelets by backtest and by reconstruction error. Nothing is stored."""
    from windops.clock import clock_at
    from windops.jobs.analysis.wavelets import compare_wavelets

    with database() as db:
        table = compare_wavelets(db, site_id, clock_at(as_of), model, variable, wavelet or ())
    print_table(table)
    best = f"{model}{',' if ':' in model else ':'}wavelet={table['wavelet'][0]}"
    log.info(f"To use the best: windops site set {site_id} model={best}")
