"""The operator's daily report, for a site or a portfolio."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from windops.forecast import Forecast
from windops.records import Floats
from windops.reports.curtailment_risk import risk_section
from windops.reports.document import Section
from windops.reports.other_forecasters import other_forecasters
from windops.reports.reported_forecast import (
    Report,
    ReportedForecast,
    assemble,
    band_note,
    day_chart,
    energy_rows,
    fan_chart,
    spells,
)
from windops.reports.steps import forecast_steps
from windops.reports.wording import Wording
from windops.scenarios.energy import start_of_day, weekly_energy
from windops.site import Site
from windops.times import DAY, HOUR

RECENT = 7 * DAY
STORM_WORTH_SAYING = 0.1
RAMPS_SHOWN = 8
SHORTEST_WINDOW_H = 6
SOUND_DATA_SHARE = 0.9
DOWN = ("stopped", "blade_icing")


@dataclass(frozen=True)
class Farm:
    """One farm's forecast and recent measurements."""

    site: Site
    forecast: Forecast | None
    storm_chance: Floats  # by lead
    recent: pd.DataFrame  # `power_mw` and `power_mw_quality` of every hour of the last `RECENT`
    last_reading: pd.Timestamp | None


@dataclass(frozen=True)
class ReportInputs:
    """All that the operator's report shows."""

    reported: ReportedForecast
    delivered_paths_mw: Floats  # path by lead
    farms: list[Farm]  # the site itself, or a portfolio's members
    ramps: pd.DataFrame
    day_before: Forecast | None  # the forecast that stood 24 hours before this one
    for_yesterday: Forecast | None  # the one that stood when yesterday began
    source_scores: pd.DataFrame  # see `other_forecasters`

    @property
    def is_portfolio(self) -> bool:
        return self.farms[0].site.id != self.reported.site.id

    @property
    def delivered(self) -> ReportedForecast:
        """`reported`, with the paths of `delivered_mw`."""
        return replace(self.reported, paths_mw=self.delivered_paths_mw)

    @property
    def measured_mw(self) -> pd.Series:
        """The recent hourly power of all the farms together; NaN where any lacks it."""
        return sum(farm.recent["power_mw"] for farm in self.farms)


def operator_report(report_inputs: ReportInputs, day: date) -> Report:
    """Build the operator's report. Its page shows `delivered_mw`, and its tables `power_mw` as well."""
    reported, words = report_inputs.reported, report_inputs.reported.wording
    site, forecast, (lower, upper) = reported.site, reported.forecast, reported.site.report_band
    week = weekly_energy(report_inputs.delivered_paths_mw, forecast.valid_times).iloc[0]
    total = words(
        "week_total",
        **{k: words.energy(week[q]) for k, q in (("mean", "mean"), ("low", lower), ("high", upper))},
    )
    chart = fan_chart(words, forecast, "delivered_mw", report_inputs.measured_mw.iloc[-48:])
    titles = {farm.site.id: farm.site.title for farm in report_inputs.farms}
    sections = [
        *([_attention(report_inputs)] if report_inputs.is_portfolio else []),
        Section(words("week"), [total, *filter(None, [site.note])], chart),
        *([risk_section(reported)] if forecast.has_cuts else []),
        _warnings(report_inputs),
        _energy_and_change(report_inputs),
        _maintenance(reported),
        _yesterday(report_inputs),
        *other_forecasters(words, report_inputs.source_scores, titles),
        _health(report_inputs),
    ]
    steps = forecast_steps(site, forecast, reported.plans, words.tz, per_hour=1)
    days, figures = reported.days, ["mean", lower, "q50", upper]
    energy = days[["day", "hours"]].join(days[figures].add_suffix("_mwh"))
    energy = energy.join(report_inputs.delivered.days[figures].add_prefix("delivered_").add_suffix("_mwh"))
    return assemble("operator", reported, day, sections, {"forecast": words.table(steps), "energy": energy})


