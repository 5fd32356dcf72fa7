"""The page and the tables that compare power curves."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from windops.records import Floats, PowerCurve
from windops.reports.html import BLUE, GREY, INK, ORANGE, new_chart, png, render, style_axes
from windops.wind.bins import bin_means, bin_numbers, shortfalls
from windops.wind.comparison import Comparison

MOST_DOTS = 20_000
PANELS_ACROSS = 4


@dataclass(frozen=True)
class CurveData:
    """The readings that curves are fitted on, in time order, and where they came from."""

    title: str
    speed_ms: Floats
    power: Floats
    rated: float
    unit: str
    step_h: float | None  # unknown for a file
    notes: list[str]


def curve_table(curve: PowerCurve, data: CurveData) -> pd.DataFrame:
    """The curve in the unit of the readings, as a table that `turbine_curve` accepts."""
    return pd.DataFrame(
        {"wind_speed_ms": curve.speeds_ms, "power": [float(f"{s * data.rated:.6g}") for s in curve.shares]}
    )


def bins_table(data: CurveData) -> pd.DataFrame:
    """The IEC bins, with the scatter in each."""
    bins = bin_means(data.speed_ms, data.power)
    spread = pd.Series(data.power).groupby(bin_numbers(data.speed_ms)).quantile([0.1, 0.9]).unstack()
    columns = {"bin_ms": bins.centres_ms, "readings": bins.counts, "wind_speed_ms": bins.speeds_ms}
    powers = {"power": bins.powers, "q10": spread[0.1].to_numpy(), "q90": spread[0.9].to_numpy()}
    return pd.DataFrame(columns | powers).round(4)


def curve_page(data: CurveData, comparison: Comparison) -> str:
    """The HTML page that compares the fitted curves, with the IEC bins."""
    bins, chosen = bins_table(data), comparison.winner
    incomplete = data.step_h and shortfalls(
        bin_means(data.speed_ms, data.power), data.step_h, comparison.cut_in_ms, data.rated
    )
    return render(
        "curve.html",
        data=data,
        comparison=comparison,
        chosen=chosen,
        scores=comparison.scores.astype(object).where(comparison.scores.notna(), None).to_dict("records"),
        bins=bins.assign(curve=chosen(bins["wind_speed_ms"].to_numpy()) * data.rated).to_dict("records"),
        decimals=max(0, 3 - int(np.floor(np.log10(data.rated)))),
        incomplete=incomplete,
        chart=png(_main_chart(data, chosen, bins)),
        panels=png(_panels(data, comparison, bins)),
    )


def _main_chart(data: CurveData, curve: PowerCurve, bins: pd.DataFrame) -> Figure:
    figure, axes = new_chart(height_in=4.6)
    every = slice(None, None, len(data.power) // MOST_DOTS + 1)
    faint = float(np.clip(2000 / len(data.power[every]), 0.15, 0.7))
    axes.plot(data.speed_ms[every], data.power[every], ".", color=GREY, markersize=2.5, alpha=faint)
    band = bins[bins["readings"] >= 10]
    axes.fill_between(
        band["wind_speed_ms"], band["q10"], band["q90"], color=BLUE, alpha=0.2, label="q10 to q90 of each bin"
    )
    axes.plot(bins["wind_speed_ms"], bins["power"], "o", color=INK, markersize=3, label="bin means", zorder=4)
    speeds_ms, shares = _outline(curve)
    axes.plot(speeds_ms, shares * data.rated, color=ORANGE, linewidth=2, label=curve.name)
    axes.set(xlabel="Wind speed (m/s)", ylabel=f"Power ({data.unit})", xlim=(0, None))
    axes.legend(frameon=False, loc="upper left")
    return figure


def _panels(data: CurveData, comparison: Comparison, bins: pd.DataFrame) -> Figure:
    """A panel for each curve, since on one chart they would hide each other."""
    rows = -(-len(comparison.scores) // PANELS_ACROSS)
    figure = Figure(figsize=(9, 1.8 * rows + 0.3), layout="constrained")
    for place, row in enumerate(comparison.scores.itertuples(), start=1):
        axes = style_axes(figure.add_subplot(rows, PANELS_ACROSS, place))
        axes.plot(bins["wind_speed_ms"], bins["power"] / data.rated, ".", color=INK, markersize=2.5, zorder=3)
        axes.plot(*_outline(comparison.curves[row.method]), color=BLUE, linewidth=1.3)
        axes.set_title(f"{row.method}: {row.rmse_pct:.2f} %", fontsize=9)
        axes.set(ylim=(-0.05, 1.08), yticks=(0, 0.5, 1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.tick_params(labelsize=8, labelleft=place % PANELS_ACROSS == 1)
    figure.supxlabel("Wind speed (m/s)", fontsize=9)
    return figure


def _outline(curve: PowerCurve) -> tuple[Floats, Floats]:
    return np.r_[curve.speeds_ms, curve.cut_out_ms, curve.cut_out_ms + 1], np.r_[curve.shares, 0, 0]
