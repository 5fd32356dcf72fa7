"""`windops curve`: fit every kind of power curve to a site or a file, and keep the best."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.errors import BadInput, NotEnoughHistory
from windops.files import write_file
from windops.jobs.inputs.wind_hours import load_wind_hours
from windops.jobs.inputs.workspace import TRAINING_SPAN
from windops.logs import logger
from windops.records import Floats
from windops.reports.csv_text import csv_text
from windops.reports.curve import CurveData, bins_table, curve_page, curve_table
from windops.settings.turbine import TurbineSettings
from windops.site import Site
from windops.sources.plans.curve_files import CurveFile, read_speed_and_power
from windops.store.connection import Database
from windops.store.facts.curves import save_curve
from windops.store.facts.readings import last_reading_time
from windops.store.facts.sites import load_farm
from windops.wind.bins import LEAST_HOURS_IN_ALL, bin_numbers
from windops.wind.comparison import Comparison, Fitter, compare_curves, fitters
from windops.wind.density import normalised_speed
from windops.wind.fitting import Criterion
from windops.wind.hub import hub_density, hub_speed_ms
from windops.wind.turbines import site_curve

log = logger(__name__)

FASTEST_MS = 60.0
POSSIBLE_SHARES = (-0.1, 1.3)
POSSIBLE_DENSITIES = (0.6, 1.6)


def choose_methods(names: Sequence[str], criterion: Criterion) -> dict[str, Fitter]:
    """The methods named, or all of them."""
    methods = fitters(criterion)
    for name in names:
        if name not in methods:
            raise BadInput(f"There is no method {name!r}. Choose from {', '.join(methods)}.")
    return {name: methods[name] for name in names} or methods


def fit_site(
    db: Database, site_id: str, clock: Clock, methods: dict[str, Fitter], out: Path, store: bool
) -> pd.DataFrame:
    """Write the page and tables, make the winner the site's curve if asked, and return the scores."""
    site = load_farm(db, site_id)
    data = _site_data(db, site, clock)
    comparison = _compare(data, site, methods, out)
    if store:
        is_new = save_curve(db, site.id, comparison.winner, clock)
        log.info(f"Stored it as the curve of {site.id}." if is_new else f"{site.id} has this curve already.")
    return comparison.scores


def fit_file(
    file: CurveFile,
    methods: dict[str, Fitter],
    out: Path,
    rated: float | None,
    use_density: bool,
) -> pd.DataFrame:
    """Write the page and tables, and return the scores. `rated` is in the file's unit of power."""
    path, table = file.path, read_speed_and_power(file)
    speed_ms, power, density = table.speed_ms, table.power, table.density
    usable = (speed_ms >= 0) & (speed_ms <= FASTEST_MS) & np.isfinite(power)
    if usable.sum() < len(usable) / 2:
        raise BadInput(
            f"{path}: most rows lack a power, or a speed between 0 and {FASTEST_MS:g} m/s. {table.reading} "
            "Name other columns with --speed and --power."
        )
    notes = [table.reading]
    if rated is None:
        rated = _plateau(speed_ms[usable], power[usable])
        notes.append(f"Rated power is taken as {rated:g}; set it with --rated-power.")
    if not 0 < rated < np.inf:
        raise BadInput(f"{path}: rated power must be above zero, not {rated:g}. {table.reading}")
    possible = (power >= POSSIBLE_SHARES[0] * rated) & (power <= POSSIBLE_SHARES[1] * rated)
    if (usable & ~possible).sum() > 0.1 * usable.sum():
        raise BadInput(
            f"{path}: over a tenth of the powers are far outside 0 to {rated:g}. Give --rated-power in the "
            "file's unit, and remove codes such as -9999."
        )
    usable &= possible
    notes.append(f"Of {len(usable):,} rows, {(~usable).sum():,} were empty or impossible and are left out.")
    if not use_density:
        density = np.full(len(power), np.nan)
    speed_ms, density_note = _in_standard_air(speed_ms[usable], density[usable])
    data = CurveData(
        path.name, speed_ms, power[usable], rated, "as in the file", None, [*notes, density_note]
    )
    return _compare(data, TurbineSettings(), methods, out).scores


def _site_data(db: Database, site: Site, clock: Clock) -> CurveData:
    last = last_reading_time(db, site.id, clock.as_of) or clock.as_of
    hours, _, capacity_mw = load_wind_hours(db, site, clock.as_of, last.floor("D") - TRAINING_SPAN)
    normal = hours[hours["normal"] & hours["wind_speed_ms"].notna()]
    if len(normal) < LEAST_HOURS_IN_ALL:
        raise NotEnoughHistory(
            f"A curve needs {LEAST_HOURS_IN_ALL:.0f} good hours of speed with power, and {site.id} has "
            f"{len(normal)}. Load more, or give the maker's curve as the setting turbine_curve."
        )
    speed_ms, density_note = _in_standard_air(hub_speed_ms(site, normal), hub_density(site, normal))
    period = f"{normal.index[0].date()} to {normal.index[-1].date()}"
    notes = [
        f"Fitted on {len(normal):,} of the {len(hours):,} hours from {period}; the rest were missing, "
        "faulty, stopped or limited.",
        density_note,
    ]
    return CurveData(
        site.title, speed_ms, normal["share"].to_numpy() * capacity_mw, capacity_mw, "MW", 1, notes
    )


def _in_standard_air(speed_ms: Floats, density: Floats) -> tuple[Floats, str]:
    """Speeds are corrected all together or not at all, since a mixture would blur the curve."""
    known = (density > POSSIBLE_DENSITIES[0]) & (density < POSSIBLE_DENSITIES[1])
    if known.sum() <= len(known) / 2:
        return speed_ms, "Speeds are not corrected for air density."
    usual = density[known].mean()
    note = f"Speeds are normalised to 1.225 kg/m³ from air of {usual:.3f} on average."
    return normalised_speed(speed_ms, np.where(known, density, usual)), note


def _plateau(speed_ms: Floats, power: Floats) -> float:
    """The highest median of a bin, which a few wild readings cannot move."""
    bins = pd.Series(power).groupby(bin_numbers(speed_ms)).agg(["median", "count"])
    return float(bins["median"][bins["count"] >= min(3, bins["count"].median())].max())


def _compare(data: CurveData, turbine: TurbineSettings, methods: dict[str, Fitter], out: Path) -> Comparison:
    log.info(" ".join(data.notes))
    out.mkdir(parents=True, exist_ok=True)
    try:
        comparison = compare_curves(data.speed_ms, data.power, data.rated, turbine, methods)
    except NotEnoughHistory as error:
        raise NotEnoughHistory(f"{data.title}: {error}. Give a longer record.") from None
    if len(methods) < len(fitters()):
        comparison = comparison.without(site_curve(turbine).name)
    winner = comparison.winner
    for name, text in {
        "curve.html": curve_page(data, comparison),
        "curve.csv": csv_text(curve_table(winner, data)),
        "bins.csv": csv_text(bins_table(data)),
    }.items():
        write_file(out / name, text)
    rmse_pct = comparison.scores["rmse_pct"].iloc[0]
    log.info(
        f"Best: {winner.name}, with a held-out RMSE of {rmse_pct:.2f} % of rated. See {out / 'curve.html'}"
    )
    return comparison
