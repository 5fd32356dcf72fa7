"""The page that describes a site's wind."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windops.records import PowerCurve
from windops.reports import resource_charts as charts
from windops.reports.html import png, render
from windops.scenarios.ramps import DIRECTIONS, Ramp, RampRule
from windops.site import Site
from windops.wind.density import STANDARD_DENSITY
from windops.wind.resource import (
    HOURS_A_YEAR,
    Shear,
    covers_a_year,
    output_share,
    profile,
    weibull_capacity_factor,
    wind_rose,
    yearly_mean,
)
from windops.wind.weibull import Weibull


@dataclass(frozen=True)
class RampRecord:
    """The ramps found in an hourly series of output, as shares of capacity."""

    share: pd.Series
    ramps: list[Ramp]
    rule: RampRule
    metered: bool  # else the series is the wind put through a power curve


@dataclass(frozen=True)
class ResourceData:
    """A site's wind. `hours` has, in its zone, `speed_ms` at the hub, `direction_deg`, `density`, `share`."""

    site: Site
    hours: pd.DataFrame
    shear: Shear | None
    curves: dict[str, PowerCurve]  # by the label to show
    ramps: RampRecord
    warnings: list[str]


def energy_table(data: ResourceData) -> pd.DataFrame:
    """Capacity factor and MWh a year, for each curve by two methods, and as metered."""
    hours, site = data.hours, data.site
    speeds_ms, density = hours["speed_ms"].dropna().to_numpy(), yearly_mean(hours["density"])
    densities = hours["density"].fillna(density)
    rows = []
    for label, curve in data.curves.items():
        rows.append((label, "hour by hour", yearly_mean(output_share(hours["speed_ms"], densities, curve))))
        rows.append((label, "Weibull", weibull_capacity_factor(speeds_ms, density, curve)))
    if data.ramps.metered:
        rows.append(("metered", "with stops and limits", yearly_mean(hours["share"])))
    table = pd.DataFrame(rows, columns=["curve", "method", "capacity_factor"])
    mwh_per_mw = table["capacity_factor"] * HOURS_A_YEAR
    turbine_mw = (site.turbine_rated_kw or np.nan) / 1000
    return table.assign(
        mwh_per_mw=mwh_per_mw, turbine_mwh=mwh_per_mw * turbine_mw, site_mwh=mwh_per_mw * site.capacity_mw
    )


def resource_page(data: ResourceData) -> str:
    """The wind resource report as HTML."""
    hours = data.hours
    speed_ms = hours["speed_ms"]
    measured = speed_ms.dropna()
    weibull = Weibull.fit(measured[measured > 0].to_numpy())
    rose = wind_rose(speed_ms, hours["direction_deg"])
    has_rose, has_density = rose.to_numpy().any(), hours["density"].notna().any()
    monthly = profile(speed_ms, hours.index.month).reindex(range(1, 13))
    ramps = _ramp_table(data.ramps)
    return render(
        "resource.html",
        site=data.site,
        warnings=data.warnings,
        first=measured.index[0],
        last=measured.index[-1],
        measured_hours=len(measured),
        coverage=speed_ms.loc[measured.index[0] : measured.index[-1]].notna().mean(),
        whole_year=covers_a_year(speed_ms),
        mean_ms=yearly_mean(speed_ms),
        highest_ms=measured.max(),
        calm_share=(measured == 0).mean(),
        power_density=yearly_mean(0.5 * _density_or_usual(hours["density"]) * speed_ms**3),
        weibull=weibull,
        by_moments=Weibull.from_moments(measured.mean(), measured.std()),
        prevailing=rose.sum(axis=1).nlargest(1).to_dict() if has_rose else None,
        density=hours["density"].quantile([0.01, 0.99]).tolist() if has_density else None,
        mean_density=yearly_mean(hours["density"]),
        shear=data.shear,
        energy=energy_table(data).to_dict("records"),
        ramps=data.ramps,
        ramp_rows=_ramp_summary(ramps, data.ramps.share.count()),
        charts={
            name: png(figure)
            for name, figure in {
                "speeds": charts.distribution(measured, weibull),
                "rose": charts.rose(rose) if has_rose else None,
                "profiles": charts.profiles(profile(speed_ms, hours.index.hour), monthly, data.site.tz),
                "shear": data.shear and charts.shear(data.shear, data.site.tz),
                "density": charts.density(profile(hours["density"], hours.index.month))
                if has_density
                else None,
                "ramps": charts.ramps(ramps, data.site.tz) if len(ramps) else None,
            }.items()
            if figure
        },
    )


def _density_or_usual(density: pd.Series) -> pd.Series:
    return density.fillna(yearly_mean(density)).fillna(STANDARD_DENSITY)


def _ramp_table(record: RampRecord) -> pd.DataFrame:
    table = pd.DataFrame(record.ramps, columns=Ramp._fields).astype({"start": int, "end": int})
    return table.assign(hours=table["end"] - table["start"], hour=record.share.index.hour[table["start"]])


def _ramp_summary(ramps: pd.DataFrame, hours: int) -> list[dict[str, object]]:
    return [
        {
            "direction": direction,
            "count": len(found),
            "per_week": len(found) / hours * 168,
            "median": found["size"].median(),
            "largest": found["size"].max(),
            "median_h": found["hours"].median(),
        }
        for direction in DIRECTIONS
        if len(found := ramps[ramps["direction"] == direction])
    ]
