"""From a model to issued forecasts: calibration, the plan, cuts, fallbacks and their labels.

A live job calls `issue_forecasts` with one moment and a backtest with many, so they cannot differ.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from windops.forecast import Forecast, with_mean
from windops.logs import logger, pass_over
from windops.models.availability import recent_availability, share_of_installed
from windops.models.calibration_memory import LEARNING_WINDOW_H, Memory
from windops.models.history import LOOKBACK_H, RUN_MAX_AGE, UPPER_BOUND, History, Target
from windops.models.input_warnings import LABELLED, input_warnings
from windops.models.kinds_of_power import delivered_power, planned_power
from windops.models.long_stop import Stop, allow_for_stop, ongoing_stop, without_stop
from windops.models.protocol import ordered_within_bounds
from windops.models.site_model import STANDBY, SiteModel, standby_model
from windops.records import HORIZON_H, Floats, Plan, WeatherRun
from windops.times import HOUR, iso

log = logger(__name__)

SHORT_HISTORY_H = 30 * 24
SILENT_AFTER_H = 6
RECENT_COLUMNS = (*UPPER_BOUND, "available_share", "delivered_share", "cut", "limit_share")


def issue_forecasts(
    model: SiteModel | None,
    history: History,
    plan: Plan,
    as_of: pd.DatetimeIndex,
    memories: dict[Target, Memory],
    lacking: str | None = None,
) -> Iterator[Forecast]:
    """One forecast for each moment, updating `memories`. `lacking` is the label of a champion's failure."""
    raw = None
    if model is not None:
        try:
            raw = model.predict(history, as_of)
        except Exception as error:  # whatever is wrong with the model, a forecast must go out
            pass_over(log, f"the model {model.name}", error)
            lacking = "model-failed"
        if "chronos" in model.spec and history.chronos.failure:
            pass_over(log, "Chronos", history.chronos.failure)
    columns = {name: history.recent(name, as_of, LOOKBACK_H) for name in RECENT_COLUMNS}
    # The start of the newest hour that has any reading, usable or not.
    heard_at = history.hourly.index.insert(0, pd.NaT)[history.hours_known(as_of)]
    for place, (moment, issue_time) in enumerate(zip(as_of, as_of.floor("h"), strict=True)):
        recent = {name: values[place] for name, values in columns.items()}
        stop = ongoing_stop(history, plan, moment, recent["power_share"])
        if model is None or raw is None:
            used, labels = standby_model(history, moment), [lacking or "no-model"]
            quantiles = {t: q[0] for t, q in used.predict(history, as_of[place : place + 1]).items()}
        else:
            used, labels = model, [lacking] if lacking else []
            labels += ["short-history"] if model.training_hours < SHORT_HISTORY_H else []
            quantiles = {
                target: _calibrated(memories, target, model, issue_time, predicted[place], recent, stop)
                for target, predicted in raw.items()
            }
        coming = plan.during(issue_time, issue_time + HORIZON_H * HOUR)
        values = _in_units(used, history, quantiles, recent, stop, coming, issue_time)
        values["delivered_mw"], risk = delivered_power(used.cuts, history, moment, values, coming)

        last, runs = _last_measured(recent, issue_time), _runs_covering(history, moment)
        outside = used.outside_inputs(history, moment)
        warnings = input_warnings(history, moment, recent["power_share"], stop)
        labels += [] if runs else ["no-weather"]
        labels += ["no-telemetry"] if _is_silent(issue_time, heard_at[place], last) else []
        labels += [*outside.lacking, *(kind for kind in LABELLED if kind in warnings)]
        inputs: dict[str, Any] = {
            "last_measured": {
                name: {"time": iso(time), "value": value}
                for name, (time, value) in last.items()
                if name != "delivered_share" or risk is not None
            },
            "weather_runs": {run.source: iso(run.issue_time) for run in runs},
            "restrictions": len(coming.restrictions),
        }
        inputs |= {name: each for name, each in (("outside", outside.used), ("warnings", warnings)) if each}
        fallback = "+".join(labels) or None
        yield Forecast(history.site.id, issue_time, values, used.name, fallback, inputs, cut_probability=risk)


