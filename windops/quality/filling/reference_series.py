"""The series that can stand in for a missing one: heights, turbines, neighbours and weather models."""

import re
from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from windops.quality.arrays import ratio, row_mean
from windops.quality.checks.checked_hours import AIR, DIRECTION, SPEED, CheckedHours
from windops.quality.filling.gaps import ReferenceSeries
from windops.quality.learning import training, weeks
from windops.quality.levels import nearest_valid
from windops.quality.output import IDLE_SHARE
from windops.quality.sensor_series import HOUR_S, Grid
from windops.records import Floats, PowerCurve, WeatherRun
from windops.site import Site
from windops.wind.density import normalised_speed
from windops.wind.hub import hub_density, hub_speed_ms
from windops.wind.shear import at_height

NEAREST_NEIGHBOURS = 3
MODEL_NAMES = {
    "temperature_c": "temperature_2m",
    "pressure_hpa": "surface_pressure",
    "humidity_pct": "relative_humidity_2m",
}


def as_series(variable: str, values: Floats) -> np.ndarray:
    """A direction becomes a unit vector, so that 350° and 10° are close."""
    return np.exp(1j * np.radians(values)) if variable == DIRECTION else values


def other_levels(found: CheckedHours, variable: str, height_m: Floats) -> list[ReferenceSeries]:
    """The site's other instruments. The level in service is empty in its own gaps, so it offers nothing."""
    references = []
    for level in found.levels[variable]:
        values = as_series(variable, level.hours.values)
        if variable == SPEED:
            values = at_height(values, level.height_m, height_m)
        references.append(ReferenceSeries("turbines" if level.on_turbines else "height", values))
    return references


def standard_speed_ms(site: Site, found: CheckedHours) -> Floats:
    """The measured wind as a power curve takes it: at the hub, in standard air."""
    if not found.levels["temperature_c"]:
        return found.hub_speed_ms
    air = {variable: nearest_valid(found.levels[variable], found.grid)[0].values for variable in AIR}
    return normalised_speed(found.hub_speed_ms, hub_density(site, pd.DataFrame(air)))


def all_turbines_mw(found: CheckedHours) -> Floats:
    """The farm's output, with each silent turbine making its usual share of what the running ones make."""
    output = found.output
    rows, total_mw = output.turbines_mw, output.scaled_mw.copy()
    reporting = np.isfinite(rows).sum(axis=0)
    running = rows > IDLE_SHARE * found.installed_mw / output.turbines
    all_running = running.sum(axis=0) == output.turbines
    for week in weeks(found.grid, (reporting < output.turbines) & running.any(axis=0)):
        if hours := training(week, all_running):
            # The names of the newest complete hour, since older ones may have been replaced.
            named = running[:, hours][:, all_running[hours]][:, -1]
            alike = all_running[hours] & running[named, hours].all(axis=0)
            usual = rows[named, hours][:, alike].mean(axis=1)
            made, silent = rows[named, week], np.isnan(rows[named, week])
            pace = ratio(np.where(running[named, week], made, 0).sum(axis=0), usual @ running[named, week])
            made_mw = np.nansum(made, axis=0) + pace * (usual @ silent)
            same = (output.turbines[week] == named.sum()) & (reporting[week] == (~silent).sum(axis=0))
            total_mw[week] = np.where(same & np.isfinite(pace), made_mw, total_mw[week])
    # A few turbines that stand still say nothing of the many that are silent.
    return np.where(running.any(axis=0) | (reporting >= output.turbines / 2), total_mw, np.nan)


class Surroundings:
    """Neighbouring sites and weather runs, each read at most once, and only if a gap needs them."""

    def __init__(
        self, site: Site, grid: Grid, weather: Iterable[WeatherRun], neighbours: Iterable[pd.DataFrame]
    ) -> None:
        self.site, self.grid, self._weather, self._neighbours = site, grid, weather, neighbours

    @cached_property
    def neighbours(self) -> list[pd.DataFrame]:
        return [hours.reindex(self.grid.index) for hours in self._neighbours if len(hours)]

    @cached_property
    def runs(self) -> list[WeatherRun]:
        return sorted(self._weather, key=lambda run: (run.issue_time, run.known_at))

    def of_power(self, curve: PowerCurve) -> list[ReferenceSeries]:
        shares = [hours["power_share"].to_numpy(float) for hours in self.neighbours]
        speeds = self._modelled(SPEED)
        return _neighbour_references(shares) + [
            ReferenceSeries("weather", speed_ms, curve) for speed_ms in speeds
        ]

    def of_weather(self, variable: str, height_m: Floats) -> list[ReferenceSeries]:
        if variable == SPEED:
            measured = [hub_speed_ms(self.site, hours) for hours in self.neighbours]
        else:
            measured = [as_series(variable, hours[variable].to_numpy(float)) for hours in self.neighbours]
        references = _neighbour_references(measured) + [
            ReferenceSeries("weather", one) for one in self._modelled(variable)
        ]
        if variable == SPEED:
            return [
                ReferenceSeries(one.method, at_height(one.values, self.site.hub_height_m, height_m))
                for one in references
            ]
        return references

    def _modelled(self, variable: str) -> list[np.ndarray]:
        """For each source, the middle of each hour from the newest run that has it. Speeds are the hub's."""
        middles_s, by_source = self.grid.starts_s + HOUR_S // 2, {}
        for run in self.runs:
            if (members := self._members(run, variable)) is None:
                continue
            count = np.isfinite(members).sum(axis=0)
            if not (known := count > 0).any():
                continue
            mean = (
                members[0, known] if len(members) == 1 else np.nansum(members, axis=0)[known] / count[known]
            )
            times_s = run.valid_times[known].astype("M8[s]").astype(int)
            hours = slice(*middles_s.searchsorted((times_s[0], times_s[-1] + 1)))
            if run.source not in by_source:
                by_source[run.source] = np.full(self.grid.size, np.nan, np.result_type(mean, float))
            by_source[run.source][hours] = np.interp(middles_s[hours], times_s, mean)
        return list(by_source.values())

    def _members(self, run: WeatherRun, variable: str) -> np.ndarray | None:
        if variable in MODEL_NAMES:
            return run.values.get(MODEL_NAMES[variable])
        prefix = "wind_speed" if variable == SPEED else "wind_direction"
        for height_m in _heights_m(prefix, tuple(run.values), self.site.hub_height_m):
            if np.isfinite(members := run.values[f"{prefix}_{height_m}m"]).any():
                at_hub = variable == SPEED
                return (
                    at_height(members, height_m, self.site.hub_height_m)
                    if at_hub
                    else as_series(variable, members)
                )
        return None


@lru_cache(maxsize=256)
def _heights_m(prefix: str, names: tuple[str, ...], hub_height_m: float) -> list[int]:
    """Those at which a run has the variable, nearest the hub first."""
    heights_m = [int(named[1]) for name in names if (named := re.fullmatch(rf"{prefix}_(\d+)m", name))]
    return sorted(heights_m, key=lambda height_m: abs(height_m - hub_height_m))


def _neighbour_references(series: list[np.ndarray]) -> list[ReferenceSeries]:
    series = [values for values in series if np.isfinite(values).any()]
    together = [row_mean(np.array(series))] if len(series) > 1 and not np.iscomplexobj(series[0]) else []
    return [ReferenceSeries("neighbour", values) for values in (*together, *series[:NEAREST_NEIGHBOURS])]
