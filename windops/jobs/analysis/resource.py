"""`windops resource`: describe a site's wind, and what a turbine would make of it."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from windops.errors import BadInput, NotEnoughHistory
from windops.files import write_file
from windops.jobs.inputs.facts import curve_in_use
from windops.jobs.inputs.wind_hours import load_wind_hours
from windops.jobs.intake.sites import with_changes
from windops.logs import logger
from windops.records import PowerCurve
from windops.reports.resource import RampRecord, ResourceData, energy_table, resource_page
from windops.scenarios.ramps import find_ramps, rule_of
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.sites import load_farm
from windops.wind.hub import hub_density, hub_speed_ms
from windops.wind.resource import Shear, measure_shear, output_share
from windops.wind.shear import OPEN_LAND_ALPHA
from windops.wind.turbines import site_curve

log = logger(__name__)

LEAST_HOURS = 48
CURVE_LABELS = {"supplied": "maker's curve", "formula": "rotor formula", "generic": "generic turbine"}


def describe_resource(
    db: Database, site_id: str, as_of: pd.Timestamp, page: Path, trial: Mapping[str, str]
) -> pd.DataFrame:
    """Write the page and return its table of energy. `trial` has the settings of another turbine to try."""
    site = load_farm(db, site_id)
    tried = _with_trial(site, trial)
    measured, by_height, capacity_mw = load_wind_hours(db, site, as_of)
    blowing = measured["wind_speed_ms"][measured["wind_speed_ms"] > 0]
    if len(blowing) < LEAST_HOURS or blowing.nunique() < 2:
        raise NotEnoughHistory(
            f"{site.id} has {len(blowing)} good hours of wind, and {LEAST_HOURS} are needed. Load more."
        )
    shear = measure_shear(by_height.tz_convert(site.tz))
    hours = pd.DataFrame(
        {
            "speed_ms": hub_speed_ms(tried, measured, shear.alpha if shear else OPEN_LAND_ALPHA),
            "direction_deg": measured["wind_direction_deg"],
            "density": hub_density(tried, measured),
            "share": measured["share"] if not trial and measured["share"].count() >= LEAST_HOURS else np.nan,
        }
    ).tz_convert(site.tz)
    given = site_curve(tried)
    curves = {CURVE_LABELS[given.name]: given}
    if not trial and (fitted := curve_in_use(db, site, as_of)) != given:
        curves = {f"fitted curve ({fitted.name})": fitted} | curves
    data = ResourceData(
        tried.model_copy(update={"capacity_mw": capacity_mw}),
        hours,
        shear,
        curves,
        _ramps(site, hours, next(iter(curves.values()))),
        _height_warnings(measured["wind_height_m"].median(), tried.hub_height_m, shear),
    )
    write_file(page, resource_page(data))
    log.info(f"Wrote {page}")
    return energy_table(data).round({"capacity_factor": 4, "mwh_per_mw": 0, "turbine_mwh": 0, "site_mwh": 0})


def _with_trial(site: Site, trial: Mapping[str, str]) -> Site:
    """Another rotor or curve is another turbine, to which the site's own curve and limits do not apply."""
    if "rotor_diameter_m" in trial or "turbine_curve" in trial:
        trial = dict.fromkeys(("turbine_curve", "rotor_diameter_m", "cut_in_ms", "cut_out_ms"), "") | dict(
            trial
        )
    if trial.get("turbine_curve"):
        trial = {"turbine_rated_kw": ""} | dict(trial)
    tried = with_changes(site, trial)
    if trial.get("rotor_diameter_m") and not (tried.turbine_rated_kw or tried.turbine_curve):
        raise BadInput("--rotor-diameter-m needs the turbine's rating too. Add --rated-kw.")
    return tried


def _ramps(site: Site, hours: pd.DataFrame, curve: PowerCurve) -> RampRecord:
    metered = bool(hours["share"].notna().any())
    share = hours["share"] if metered else output_share(hours["speed_ms"], hours["density"], curve)
    return RampRecord(share, find_ramps(share.to_numpy(), 1.0, rule_of(site)), rule_of(site), metered)


def _height_warnings(measured_m: float, hub_m: float, shear: Shear | None) -> list[str]:
    if abs(measured_m / hub_m - 1) < 0.025:
        return []
    exponent = (
        f"the measured shear exponent, {shear.alpha:.3f}" if shear else "an assumed shear exponent of 1/7"
    )
    return [f"Wind was measured at {measured_m:g} m and taken to {hub_m:g} m with {exponent}."]
