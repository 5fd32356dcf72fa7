"""`windops curve` and `windops resource`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from windops.cli.options import AsOf, SiteId, database, print_table
from windops.errors import BadInput, NotFound

app = typer.Typer()

COLUMN = "For a file: the column of {}, by name or by number from 1."


@app.command()
def curve(
    subject: Annotated[
        str, typer.Argument(metavar="SITE|FILE", help="A site, or a file of speed and power.")
    ],
    as_of: AsOf = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the page and tables; else under WINDOPS_HOME.")
    ] = None,
    method: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Compare only this method; may be repeated.")
    ] = None,
    criterion: Annotated[
        Literal["bic", "aic", "sse"], typer.Option(help="Picks the degree, terms or units within a method.")
    ] = "bic",
    no_store: Annotated[bool, typer.Option("--no-store", help="Leave the site's curve as it is.")] = False,
    speed: Annotated[str | None, typer.Option(metavar="COLUMN", help=COLUMN.format("speed in m/s"))] = None,
    power: Annotated[str | None, typer.Option(metavar="COLUMN", help=COLUMN.format("power"))] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="For a workbook: the sheet.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="For a file: its mark.")] = None,
    rated_power: Annotated[float | None, typer.Option(help="For a file, in its unit of power.")] = None,
    no_density: Annotated[
        bool, typer.Option("--no-density", help="For a file: ignore its column of air density.")
    ] = False,
) -> None:
    """Fit power curves, rank them on held-out readings, plot them, and store a site's best."""
    from windops.clock import clock_at
    from windops.jobs.analysis.curve import choose_methods, fit_file, fit_site
    from windops.jobs.intake.sites import site_exists
    from windops.sources.plans.curve_files import CurveFile

    methods, path = choose_methods(method or (), criterion), Path(subject)
    if path.is_file() or path.name != subject:
        if as_of:
            raise BadInput(f"--as-of is for a site, and {subject} is a file. Leave it out.")
        file, folder = CurveFile(path, speed, power, sheet, decimal), out or _reports_folder(path.name)
        print_table(fit_file(file, methods, folder, rated_power, not no_density))
        return
    with database() as db:
        if not site_exists(db, subject):
            raise NotFound(f"{subject} is neither a file nor a site. `windops site list` shows the sites.")
        if speed or power or sheet or decimal or no_density or rated_power is not None:
            raise BadInput(f"{subject} is a site. Leave out the options that are for a file.")
        folder = out or _reports_folder(subject)
        print_table(fit_site(db, subject, clock_at(as_of), methods, folder, not no_store))


@app.command()
def resource(
    site_id: SiteId,
    as_of: AsOf = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A folder or an .html file; else under WINDOPS_HOME.")
    ] = None,
    turbine_curve: Annotated[
        str | None, typer.Option(metavar="FILE", help="Try this curve: a file, or speed:power pairs.")
    ] = None,
    rated_kw: Annotated[float | None, typer.Option(help="Try a turbine of this rating.")] = None,
    rotor_diameter_m: Annotated[float | None, typer.Option(help="Try a turbine with this rotor.")] = None,
    hub_height_m: Annotated[float | None, typer.Option(help="Try this hub height.")] = None,
) -> None:
    """Describe a site's wind in one HTML page, and print its expected yearly energy."""
    from windops.clock import clock_at
    from windops.jobs.analysis.resource import describe_resource

    settings = {
        "turbine_curve": turbine_curve,
        "turbine_rated_kw": rated_kw,
        "rotor_diameter_m": rotor_diameter_m,
        "hub_height_m": hub_height_m,
    }
    trial = {key: str(value) for key, value in settings.items() if value is not None}
    with database() as db:
        out = out or _reports_folder(site_id)
        page = out if out.suffix.lower() in (".html", ".htm") else out / "resource.html"
        print_table(describe_resource(db, site_id, clock_at(as_of).as_of, page, trial))


def _reports_folder(name: str) -> Path:
    from windops.environment import environment

    return environment().home / "reports" / name
