"""The quality report: coverage, flags over time, and speed against power."""

from collections.abc import Sequence
from itertools import islice
from textwrap import shorten
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from windops.quality.arrays import runs
from windops.quality.checks.checked_hours import WEATHER
from windops.quality.checks.clocks import Shift
from windops.quality.inspection import Inspection
from windops.records import RunFault, Sensor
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
MEANINGS = {
    "out_of_range": "An impossible value",
    "stuck": "One value, repeated for too long",
    "spike": "A lone reading far from those around it",
    "jump": "A leap that did not last",
    "disagrees": "Contradicted by the other instruments",
    "icing": "Stalled in cold, damp air, or on a mast where another instrument did",
    "off_curve": "Far too little wind for the power made",
    "wrong_scale": "Follows the wind at a fraction or a multiple of its size, as in another unit",
    "partial": "Some turbines are silent, and the others are scaled up",
    "stopped": "A fifth of the farm or more stands still in good wind",
    "below_curve": "Far less power than this wind usually gives",
    "blade_icing": "Below the curve in cold, damp air",
    "curtailed": "Under a limit, declared or inferred",
    "outage": "Under a declared outage, or with low measured availability",
    "filled:interpolation": "A straight line across the gap",
    "filled:height": "From another height of the mast",
    "filled:turbines": "From the turbines that report",
    "filled:curve": "From measured speed, through the power curve",
    "filled:reference": "From the reference output",
    "filled:neighbour": "From other sites of the portfolio",
    "filled:weather": "From a weather model",
    "filled:profile": "From the typical daily profile that fits best",
    "filled:analogue": "From days with similar days before and after",
}
MOST_BARS = 150
MOST_DRAWN = MOST_FAULTS = 12
MOST_INSTRUMENTS = 60


class Fault(NamedTuple):
    hours: int
    start: pd.Timestamp
    end: pd.Timestamp
    label: str
    instruments: list[str]


def quality_page(
    site: Site,
    table: pd.DataFrame,
    evidence: Inspection,
    shifts: Sequence[Shift] = (),
    run_faults: Sequence[RunFault] = (),
) -> str:
    """The report as HTML. `table` is `clean`'s, and the other findings are of the same hours."""
    labels = {
        title: table[f"{variable}_quality"]
        for variable, title in TITLES.items()
        if (table[f"{variable}_quality"] != "missing").any()
    }
    of_instruments = {
        _name(*key): each.astype(object).reindex(table.index, fill_value="missing")
        for key, each in evidence.flags.items()
    }
    instruments = sorted(
        (_summary(*each) for each in of_instruments.items()),
        key=lambda row: (-row["shares"]["faulty"], -row["shares"]["missing"], row["name"]),
    )
    faulty = {row["name"]: of_instruments[row["name"]] for row in instruments if row["shares"]["faulty"]}
    coverage = [_summary(*each) for each in labels.items()]
    seen = {*evidence.points["quality"]}.union(*(row["counts"] for row in coverage + instruments))
    curtailed = table[table["lost_mwh"] > 0].groupby("reason")["lost_mwh"].agg(["size", "sum"])
    return render(
        "quality.html",
        site=site,
        start=table.index[0],
        end=table.index[-1] + HOUR,
        hours=len(table),
        shifts=shifts[:MOST_FAULTS],
        run_faults=run_faults[-MOST_INSTRUMENTS:],
        faulty_runs=len(run_faults),
        groups=[group for group in GROUPS if any(row["shares"][group] for row in coverage)],
        coverage=coverage,
        flagged=[label for label in MEANINGS if any(label in row["counts"] for row in coverage)],
        meanings={label: meaning for label, meaning in MEANINGS.items() if label in seen},
        timeline=png(draw_flags(labels)) if labels else None,
        scatter=png(draw_scatter(evidence.points)) if len(evidence.points) else None,
        faults_timeline=png(draw_flags(dict(islice(faulty.items(), MOST_DRAWN)), 0.42)) if faulty else None,
        faults=longest_faults(faulty),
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


def longest_faults(labels: dict[str, pd.Series]) -> list[Fault]:
    """Unbroken stretches of faulty hours. Instruments that failed alike and together share one."""
    stretches = [
        (end - start, start, name)
        for name, each in labels.items()
        for start, end in runs(_groups(each) == "faulty")
    ]
    faults: dict[tuple[int, int, str], Fault] = {}
    for hours, start, name in sorted(stretches, key=lambda stretch: (-stretch[0], *stretch[1:])):
        during = labels[name].iloc[start : start + hours]
        fault = Fault(hours, during.index[0], during.index[-1] + HOUR, during.mode()[0], [])
        faults.setdefault((start, hours, fault.label), fault).instruments.append(name)
        if len(faults) > MOST_FAULTS:
            break
    return list(faults.values())[:MOST_FAULTS]


def draw_flags(labels: dict[str, pd.Series], row_in: float = 0.7) -> Figure:
    """For each series, the share of each hour, day or week in each group."""
    figure = Figure(figsize=(9, 0.7 + row_in * len(labels)), layout="constrained")
    used: set[str] = set()
    panels = figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0]
    for axes, (title, each) in zip(panels, labels.items(), strict=True):
        bar_h = next((size for size in (1, 6, 24, 168) if len(each) <= MOST_BARS * size), 720)
        bar, groups = np.arange(len(each)) // bar_h, _groups(each)
        used.update(groups)
        edges = each.index[::bar_h].append(each.index[-1:] + HOUR)
        shares = [100 * np.bincount(bar, groups == group) / np.bincount(bar) for group in GROUPS]
        steps = [np.append(share, share[-1]) for share in shares]
        style_axes(axes).stackplot(edges, steps, colors=list(GROUPS.values()), step="post", linewidth=0)
        axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 100), yticks=())
        axes.set_ylabel(shorten(title, 40), rotation=0, ha="right", va="center", parse_math=False)
    locator = AutoDateLocator()
    # The usual corner note names the last tick's month, which mislabels a month that ends on the 1st.
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M"]
    at_starts = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    formatter = ConciseDateFormatter(locator, formats=formats, zero_formats=at_starts, show_offset=False)
    panels[-1].xaxis.set(major_locator=locator, major_formatter=formatter)
    patches = [Patch(color=colour, label=group) for group, colour in GROUPS.items() if group in used]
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


def _groups(labels: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(labels)
    return np.asarray(np.array([group_of(label) for label in distinct], object)[codes])


def _summary(name: str, labels: pd.Series) -> dict[str, Any]:
    counts, shares = labels.value_counts().to_dict(), dict.fromkeys(GROUPS, 0.0)
    for label, count in counts.items():
        shares[group_of(label)] += count / len(labels)
    return {"name": name, "shares": shares, "counts": counts}


def _name(variable: str, sensor: Sensor) -> str:
    parts = (TITLES[variable], sensor.turbine, sensor.height_m and f"{sensor.height_m:g} m", sensor.name)
    return ", ".join(part for part in parts if part)