def _attention(report_inputs: ReportInputs) -> Section:
    words, rows = report_inputs.reported.wording, []
    for farm in report_inputs.farms:
        troubles = _troubles(farm, report_inputs.reported)
        next_day_mwh = farm.forecast.mean("delivered_mw")[:24].sum() if farm.forecast else np.nan
        urgency = min((place for place, _ in troubles), default=np.inf)
        text = "; ".join(text for _, text in troubles) or words("all_well")
        rows.append((urgency, -farm.site.capacity_mw, [farm.site.title, text, words.energy(next_day_mwh)]))
    count = words("attention_count", count=sum(np.isfinite(row[0]) for row in rows), total=len(rows))
    header = [words("site"), words("attention"), words("next_day_mwh")]
    return Section(words("sites"), [count], table=[header, *(cells for *_, cells in sorted(rows))])


def _troubles(farm: Farm, reported: ReportedForecast) -> list[tuple[int, str]]:
    """What needs attention at a farm, each with its place in the order of urgency."""
    words, forecast, quality = reported.wording, farm.forecast, farm.recent["power_mw_quality"]
    labels = forecast.fallback.split("+") if forecast and forecast.fallback else []
    found = [
        [words("no_forecast")] * (forecast is None or forecast.issue_time < reported.forecast.issue_time),
        [words("storm_short")] * bool(farm.storm_chance.max() >= STORM_WORTH_SAYING),
        [words.label("quality", quality.iloc[-1])] * (quality.iloc[-1] in DOWN),
        [words.label("fallback", label) for label in labels],
        [words("poor_data")] * bool(farm.recent["power_mw"].notna().mean() < SOUND_DATA_SHARE),
    ]
    return [(place, text) for place, texts in enumerate(found) for text in texts]


def _warnings(report_inputs: ReportInputs) -> Section:
    words, issue_time, lines = report_inputs.reported.wording, report_inputs.reported.forecast.issue_time, []
    for farm in report_inputs.farms:
        for start, end in spells(farm.storm_chance >= STORM_WORTH_SAYING):
            first = farm.forecast.issue_time if farm.forecast else issue_time
            percent = f"{100 * farm.storm_chance[start:end].max():.0f}"
            lines.append(
                words("storm", name=farm.site.title, percent=percent, **_span(words, first, start, end))
            )
    likeliest = report_inputs.ramps.sort_values(["storm", "probability"], ascending=False).head(RAMPS_SHOWN)
    lines = lines or [words("no_storm")]
    if report_inputs.ramps.empty:
        lines.append(words("no_ramp"))
    elif len(report_inputs.ramps) > RAMPS_SHOWN:
        lines.append(words("likeliest_ramps", count=RAMPS_SHOWN, total=len(report_inputs.ramps)))
    rows = [
        [
            f"{words.moment(ramp.start_time)}–{ramp.end_time.tz_convert(words.tz):%H:%M}",
            words(f"ramp_{ramp.direction}") + (f" ({words('cut_out')})" if ramp.storm else ""),
            words.power(ramp.size_mw),
            f"{100 * ramp.probability:.0f} %",
        ]
        for ramp in likeliest.sort_values("start_time").itertuples()
    ]
    table = [[words("when"), words("ramp"), "MW", words("chance")], *rows] if rows else []
    return Section(words("warnings"), lines, table=table)


def _energy_and_change(report_inputs: ReportInputs) -> Section:
    reported = report_inputs.delivered
    words, days = reported.wording, reported.days
    rows, note = energy_rows(reported, days), words("nothing_to_compare")
    if before := report_inputs.day_before:
        now_mw, before_mw = (
            pd.Series(each.mean("delivered_mw"), each.valid_times) for each in (reported.forecast, before)
        )
        change_mw = (now_mw - before_mw).reindex(now_mw.index)
        changes = [change_mw[day.start : day.end - HOUR].sum(skipna=False) for day in days.itertuples()]
        cells = [words("change"), *(words.energy(change_mwh, "+") for change_mwh in changes)]
        rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
        note = words(
            "changed",
            time=words.moment(before.issue_time),
            mwh=words.energy(change_mw.sum(), "+"),
            hours=change_mw.count(),
        )
    return Section(words("energy"), [note, band_note(reported)], table=rows)


