"""The backtest's page: the ranking, skill by lead, reliability and sample weeks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from windops.evaluation.backtest import Trial, contests
from windops.evaluation.leaderboard import ALL_LEADS_H
from windops.evaluation.scores import share_below
from windops.evaluation.verification import Hours, measured, scorable
from windops.forecast import Forecast
from windops.records import HORIZON_H, LEVELS, Floats
from windops.reports.fan_chart import UNITS, draw_fan
from windops.reports.html import GREY, new_chart, png, render, style_axes

# The strong half of tab20 first, so that a few models get distinct hues.
COLOURS = [colormaps["tab20"](place) for place in (*range(0, 20, 2), *range(1, 20, 2))]


def backtest_page(
    trials: Sequence[Trial],
    scores: pd.DataFrame,
    leaderboard: pd.DataFrame,
    sources: pd.DataFrame,
    moments: pd.DatetimeIndex,
) -> str:
    """The backtest's HTML page, with a section for each site and variable."""
    sections = []
    for (site_id, variable), rivals in contests(trials).items():
        own_scores, own_ranks = (
            t[(t["site"] == site_id) & (t["variable"] == variable)] for t in (scores, leaderboard)
        )
        overall = own_ranks[
            (own_ranks["lead_from_h"] == ALL_LEADS_H[0]) & (own_ranks["lead_to_h"] == ALL_LEADS_H[1])
        ]
        order = list(overall["model"])
        rivals = sorted(rivals, key=lambda trial: order.index(trial.model)) if order else rivals
        kept = {trial.model: scorable(trial.hours[variable]) for trial in rivals}
        own_sources = sources[(sources["site"] == site_id) & (sources["model"] == rivals[0].model)]
        sections.append(
            {
                "best": rivals[0],
                "variable": variable,
                "unit": UNITS[variable],
                "scores": _records(own_scores),
                "overall": _records(overall),
                "bands": _records(own_ranks.drop(overall.index)),
                "sources": _records(_with_windops(own_sources)) if variable == "power_mw" else [],
                "charts": png(_skill_and_reliability(kept, UNITS[variable])) if order else None,
                "weeks": [
                    _week(rivals[0], sample, variable)
                    for sample in rivals[0].samples
                    if variable in sample.values
                ],
            }
        )
    simulated = any("simulated" in trial.sources for trial in trials)
    return render("backtest.html", sections=sections, moments=moments, simulated=simulated)


def _with_windops(sources: pd.DataFrame) -> pd.DataFrame:
    """The ranking of other forecasters, with a row that has no source at windops's place in each band."""
    ahead = (
        sources.assign(rank=sources["relative_mae"] < 1).groupby(["lead_from_h", "lead_to_h"])["rank"].sum()
    )
    return pd.concat([sources, (ahead + 1).reset_index()]).sort_values(["lead_from_h", "rank"])


def _records(table: pd.DataFrame) -> list[dict[str, object]]:
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def _skill_and_reliability(kept: dict[str, Hours], unit: str) -> Figure:
    figure = Figure(figsize=(10, 7), layout="constrained")
    loss, reliability, persistence, climatology = map(style_axes, figure.subplots(2, 2).flat)
    leads_h = np.arange(1, HORIZON_H + 1)
    for place, (model, hours) in enumerate(kept.items()):
        colour = COLOURS[place % len(COLOURS)]
        loss.plot(leads_h, _by_lead(hours, hours["pinball"]), color=colour, label=model)
        for axes, name in ((persistence, "persistence"), (climatology, "climatology")):
            own = np.where(np.isnan(hours[name]), np.nan, hours["pinball"])
            axes.plot(leads_h, 100 * (1 - _by_lead(hours, own) / _by_lead(hours, hours[name])), color=colour)
            axes.set(title=f"Skill over {name}", xlabel="lead (h)", ylabel="% less pinball loss")
        below = [share_below(level, hours["level_low"], hours["level_high"]).mean() for level in LEVELS]
        reliability.plot(LEVELS, below, color=colour, marker=".")
    for axes in (persistence, climatology):
        axes.axhline(0, color=GREY)
    reliability.plot([0, 1], [0, 1], color=GREY, linestyle="--")
    reliability.set(title="Reliability", xlabel="quantile level", ylabel="share of outcomes below it")
    loss.set(title="Pinball loss", xlabel="lead (h)", ylabel=unit, ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def _by_lead(hours: Hours, values: Floats) -> Floats:
    """Means by lead; NaN where a lead has no hours, or a mean of zero would be divided by."""
    means = pd.Series(values).groupby(hours["lead_h"]).mean().reindex(range(1, HORIZON_H + 1))
    return np.asarray(means.where(means > 0))


def _week(trial: Trial, forecast: Forecast, variable: str) -> dict[str, object]:
    figure, axes = new_chart(height_in=2.6)
    draw_fan(
        axes, forecast, variable, measured(trial.truth, variable).reindex(forecast.valid_times), trial.site.tz
    )
    return {"issue_time": forecast.issue_time, "chart": png(figure)}