def used_trained_model(forecast: Forecast, model: SiteModel | None) -> bool:
    """Whether the forecast came from `model`, and not from a standby made on the spot."""
    return model is not None and (forecast.model != STANDBY or model.name == STANDBY)


def _calibrated(
    memories: dict[Target, Memory],
    target: Target,
    model: SiteModel,
    issue_time: pd.Timestamp,
    raw: Floats,
    recent: dict[str, Floats],
    stop: Stop | None,
) -> Floats:
    """One target's quantiles, corrected by its memory once that has learnt from the `recent` hours."""
    if target not in memories or memories[target].model != model.name:
        memories[target] = Memory.fresh(target, model.name, issue_time)
    outcomes = recent[target]
    if target == "power_share":
        # A long stop, or a cap that nobody reported, is no error of the model's.
        inferred = (recent["cut"] == 1) & np.isnan(recent["limit_share"]) & bool(model.cuts.weights)
        outcomes = without_stop(np.where(inferred, np.nan, outcomes), stop)
    corrected = memories[target].calibrate(issue_time, outcomes[-LEARNING_WINDOW_H:], raw)
    return ordered_within_bounds(corrected, target)


def _in_units(
    model: SiteModel,
    history: History,
    quantiles: dict[Target, Floats],
    recent: dict[str, Floats],
    stop: Stop | None,
    plan: Plan,
    issue_time: pd.Timestamp,
) -> dict[str, Floats]:
    """`potential_mw`, `power_mw` and any `wind_speed_ms`, each lead by `VALUE_COLUMNS`."""
    if (shares := quantiles.get("power_share")) is None:
        shares = model.power_from_speed(history, quantiles["wind_speed_ms"])
    shares = allow_for_stop(shares, stop) if stop else shares
    values = planned_power(shares, recent_availability(recent["available_share"]), plan, issue_time)
    if "wind_speed_ms" in quantiles:
        fastest_ms = UPPER_BOUND["wind_speed_ms"]
        values["wind_speed_ms"] = with_mean(quantiles["wind_speed_ms"], fastest_ms, fastest_ms)
    return values


def _last_measured(
    recent: dict[str, Floats], issue_time: pd.Timestamp
) -> dict[str, tuple[pd.Timestamp, float]]:
    """The time and value of each target's newest hour, if any. Both shares are of installed capacity."""
    series = {
        "power_share": share_of_installed(recent["power_share"], recent["available_share"]),
        "wind_speed_ms": recent["wind_speed_ms"],
        "delivered_share": recent["delivered_share"],
    }
    return {
        name: (issue_time - int(len(values) - known[-1]) * HOUR, round(float(values[known[-1]]), 6))
        for name, values in series.items()
        if len(known := np.flatnonzero(~np.isnan(values)))
    }


def _is_silent(
    issue_time: pd.Timestamp, heard_at: pd.Timestamp, last: dict[str, tuple[pd.Timestamp, float]]
) -> bool:
    """Whether there has been no reading for some hours, or none usable for a day."""
    newest = max((time for time, _ in last.values()), default=None)
    if newest is None or issue_time - newest > 24 * HOUR:
        return True
    return bool(issue_time - heard_at > SILENT_AFTER_H * HOUR)


def _runs_covering(history: History, as_of: pd.Timestamp) -> list[WeatherRun]:
    """The known runs that have wind after the issue time, oldest issue first."""
    issue_time = as_of.floor("h")
    oldest, now = issue_time - RUN_MAX_AGE, issue_time.to_datetime64()
    runs = [
        run
        for run in history.weather
        if run.known_at <= as_of and run.valid_times[-1] > now and run.issue_time >= oldest
        if any(
            name.startswith("wind_speed") and np.isfinite(v[:, run.valid_times > now]).any()
            for name, v in run.values.items()
        )
    ]
    return sorted(runs, key=lambda run: run.issue_time)