def _maintenance(reported: ReportedForecast) -> Section:
    words, potential = reported.wording, reported.forecast.frame("potential_mw")
    available_mw = sum(plan.available_mw(reported.forecast.valid_times) for plan in reported.plans)
    quiet = (potential["q75"] < reported.site.low_wind_share * available_mw).to_numpy()
    lines = [
        words(
            "window",
            hours=end - start,
            mwh=words.energy(potential["mean"].iloc[start:end].sum()),
            **_span(words, reported.forecast.issue_time, start, end),
        )
        for start, end in spells(quiet)
        if end - start >= SHORTEST_WINDOW_H
    ]
    none = words("no_window", hours=SHORTEST_WINDOW_H, percent=f"{100 * reported.site.low_wind_share:g}")
    return Section(words("maintenance"), lines or [none])


def yesterday_hours(issue_time: pd.Timestamp, tz: str) -> pd.DatetimeIndex:
    """The hours of the local day before the issue time's, in UTC."""
    today = issue_time.tz_convert(tz).date()
    start, end = (start_of_day(day, tz).ceil("h") for day in (today - timedelta(days=1), today))
    return pd.date_range(start, end, freq="h", inclusive="left")


def _yesterday(report_inputs: ReportInputs) -> Section:
    reported, forecast = report_inputs.reported, report_inputs.for_yesterday
    words = reported.wording
    hours, (lower, upper) = yesterday_hours(reported.forecast.issue_time, words.tz), reported.site.report_band
    if forecast is None:
        return Section(words("yesterday"), [words("nothing_to_score")])
    table = forecast.frame("delivered_mw").set_index("valid_time").reindex(hours)
    table["actual"] = report_inputs.measured_mw
    both = table.dropna(subset=["actual", "mean"])
    if both.empty:
        return Section(words("yesterday"), [words("nothing_to_score")])
    line = words(
        "outcome",
        time=words.moment(forecast.issue_time),
        hours=len(both),
        forecast=words.energy(both["mean"].sum()),
        actual=words.energy(both["actual"].sum()),
        error=words.power((both["q50"] - both["actual"]).abs().mean()),
        inside=both["actual"].between(both[lower], both[upper]).sum(),
        lower=lower,
        upper=upper,
    )
    return Section(words("yesterday"), [line], day_chart(words, forecast, table["actual"]))


def _health(report_inputs: ReportInputs) -> Section:
    words, runs = (
        report_inputs.reported.wording,
        report_inputs.reported.forecast.inputs.get("weather_runs", {}),
    )
    newest = [farm.last_reading for farm in report_inputs.farms if farm.last_reading]
    lines = [words("last_reading", time=_dated(words, min(newest))) if newest else words("no_reading")]
    lines += [
        words("last_run", source=source, time=_dated(words, pd.Timestamp(t))) for source, t in runs.items()
    ]
    counts = pd.concat([farm.recent["power_mw_quality"] for farm in report_inputs.farms]).value_counts()
    rows = [
        [words.label("quality", name), str(hours), f"{100 * hours / counts.sum():.0f} %"]
        for name, hours in counts.items()
    ]
    return Section(
        words("health"), lines, table=[[words("last_week"), words("hours"), words("share")], *rows]
    )


def _dated(words: Wording, time: pd.Timestamp) -> str:
    return f"{time.tz_convert(words.tz):%Y-%m-%d %H:%M}"


def _span(words: Wording, issue_time: pd.Timestamp, start: int, end: int) -> dict[str, str]:
    return {"start": words.moment(issue_time + start * HOUR), "end": words.moment(issue_time + end * HOUR)}
