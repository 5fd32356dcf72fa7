"""Holes cut into real readings, and the error of their fills beside that of a straight line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import in_memory, load_case
from windops.quality.causal import causal_hours
from windops.quality.clean import clean
from windops.records import MEASURED, Plan, Readings, Sensor, WeatherRun
from windops.site import Site

LENGTHS_H = (1, 6, 24, 72)
POWER, SPEED = "power_mw", "wind_speed_ms"


@dataclass(frozen=True)
class Trial:
    name: str
    site: Site
    readings: Readings
    variable: str = POWER
    cut: Sequence[str] = MEASURED
    sensors: int | None = None  # how many lose their readings; by default all
    neighbours: Sequence[pd.DataFrame] = ()
    weather: Sequence[WeatherRun] = ()


def holes_table(site: Site, readings: Readings, data: Path) -> pd.DataFrame:
    """Mean absolute errors as a share of the line's."""
    rows = []
    for trial in _trials(site, readings, data):
        whole, row = _cleaned(trial, trial.readings), {"Hole, and what remains": trial.name}
        measured = whole[trial.variable].where(~whole[f"{trial.variable}_quality"].str.startswith("filled"))
        for length_h in LENGTHS_H:
            hole = _holes(measured, length_h)
            filled = _cleaned(trial, _without(trial, measured.index[hole]))[hole]
            errors = (filled[trial.variable] - measured[hole]).abs()
            line_errors = (measured.mask(hole).interpolate() - measured)[hole].abs()
            share = round(errors.mean(skipna=False) / line_errors.mean(), 4)
            method = filled[f"{trial.variable}_quality"].mode()[0].removeprefix("filled:")
            row[f"{length_h} h"] = f"{share:.3f} {method}"
        rows.append(row)
    return pd.DataFrame(rows)


def _trials(site: Site, readings: Readings, data: Path) -> list[Trial]:
    half, sensors = site.model_copy(update={"capacity_mw": site.capacity_mw / 2}), list(readings.frames)
    own, other = (
        Readings({one: readings.frames[one] for one in part}) for part in (sensors[:2], sensors[2:])
    )
    beside = Trial("", half, own, neighbours=[causal_hours(half, other, Plan(half.capacity_mw))])
    case = load_case("gefcom12-1", data)
    gefcom = Readings({Sensor(): case.measurements.set_index("time").assign(step_s=3600)})
    return [
        Trial("Power; speed", site, readings, cut=[POWER]),
        Trial("Power; three turbines of four", site, readings, sensors=1),
        Trial("Power; one turbine of four", site, readings, sensors=3),
        replace(beside, name="Power; a neighbouring site"),
        replace(beside, name="Speed; a neighbouring site", variable=SPEED),
        Trial("Power; nothing", site, readings),
        Trial("Speed; nothing", site, readings, SPEED),
        Trial(
            "Power at GEFCom2012 farm 1; weather runs", case.site, gefcom, weather=in_memory(case)[0].weather
        ),
    ]


def _cleaned(trial: Trial, readings: Readings) -> pd.DataFrame:
    return clean(trial.site, readings, Plan(trial.site.capacity_mw), None, trial.weather, trial.neighbours)


def _holes(measured: pd.Series, length_h: int) -> np.ndarray:
    """Holes at random, three to six days apart, wherever they and their edges were measured."""
    random, hole = np.random.default_rng(length_h), np.zeros(len(measured), bool)
    for start in np.cumsum(length_h + random.integers(72, 144, len(measured) // 72)):
        if measured.iloc[start - 1 : start + length_h + 1].count() == length_h + 2:
            hole[start : start + length_h] = True
    return hole


def _without(trial: Trial, hours: pd.DatetimeIndex) -> Readings:
    frames = dict(trial.readings.frames)
    for sensor in list(frames)[: trial.sensors]:
        frames[sensor] = frame = frames[sensor].copy()
        frame.loc[frame.index.floor("h").isin(hours), frame.columns.intersection(trial.cut)] = np.nan
    return replace(trial.readings, frames=frames)
