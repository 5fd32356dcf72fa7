"""The charts of the wind resource page."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from windops.reports.html import BLUE, GREY, INK, ORANGE, new_chart, style_axes
from windops.wind.resource import Shear
from windops.wind.shear import at_height
from windops.wind.weibull import Weibull

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
ROSE_COLOURS = ("#d3e3f2", "#8fbbe0", BLUE, "#123f66", ORANGE)


def distribution(speed_ms: pd.Series, weibull: Weibull) -> Figure:
    """Draw the histogram of wind speed with its Weibull fit."""
    figure, axes = new_chart(height_in=3.0)
    edges_ms = range(int(speed_ms.max()) + 2)
    axes.hist(speed_ms, edges_ms, density=True, color=BLUE, alpha=0.55, rwidth=0.92, label="measured")
    fine_ms = np.linspace(0, edges_ms[-1], 200)
    fitted = np.gradient(weibull.cdf(fine_ms), fine_ms) * (speed_ms > 0).mean()
    axes.plot(fine_ms, fitted, color=ORANGE, linewidth=2, label="Weibull")
    axes.set(xlabel="Wind speed (m/s)", ylabel="Hours in each 1 m/s", xlim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend(frameon=False)
    return figure


def rose(shares: pd.DataFrame) -> Figure:
    """Draw the wind rose, from the share of hours in each sector and band of speed."""
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.add_subplot(
        projection="polar", theta_offset=np.pi / 2, theta_direction=-1, rlabel_position=101
    )
    angles = np.linspace(0, 2 * np.pi, len(shares), endpoint=False)
    below = shares.cumsum(axis=1) - shares
    for low, high, colour in zip(shares, [*shares.columns[1:], None], ROSE_COLOURS, strict=True):
        label = f"{low} to {high} m/s" if high else f"{low} m/s and over"
        axes.bar(angles, shares[low], 0.92 * angles[1], below[low], color=colour, label=label)
    axes.set_xticks(angles[::2], shares.index[::2])
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], prune="lower"))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.tick_params(axis="y", labelsize=8)
    axes.grid(color="#d5dce3", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines["polar"].set_color(GREY)
    axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1.12, 0.5))
    return figure


def profiles(daily: pd.DataFrame, monthly: pd.DataFrame, zone: str) -> Figure:
    """Draw the mean wind speed and its q10-q90 band, by hour of the day and by month."""
    figure, by_hour, by_month = _pair()
    by_month.sharey(by_hour)
    _draw_profile(by_hour, daily)
    _draw_profile(by_month, monthly)
    _label_hours(by_hour, zone)
    _label_months(by_month)
    by_hour.set(ylabel="Wind speed (m/s)", ylim=(0, 1.05 * max(daily["q90"].max(), monthly["q90"].max())))
    by_hour.legend(frameon=False, loc="lower left", ncols=2)
    return figure


def shear(measured: Shear, zone: str) -> Figure:
    """Draw the mean speed by height with its power law, and the exponent by hour of the day."""
    figure, by_height, by_hour = _pair()
    means_ms = measured.mean_speeds_ms
    heights_m = np.linspace(0.5 * means_ms.index.min(), 1.3 * means_ms.index.max())
    middle_ms, middle_m = np.exp(np.log([means_ms, means_ms.index]).mean(axis=1))
    law_ms = at_height(middle_ms, middle_m, heights_m, measured.alpha)
    by_height.plot(law_ms, heights_m, color=ORANGE, label="power law")
    by_height.plot(means_ms, means_ms.index, "o", color=INK, label="measured")
    by_height.set(xlabel="Mean speed (m/s)", ylabel="Height (m)", ylim=(0, None))
    by_height.legend(frameon=False)
    by_hour.plot(measured.alpha_by_hour, ".-", color=BLUE)
    by_hour.set_ylabel("Shear exponent")
    _label_hours(by_hour, zone)
    return figure


def density(monthly: pd.DataFrame) -> Figure:
    """Draw the air density by month."""
    figure, axes = new_chart(height_in=2.4)
    _draw_profile(axes, monthly.reindex(range(1, 13)))
    _label_months(axes)
    axes.set_ylabel("Air density (kg/m³)")
    axes.legend(frameon=False, ncols=2)
    return figure


def ramps(found: pd.DataFrame, zone: str) -> Figure:
    """Draw the ramps up and down, by size and by hour of the day."""
    figure, by_size, by_hour = _pair()
    for direction, colour in (("up", BLUE), ("down", ORANGE)):
        one_way = found[found["direction"] == direction]
        sizes = 100 * one_way["size"].clip(upper=1)
        by_size.hist(sizes, range(0, 101, 5), histtype="step", color=colour, linewidth=1.6, label=direction)
        by_hour.plot(np.bincount(one_way["hour"], minlength=24), ".-", color=colour)
    by_size.set(xlabel="Size (% of capacity)", ylabel="Ramps")
    by_size.legend(frameon=False)
    by_hour.set(ylabel="Ramps that start", ylim=(0, None))
    _label_hours(by_hour, zone)
    return figure


def _pair() -> tuple[Figure, Axes, Axes]:
    figure = Figure(figsize=(9, 3.0), layout="constrained")
    return figure, style_axes(figure.add_subplot(1, 2, 1)), style_axes(figure.add_subplot(1, 2, 2))


def _draw_profile(axes: Axes, table: pd.DataFrame) -> None:
    axes.plot(table["mean"], ".-", color=BLUE, label="mean")
    axes.fill_between(table.index, table["q10"], table["q90"], color=BLUE, alpha=0.15, label="q10 to q90")


def _label_hours(axes: Axes, zone: str) -> None:
    axes.set(xlabel=f"Hour of the day ({zone})", xticks=range(0, 24, 3))


def _label_months(axes: Axes) -> None:
    axes.set_xticks(range(1, 13), MONTHS, fontsize=9)
