"""The fan chart: a forecast's bands and median, with what was measured."""

from zoneinfo import ZoneInfo

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, DayLocator

from windops.forecast import Forecast
from windops.reports.html import BLUE, INK, ORANGE

UNITS = {"power_mw": "MW", "potential_mw": "MW", "delivered_mw": "MW", "wind_speed_ms": "m/s"}
BANDS = (("q05", "q95", 0.13), ("q10", "q90", 0.17), ("q25", "q75", 0.25))


def draw_fan(
    axes: Axes,
    forecast: Forecast,
    variable: str,
    measured: pd.Series,
    tz: str,
    measured_label: str = "measured",
    date_format: str = "%a\n%d %b",
    uncut_label: str = "q50 without cuts",
) -> None:
    """Draw a variable's bands and median. `measured` is by hour, and may lie before the forecast or under it.

    A `delivered_mw` that allows for cuts also gets the median of `power_mw`, as a dashed line.
    """
    table = forecast.frame(variable)
    times, shade = table["valid_time"], 0.0
    for low, high, alpha in BANDS:
        axes.fill_between(times, table[low], table[high], color=BLUE, alpha=alpha, linewidth=0)
        shade += alpha * (1 - shade)  # the bands overlap, and the legend must show what the eye sees
        axes.fill_between([], [], color=BLUE, alpha=shade, linewidth=0, label=f"{low}–{high}")
    axes.plot(times, table["q50"], color=BLUE, linewidth=1.8, label="q50")
    if variable == "delivered_mw" and forecast.has_cuts:
        uncut_mw = forecast.frame("power_mw")["q50"]
        axes.plot(times, uncut_mw, color=ORANGE, linewidth=1.3, linestyle="--", label=uncut_label)
    if measured.notna().any():
        axes.plot(measured.index, measured, color=INK, linewidth=1.1, label=measured_label)
    axes.axvline(forecast.issue_time, color=INK, linewidth=0.7, linestyle=":")
    axes.xaxis.set_major_locator(DayLocator(tz=ZoneInfo(tz)))
    axes.xaxis.set_major_formatter(DateFormatter(date_format, tz=ZoneInfo(tz)))
    axes.set_ylabel(UNITS[variable])
    axes.set_ylim(bottom=0)
    axes.margins(x=0)
    columns = 5 if len(axes.get_legend_handles_labels()[1]) <= 5 else 3
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small")
