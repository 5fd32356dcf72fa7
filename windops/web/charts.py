"""What the charts are drawn from: the fan chart's data for `static/chart.js`, and the fleet's small SVGs."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windops.forecast import VALUE_COLUMNS
from windops.jobs.viewing.fleet import AHEAD_H
from windops.jobs.viewing.site import HISTORY_H, ShownForecast
from windops.records import Floats
from windops.times import HOUR
from windops.web.language import PageWording, decimals_for

FAN = ("mean", "q05", "q10", "q25", "q50", "q75", "q90", "q95")
SPARK_HEIGHT = 100
WIND_SCALE_MS = 10.0
APART_SHARE = 0.005  # of capacity; two lines that are closer look like one


class Spark(NamedTuple):
    """SVG points, in a box of `AHEAD_H` - 1 by `SPARK_HEIGHT` whose top is the capacity."""

    band: str
    median: str
    next_day_mwh: float | None


def spark(hours: Floats, capacity_mw: float) -> Spark:
    """`hours` is hour by mean, q10, q50 and q90, in MW."""
    heights = SPARK_HEIGHT * (1 - np.clip(hours[:AHEAD_H, 1:] / capacity_mw, 0, 1))
    low, median, high = ([f"{x},{y:.0f}" for x, y in enumerate(column)] for column in heights.T.tolist())
    next_day_mwh = float(hours[:24, 0].sum()) if len(hours) >= 24 else None
    return Spark(" ".join(high + low[::-1]), " ".join(median), next_day_mwh)


def fan_data(
    shown: ShownForecast, variable: str, capacity_mw: float, present: pd.Timestamp, words: PageWording
) -> dict[str, Any]:
    """Each series has a value or None for every hour of `shown.hours`; places count from its first hour.

    Times travel as text in the site's zone, so the browser's own zone and clock changes do not matter.
    """
    hours, forecast, is_wind = shown.hours, shown.forecast, variable == "wind_speed_ms"
    local, start = hours.index.tz_convert(words.tz), hours.index[0]

    def ahead(values: Floats) -> Floats:
        return np.concatenate([np.full(HISTORY_H, np.nan), values])

    values = forecast.values[variable]
    series = {name: ahead(values[:, VALUE_COLUMNS.index(name)]) for name in FAN}
    series["measured"] = hours["wind_speed_ms" if is_wind else "power_mw"]
    if not is_wind:
        series |= {name: hours[name] for name in ("limit_mw", "available_mw")}
        series["was_possible"] = _where_apart(hours["potential_mw"], hours["power_mw"], capacity_mw)
        for other in ("potential_mw", "delivered_mw"):
            if other in forecast.own_values:
                median_mw = ahead(forecast.values[other][:, VALUE_COLUMNS.index("q50")])
                series[other] = _where_apart(median_mw, series["q50"], capacity_mw)
        if forecast.cut_probability is not None:
            series["cut_risk"] = ahead(forecast.cut_probability)
    ramps = [
        {
            "start": (ramp.start_time - start) / HOUR - 1,  # it moves from the level of the hour before
            "end": (ramp.end_time - start) / HOUR - 1,
            "up": ramp.direction == "up",
            "text": f"{words('ramp')}: {words('cut_out' if ramp.storm else f'ramp_{ramp.direction}')}",
            "chance": words.percent(ramp.probability),
        }
        for ramp in (() if is_wind else shown.ramps.itertuples())
    ]
    known = {name: np.asarray(each, float) for name, each in series.items()}
    return {
        "series": {
            name: np.where(np.isnan(each), None, each.round(4)).tolist()  # type: ignore[call-overload]
            for name, each in known.items()
            if not np.isnan(each).all()
        },
        "names": {name: words.label("series", name) for name in (*known, "ramps", "issued", "now", "lead")},
        "ramps": ramps,
        "days": [words.day(day) for day in local.date],
        "clocks": list(local.strftime("%H:%M")),
        "issue": HISTORY_H,
        "now": (present - start) / HOUR,
        "top": None if is_wind else capacity_mw,
        "unit": "m/s" if is_wind else "MW",
        "decimals": decimals_for(WIND_SCALE_MS if is_wind else capacity_mw),
        "decimalMark": words("decimal_mark"),
    }


def _where_apart(line_mw: Floats, other_mw: Floats, capacity_mw: float) -> Floats:
    """The line where it leaves the other, from the hour before to the hour after; NaN elsewhere."""
    apart = np.abs(line_mw - other_mw) > APART_SHARE * capacity_mw
    return np.where(np.convolve(apart, [1, 1, 1], "same"), line_mw, np.nan)
