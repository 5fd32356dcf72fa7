"""The quality report: coverage, flags over time, and speed against power."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from windops.quality.inspection import Inspection
from windops.quality.survey import WEATHER
from windops.records import Sensor
from windops.reports.html import BLUE, GREEN, GREY, INK, ORANGE, RED, new_chart, png, render, style_axes
from windops.site import Site
from windops.times import HOUR

TITLES = dict(
    zip(
        ("power_mw", *WEATHER),
        ("Power", "Speed", "Direction", "Temperature", "Pressure", "Humidity"),
        strict=True,
    )
)
PURPLE, TEAL, PALE_GREEN, PALE_GREY = "#7d4fa3", "#17a2b8", "#bfe0cb", "#c9d1d9"
GROUPS = {
    "good": PALE_GREEN,
    "stopped or below the curve": ORANGE,
    "curtailed or outage": PURPLE,
    "filled": BLUE,
    "faulty": RED,
    "missing": PALE_GREY,
}
POINT_COLOURS = {
    "good": GREY,
    "partial": GREEN,
    "stopped": ORANGE,
    "below_curve": BLUE,
    "blade_icing": TEAL,
    "curtailed": PURPLE,
    "outage": INK,
}
MOST_BARS = 150
MOST_INSTRUMENTS = 60


def quality_page(site: Site, table: pd.DataFrame, evidence: Inspection) -> str:
    """`table` is `clean`'s, and `evidence` is of the same hours."""
    labels = {
        title: table[f"{variable}_quality"]
        for variable, title in TITLES.items()
        if (table[f"{variable}_quality"] != "missing").any()
    }
    instruments = sorted(
        (_summary(_name(*key), each, len(table)) for key, each in evidence.flags.items()),
        key=lambda row: (-row["shares"]["faulty"], -row["shares"]["missing"], row["name"]),
    )
    curtailed = table[table["lost_mwh"] > 0].groupby("reason")["lost_mwh"].agg(["size", "sum"])
    return render(
        "quality.html",
        site=site,
        start=table.index[0],
        end=table.index[-1] + HOUR,
        hours=len(table),
        groups=list(GROUPS),
        coverage=[_summary(title, each, len(table)) for title, each in labels.items()],
        timeline=png(draw_flags(labels)) if labels else None,
        scatter=png(draw_scatter(evidence.points)) if len(evidence.points) else None,
        instruments=instruments[:MOST_INSTRUMENTS],
        more_instruments=max(len(instruments) - MOST_INSTRUMENTS, 0),
        losses=list(curtailed.itertuples(name=None)),
        produced_mwh=table["power_mw"].sum(),
        unknown_losses=int((table["lost_mwh"].isna() & table["reason"].notna()).sum()),
    )


def group_of(label: str) -> str:
    if label.startswith("filled:"):
        return "filled"
    if label in ("stopped", "below_curve", "blade_icing"):
        return "stopped or below the curve"
    if label in ("curtailed", "outage"):
        return "curtailed or outage"
    return label if label in GROUPS else "faulty"


def draw_flags(labels: dict[str, pd.Series]) -> Figure:
    """For each variable, the share of each hour, day or week in each group."""
    figure = Figure(figsize=(9, 0.9 + 0.85 * len(labels)), layout="constrained")
    panels = figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0]
    for axes, (title, each) in zip(panels, labels.items(), strict=True):
        bar_h = next((size for size in (1, 6, 24, 168) if len(each) <= MOST_BARS * size), 720)
        bar, groups = np.arange(len(each)) // bar_h, each.map(group_of).to_numpy()
        edges = each.index[::bar_h].append(each.index[-1:] + HOUR)
        shares = [100 * np.bincount(bar, groups == group) / np.bincount(bar) for group in GROUPS]
        steps = [np.append(share, share[-1]) for share in shares]
        style_axes(axes).stackplot(edges, steps, colors=list(GROUPS.values()), step="post", linewidth=0)
        axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 100), yticks=(0, 100), yticklabels=("0", "100 %"))
        axes.set_ylabel(title, rotation=0, ha="right", va="center")
    locator = AutoDateLocator()
    panels[-1].xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    patches = [Patch(color=colour, label=group) for group, colour in GROUPS.items()]
    figure.legend(handles=patches, loc="outside upper center", ncols=len(GROUPS), frameon=False, fontsize=9)
    return figure


def draw_scatter(points: pd.DataFrame) -> Figure:
    figure, axes = new_chart(9, 4.6)
    markers = iter("xv^sDP*")
    for label, count in points["quality"].value_counts().items():
        chosen, plain = points[points["quality"] == label], label == "good"
        axes.scatter(
            chosen["wind_speed_ms"],
            chosen["power_mw"],
            s=4 if plain else 12,
            color=POINT_COLOURS.get(label, RED),
            marker="o" if label in POINT_COLOURS else next(markers),
            alpha=0.4 if plain else 0.8,
            linewidths=0 if label in POINT_COLOURS else 0.8,
            label=f"{label} ({count:,} h)",
            zorder=2 if plain else 3,
        )
    axes.set(xlabel="Wind speed (m/s)", ylabel="Power (MW)")
    figure.legend(loc="outside right upper", frameon=False, markerscale=2, fontsize=9)
    return figure


def _summary(name: str, labels: pd.Series, hours: int) -> dict[str, Any]:
    counts = {label: count for label, count in labels.value_counts().items() if count}
    shares = dict.fromkeys(GROUPS, 0.0) | {"missing": (hours - len(labels)) / hours}
    for label, count in counts.items():
        shares[group_of(label)] += count / hours
    flags = ", ".join(
        f"{label} {count:,}" for label, count in counts.items() if label not in ("good", "missing")
    )
    return {"name": name, "shares": shares, "flags": flags}


def _name(variable: str, sensor: Sensor) -> str:
    parts = (TITLES[variable], sensor.turbine, sensor.height_m and f"{sensor.height_m:g} m", sensor.name)
    return ", ".join(part for part in parts if part)
