"""From a model to issued forecasts: calibration, the plan, fallbacks and their labels.

A live job calls `issue_forecasts` with one moment and a backtest with many, so they cannot differ.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windops.forecast import Forecast, with_mean
from windops.logs import logger, pass_over
from windops.models.calibration_memory import LEARNING_WINDOW_H, Memory
from windops.models.history import LOOKBACK_H, RUN_MAX_AGE, UPPER_BOUND, History, Target
from windops.models.input_warnings import LABELLED, input_warnings
from windops.models.long_stop import allow_for_stop, ongoing_stop, without_stop
from windops.models.protocol import ordered_within_bounds
from windops.models.site_model import STANDBY, SiteModel, standby_model
from windops.records import HORIZON_H, PLAN_STEPS_PER_HOUR, Floats, Plan, WeatherRun
from windops.times import HOUR, iso

log = logger(__name__)

SHORT_HISTORY_H = 30 * 24
SILENT_AFTER_H = 6


def issue_forecasts(
    model: SiteModel | None,
    history: History,
    plan: Plan,
    as_of: pd.DatetimeIndex,
    memories: dict[Target, Memory],
    lacking: str | None = None,
) -> Iterator[Forecast]:
    """One forecast for each moment, updating `memories`. `lacking` says what befell the champion."""
    raw = None
    if model is not None:
        try:
            raw = model.predict(history, as_of)
        except Exception as error:  # whatever is wrong with the model, a forecast must go out
            pass_over(log, f"the model {model.name}", error)
            lacking = "model-failed"
        if "chronos" in model.spec and history.chronos.failure:
            pass_over(log, "Chronos", history.chronos.failure)
    recent = {target: history.recent(target, as_of, LOOKBACK_H) for target in UPPER_BOUND}
    # The start of the newest hour that has any reading, usable or not.
    heard_at = history.hourly.index.insert(0, pd.NaT)[history.hours_known(as_of)]
    for place, (moment, issue_time) in enumerate(zip(as_of, as_of.floor("h"), strict=True)):
        stop = ongoing_stop(history, plan, moment, recent["power_share"][place])
        if model is None or raw is None:
            used, labels = standby_model(history, moment), [lacking or "no-model"]
            quantiles = {t: q[0] for t, q in used.predict(history, as_of[place : place + 1]).items()}
        else:
            used, labels = model, [lacking] if lacking else []
            labels += ["short-history"] if model.training_hours < SHORT_HISTORY_H else []
            quantiles = {}
            for target, predicted in raw.items():
                if target not in memories or memories[target].model != model.name:
                    memories[target] = Memory.fresh(target, model.name, issue_time)
                outcomes = recent[target][place, -LEARNING_WINDOW_H:]
                outcomes = outcomes if target == "wind_speed_ms" else without_stop(outcomes, stop)
                quantiles[target] = ordered_within_bounds(
                    memories[target].calibrate(issue_time, outcomes, predicted[place]), target
                )
        if "power_share" not in quantiles:
            quantiles["power_share"] = used.power_from_speed(history, quantiles["wind_speed_ms"])
        if stop:
            quantiles |= {t: allow_for_stop(q, stop) for t, q in quantiles.items() if t != "wind_speed_ms"}
        last = {target: _last_value(values[place], issue_time) for target, values in recent.items()}
        runs = _runs_covering(history, moment)
        labels += [] if runs else ["no-weather"]
        labels += ["no-telemetry"] if _is_silent(issue_time, heard_at[place], last) else []
        outside = used.outside_inputs(history, moment)
        labels += outside.lacking
        warnings = input_warnings(history, moment, recent["power_share"][place], stop)
        labels += [kind for kind in LABELLED if kind in warnings]
        coming = plan.during(issue_time, issue_time + HORIZON_H * HOUR)
        inputs = {
            "last_measured": {target: {"time": iso(v[0]), "value": v[1]} for target, v in last.items() if v},
            "weather_runs": {run.source: iso(run.issue_time) for run in runs},
            "restrictions": len(coming.restrictions),
        }
        if outside.used:
            inputs["outside"] = outside.used
        if warnings:
            inputs["warnings"] = warnings
        values = _in_units(quantiles, coming, issue_time)
        yield Forecast(history.site.id, issue_time, values, used.name, "+".join(labels) or None, inputs)


def used_trained_model(forecast: Forecast, model: SiteModel | None) -> bool:
    return model is not None and (forecast.model != STANDBY or model.name == STANDBY)


def _in_units(quantiles: dict[Target, Floats], plan: Plan, issue_time: pd.Timestamp) -> dict[str, Floats]:
    """Scale by planned availability and cap by limits, in steps, since either may start within an hour."""
    steps = PLAN_STEPS_PER_HOUR if plan.restrictions or plan.changes else 1
    times = pd.date_range(issue_time, periods=HORIZON_H * steps, freq=HOUR / steps)
    available_mw = plan.available_mw(times).reshape(HORIZON_H, steps, 1)
    ceiling_mw = np.fmin(available_mw, plan.limit_mw(times).reshape(HORIZON_H, steps, 1))
    potential_mw = quantiles["power_share"][:, None, :] * available_mw
    values = {
        "power_mw": with_mean(
            np.minimum(potential_mw, ceiling_mw).mean(1), ceiling_mw.mean(1), available_mw.max()
        ),
        "potential_mw": with_mean(potential_mw.mean(1), available_mw.mean(1), available_mw.max()),
    }
    if "wind_speed_ms" in quantiles:
        fastest_ms = UPPER_BOUND["wind_speed_ms"]
        values["wind_speed_ms"] = with_mean(quantiles["wind_speed_ms"], fastest_ms, fastest_ms)
    return values


def _last_value(recent: Floats, issue_time: pd.Timestamp) -> tuple[pd.Timestamp, float] | None:
    known = np.flatnonzero(~np.isnan(recent))
    if not len(known):
        return None
    return issue_time - int(len(recent) - known[-1]) * HOUR, round(float(recent[known[-1]]), 6)


def _is_silent(
    issue_time: pd.Timestamp, heard_at: pd.Timestamp, last: dict[Target, tuple[pd.Timestamp, float] | None]
) -> bool:
    """No reading for some hours, or none usable for a day. A shorter curtailment is not silence."""
    newest = max((value[0] for value in last.values() if value), default=None)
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
