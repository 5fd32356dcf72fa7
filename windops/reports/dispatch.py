"""The dispatch reports, in windops's own layouts: half-hours for ONS and hours for UTE."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from windops.errors import BadInput
from windops.reports.dessem import renovaveis
from windops.reports.document import Section
from windops.reports.reported_forecast import (
    Report,
    ReportedForecast,
    assemble,
    band_note,
    energy_rows,
    fan_chart,
)
from windops.reports.steps import forecast_steps
from windops.site import Site
from windops.times import iso

PAGE_NUMBERS = ("q50", "lower", "upper", "available_mw", "limit_mw")


def whole_days(reported: ReportedForecast, first_day: date) -> pd.DataFrame:
    """The days from `first_day` that the forecast covers from end to end."""
    days = reported.days.query("whole_day")
    if first_day not in set(days["day"]):
        raise BadInput(
            f"The forecast of {iso(reported.forecast.issue_time)} covers the whole days"
            f" {days['day'].iloc[0]} to {days['day'].iloc[-1]}, not {first_day}."
            " Choose one with --day, or another forecast with --as-of."
        )
    return days[days["day"] >= first_day]


def ons_report(
    reported: ReportedForecast,
    first_day: date,
    plants: Sequence[tuple[Site, pd.DataFrame]],
    lost_mwh: pd.DataFrame,
) -> Report:
    """The half-hourly programme of `power_mw`, DESSEM's records and the recent constrained-off energy.

    `plants` are the farms with their half-hour steps. `lost_mwh` is by hour, a column for each reason.
    """
    words, days = reported.wording, whole_days(reported, first_day)

    def covered(steps: pd.DataFrame) -> pd.DataFrame:
        return steps[steps["date"].isin(days["day"])]

    steps = covered(forecast_steps(reported.site, reported.forecast, reported.plans, words.tz, per_hour=2))
    by_day = lost_mwh.groupby(lost_mwh.index.tz_convert(words.tz).date).sum().rename_axis(words("lost_date"))
    lost = by_day.reset_index().melt(
        words("lost_date"), var_name=words("lost_reason"), value_name=words("lost_mwh")
    )
    lost = lost[lost[words("lost_mwh")] > 0].round(3).sort_values(words("lost_date"), kind="stable")
    totals = [
        [words.label("reason", name), words.energy(mwh)] for name, mwh in lost_mwh.sum().items() if mwh > 0
    ]
    losses = Section(
        words("lost_heading"),
        [words("lost_note" if totals else "nothing_lost")],
        table=[[words("reason"), "MWh"], *totals] if totals else [],
    )
    sections = [*_overview(reported, days), losses, *_days(reported, steps)]
    report = assemble(
        "ons", reported, first_day, sections, {"previsao": words.table(steps), "constrained-off": lost}
    )
    report.files["renovaveis.dat"] = renovaveis([(site, covered(own)) for site, own in plants])
    return report


def ute_report(reported: ReportedForecast, day: date) -> Report:
    """The hourly programme of `power_mw`, over all 168 hours."""
    words = reported.wording
    steps = forecast_steps(reported.site, reported.forecast, reported.plans, words.tz, per_hour=1)
    sections = [*_overview(reported, reported.days), *_days(reported, steps)]
    return assemble("ute", reported, day, sections, {"pronostico": words.table(steps)})


def _overview(reported: ReportedForecast, days: pd.DataFrame) -> list[Section]:
    words = reported.wording
    chart = fan_chart(words, reported.forecast, "power_mw", pd.Series(dtype=float))
    return [
        Section(words("week"), [words("own_layout"), band_note(reported)], chart),
        Section(words("energy"), table=energy_rows(reported, days)),
    ]


def _days(reported: ReportedForecast, steps: pd.DataFrame) -> list[Section]:
    words, sections = reported.wording, []
    for day, of_day in steps.groupby("date"):
        reasons = ["reason"] if of_day["reason"].notna().any() else []
        rows = [[words(f"column_{name}") for name in ("time", "step", *PAGE_NUMBERS, *reasons)]]
        for step in of_day.fillna({"reason": ""}).to_dict("records"):
            numbers = [words.power(step[name]) for name in PAGE_NUMBERS]
            rows.append([step["time"], str(step["step"]), *numbers, *(step[name] for name in reasons)])
        sections.append(Section(f"{words.day(day)} (MW)", table=rows))
    return sections
