"""What is doubtful in the inputs of a forecast, in words. They are stored with it, and raised as alerts."""

import numpy as np
import pandas as pd

from windops.models.history import LOOKBACK_H, History
from windops.models.long_stop import Stop
from windops.quality.checks.scale import LONGEST_LULL_H, LULL_SHARE, endless_lulls
from windops.quality.checks.weather_runs import describe_fault
from windops.quality.flags import PowerFault
from windops.records import Floats
from windops.times import DAY, HOUR, iso

# These change what the forecast is made from, so they are among its fallback labels too.
LABELLED = ("farm-stopped", "wrong-scale", "bad-weather-run", "missing-height")

RECENT_H = 48
FEWEST_AVAILABILITY_H = 14 * 24  # of measured availability, for it to question the capacity
FAULTY_RUN_MAX_AGE = 2 * DAY
# For each fault: its warning, the hours of the last `RECENT_H` that must have it, and what it means.
POWER_WARNINGS = {
    PowerFault.WRONG_SCALE: (
        "wrong-scale",
        1,
        "Power follows the wind at the wrong size, as in another unit, and was set aside",
    ),
    PowerFault.METER_DISAGREES: (
        "meter-disagrees",
        3,
        "The meter contradicts the turbines, and was set aside",
    ),
    PowerFault.TURBINES_DISAGREE: (
        "turbines-disagree",
        3,
        "The sum of the turbines contradicts the meter, and was set aside",
    ),
    PowerFault.OVER_CAPACITY: ("over-capacity", 3, "Power was over the site's capacity, or far under zero,"),
    PowerFault.TURBINES_SILENT: ("turbines-silent", 36, "Turbines were silent"),
}


def input_warnings(
    history: History, as_of: pd.Timestamp, shares: Floats, stop: Stop | None
) -> dict[str, str]:
    """A sentence for each kind of warning. `shares` are the `LOOKBACK_H` hours of power before `as_of`."""
    warnings = {}
    if stop:
        lasted = f"{stop.idle_h} hours" if stop.idle_h < 72 else f"{stop.idle_h // 24} days"
        from_the_start = as_of.floor("h") - stop.since >= LOOKBACK_H * HOUR
        lasted += " or more" if from_the_start else f", since {iso(stop.since)}"
        warnings["farm-stopped"] = (
            f"The farm has stood still for {lasted}, with no outage declared."
            " The forecast allows for the stop going on."
        )
    return warnings | _of_power(history, pd.DatetimeIndex([as_of]), shares) | _of_weather(history, as_of)


def _of_power(history: History, as_of: pd.DatetimeIndex, shares: Floats) -> dict[str, str]:
    warnings = {}
    faults = np.nan_to_num(history.recent("power_faults", as_of, RECENT_H)[0]).astype(int)
    for fault, (kind, fewest_h, meaning) in POWER_WARNINGS.items() if faults.any() else ():
        if (hours := np.count_nonzero(faults & fault)) >= fewest_h:
            warnings[kind] = f"{meaning} in {hours} of the last {RECENT_H} hours."
    stopped = history.recent("stopped", as_of, RECENT_H)[0]
    if (hours := np.count_nonzero((stopped >= 0.5) & (stopped < 1))) >= RECENT_H / 2:
        warnings["turbines-stopped"] = (
            f"Half of the turbines or more stood still in good wind in {hours} of the last {RECENT_H} hours,"
            " with no outage declared."
        )
    available = history.recent("available_share", as_of, LOOKBACK_H)[0]
    available, least = available[~np.isnan(available)], history.site.least_available_share
    if len(available) >= FEWEST_AVAILABILITY_H and (available < least).mean() > 0.95:
        warnings["under-capacity"] = (
            f"Measured availability has stayed at or under {np.quantile(available, 0.95):.0%} of the site's"
            f" capacity for {len(available) // 24} days. The forecast takes it to stay so."
        )
    if not (shares[-LONGEST_LULL_H:] > LULL_SHARE).any():
        no_wind = np.isnan(history.recent("wind_speed_ms", as_of, LOOKBACK_H)[0])
        if endless_lulls(shares, no_wind)[-1]:
            warnings["wrong-scale"] = (
                f"Power has stayed under {LULL_SHARE:.0%} of capacity for over a week, as if in another unit."
            )
    return warnings


def _of_weather(history: History, as_of: pd.Timestamp) -> dict[str, str]:
    """The faults of runs that no sound run of the same source has followed."""
    newest = {
        fault.source: fault
        for fault in history.weather_faults
        if fault.known_at <= as_of and as_of - fault.issue_time <= FAULTY_RUN_MAX_AGE
    }
    warnings: dict[str, str] = {}
    for source, fault in sorted(newest.items()):
        if any(
            run.source == source
            and run.known_at <= as_of
            and (run.issue_time, run.known_at) > (fault.issue_time, fault.known_at)
            for run in history.weather
        ):
            continue
        warnings[fault.kind] = f"{warnings.get(fault.kind, '')} {describe_fault(fault)}".lstrip()
    return warnings
