"""The checks of power and weather on real data: false alarms, and planted faults found.

python -m benchmarks.plausibility --data DIR [alarms] [units] [runs] [heights] [stops] [clocks]
"""

import argparse
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.clocks import clocks_table
from benchmarks.real_sets import RealSet, real_sets
from benchmarks.tables import markdown
from windops.models.history import LOOKBACK_H, History
from windops.models.input_warnings import input_warnings
from windops.models.long_stop import MEASURED_WIND_H, Stop, chance_still_stopped, ongoing_stop
from windops.quality.arrays import runs as stretches
from windops.quality.causal import causal_hours
from windops.quality.checks.weather_runs import check_runs
from windops.quality.output import IDLE_SHARE
from windops.quality.truth import truth
from windops.records import Plan, Readings, WeatherRun
from windops.times import DAY, HOUR
from windops.wind.shear import at_height
from windops.wind.turbines import site_curve


def alarms(sets: list[RealSet]) -> pd.DataFrame:
    """The alerts that would have started, looking every six hours, and the hours and runs set aside."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for each in sets:
        plan, (runs, faults) = Plan(each.site.capacity_mw), check_runs(each.runs)
        hourly = causal_hours(each.site, each.readings, plan, runs)
        if not hourly["power_share"].count():
            continue
        known = hourly.assign(known_at=hourly.index + HOUR)
        history = History(each.site, site_curve(each.site), known, runs, weather_faults=faults)
        moments, before = hourly.index[6::6], {}
        for moment, shares in zip(moments, history.recent("power_share", moments, LOOKBACK_H), strict=True):
            warnings = input_warnings(history, moment, shares, ongoing_stop(history, plan, moment, shares))
            counts[each.group].update(warnings.keys() - before.keys())
            before = warnings
        labels = truth(each.site, each.readings, plan, weather=runs)["power_mw_quality"]
        counts[each.group].update(
            {
                "Days": hourly["power_share"].count() // 24,
                "Runs": len(each.runs),
                "Runs with a fault": len(faults),
                "Hours `wrong_scale`": (labels == "wrong_scale").sum(),
            }
        )
    return pd.DataFrame(counts).T.fillna(0).astype(int).reset_index(names="Data")


def units(sets: list[RealSet]) -> pd.DataFrame:
    """Power is multiplied for ten days in every sixty. The share of those producing hours set aside."""
    farm = next(each for each in sets if each.group == "haute-borne")
    gefcom = [each for each in sets if each.group == "GEFCom2014"][:3]
    witnesses = {"measured": [farm], "forecast": gefcom, "none": [each._replace(runs=()) for each in gefcom]}
    rows = []
    for wind, chosen in witnesses.items():
        row = {"Wind": wind}
        for name, factor in {"1/4": 1 / 4, "1/6": 1 / 6, "1/12": 1 / 12, "1/1000": 1e-3, "12": 12.0}.items():
            live, later = np.hstack([_set_aside(each, factor) for each in chosen]).mean(axis=1)
            row[f"x {name}"] = f"{later:.0%} ({live:.0%})"
        rows.append(row)
    return pd.DataFrame(rows)


def _set_aside(each: RealSet, factor: float) -> np.ndarray:
    def planted(times: pd.DatetimeIndex) -> np.ndarray:
        return np.asarray((times - pd.Timestamp(0, tz="UTC")) // DAY % 60 < 10)

    frames = {
        sensor: frame.assign(power_mw=frame["power_mw"] * np.where(planted(frame.index), factor, 1))
        for sensor, frame in each.readings.frames.items()
    }
    plan, readings = Plan(each.site.capacity_mw), replace(each.readings, frames=frames)
    true_share = pd.concat([frame["power_mw"] for frame in each.readings.frames.values()], axis=1, sort=True)
    true_share = true_share.sum(axis=1).resample("h").mean() / each.site.capacity_mw
    hours = true_share.index[planted(true_share.index) & (true_share > 0.02)]
    checked = (
        causal_hours(each.site, readings, plan, each.runs),
        truth(each.site, readings, plan, None, each.runs),
    )
    return np.array([table["power_share"].reindex(hours).isna() for table in checked])


def runs(sets: list[RealSet]) -> pd.DataFrame:
    """The share of spoilt runs that are set aside: every tenth run, or fifteen in a row of every fifty."""
    spoilers = {
        "zeros": lambda run, _: _with_wind(run, lambda speed: 0 * speed),
        "km/h": lambda run, _: _with_wind(run, lambda speed: 3.6 * speed),
        "knots": lambda run, _: _with_wind(run, lambda speed: 1.944 * speed),
        "repeated": lambda run, last: replace(last, **_moved(last, run)),
    }
    rows = []
    for each in (each for each in sets if each.site.id in ("germany-onshore", "gefcom12-1", "hornsea1")):
        for pattern, (period, length) in {"alone": (10, 1), "in a row": (50, 15)}.items():
            row, wrongly = {"Data": each.site.id, "Spoilt": pattern}, 0
            bad = np.arange(len(each.runs)) % period >= period - length
            for name, spoil in spoilers.items():
                given, last = [], {}
                for run, spoilt in zip(each.runs, bad, strict=True):
                    last[run.source] = spoil(run, last[run.source]) if spoilt else run
                    given.append(last[run.source])
                kept = {(run.source, run.issue_time) for run in check_runs(given)[0]}
                dropped = np.array([(run.source, run.issue_time) not in kept for run in given])
                row[name], wrongly = f"{dropped[bad].mean():.0%}", wrongly + dropped[~bad].sum()
            rows.append(row | {"Sound runs set aside": f"{wrongly} of {len(spoilers) * (~bad).sum()}"})
    return pd.DataFrame(rows)


def _with_wind(run: WeatherRun, change) -> WeatherRun:
    return replace(run, values={name: change(v) if "speed" in name else v for name, v in run.values.items()})


def _moved(old: WeatherRun, new: WeatherRun) -> dict:
    valid_times = old.valid_times + (new.issue_time - old.issue_time).to_timedelta64()
    return {"issue_time": new.issue_time, "known_at": new.known_at, "valid_times": valid_times}


def heights(sets: list[RealSet]) -> pd.DataFrame:
    """Every tenth run of GEFCom2014 loses its 100 m wind. The errors of two estimates from 10 m."""
    true_ms, estimates_ms = [], defaultdict(list)
    for each in (each for each in sets if each.group == "GEFCom2014"):
        given = [
            replace(run, values={"wind_speed_10m": run.values["wind_speed_10m"]}) if place % 10 == 9 else run
            for place, run in enumerate(each.runs)
        ]
        restored = {run.issue_time: run.values for run in check_runs(given)[0]}
        for run in each.runs[9::10]:
            true_ms += [run.values["wind_speed_100m"][0]]
            estimates_ms["a shear exponent of 1/7"] += [at_height(run.values["wind_speed_10m"][0], 10, 100)]
            estimates_ms["the source's earlier runs"] += [restored[run.issue_time]["wind_speed_100m"][0]]
    rows = []
    for name, values in estimates_ms.items():
        errors = (np.concatenate(values) - np.concatenate(true_ms)) / np.concatenate(true_ms).mean()
        rows.append(
            {"From": name, "Bias": f"{errors.mean():+.1%}", "Mean error": f"{np.abs(errors).mean():.1%}"}
        )
    return pd.DataFrame(rows)


def stops(sets: list[RealSet]) -> pd.DataFrame:
    """How long La Haute Borne's single turbines stayed stopped, beside what a forecast assumes of a farm."""
    farm, lengths_h = next(each for each in sets if each.group == "haute-borne"), []
    for sensor, frame in farm.readings.frames.items():
        site = farm.site.model_copy(update={"capacity_mw": farm.site.capacity_mw / 4})
        hourly = causal_hours(site, Readings({sensor: frame}), Plan(site.capacity_mw))
        for start, end in stretches(~(hourly["power_share"].to_numpy() > IDLE_SHARE)):
            if hourly["stopped"].iloc[start:end].sum() >= MEASURED_WIND_H:
                lengths_h.append(end - start)
    rows = []
    for lasted_h in (12, 24, 48):
        longer = np.array([length_h for length_h in lengths_h if length_h >= lasted_h])
        rows.append(
            {
                "Stopped for, h": lasted_h,
                "Stops": len(longer),
                "Still stopped a day later": f"{(longer >= lasted_h + 24).mean():.0%}",
                "Assumed": f"{chance_still_stopped(Stop(pd.NaT, lasted_h, 0))[23]:.0%}",
            }
        )
    return pd.DataFrame(rows)


def clocks(sets: list[RealSet]) -> pd.DataFrame:
    return clocks_table(sets)


def main() -> None:
    parts = {part.__name__: part for part in (alarms, units, runs, heights, stops, clocks)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    arguments = parser.parse_args()
    sets = list(real_sets(arguments.data))
    for name in arguments.parts or parts:
        print(f"{name}\n\n{markdown(parts[name](sets))}\n", flush=True)


if __name__ == "__main__":
    main()
