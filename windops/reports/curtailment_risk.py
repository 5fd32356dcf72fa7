"""The part of the operator's report that says when cuts are likely, and what they would cost."""

import pandas as pd

from windops.reports.document import Section
from windops.reports.reported_forecast import ReportedForecast, spells
from windops.times import HOUR

AT_RISK = 0.5  # the probability from which an hour is named


def risk_section(reported: ReportedForecast) -> Section:
    """A row for each local day: the hours at risk, the highest chance of a cut, and the expected loss."""
    words, risk = reported.wording, reported.forecast.curtailment_risk()
    risk["local"] = risk["valid_time"].dt.tz_convert(words.tz)
    rows = [[words("day"), words("hours_at_risk"), words("highest_chance"), words("expected_loss")]]
    for day, hours in risk.groupby(risk["local"].dt.date):
        starts = pd.DatetimeIndex(hours["local"])
        at_risk = [
            f"{starts[first]:%H:%M}–{starts[end - 1] + HOUR:%H:%M}".replace("–00:00", "–24:00")
            for first, end in spells(hours["probability"].to_numpy() >= AT_RISK)
        ]
        chance, loss_mwh = hours["probability"].max(), hours["expected_loss_mw"].sum()
        rows.append(
            [words.day(day), ", ".join(at_risk) or "–", f"{100 * chance:.0f} %", words.energy(loss_mwh)]
        )
    total = words(
        "cuts_total",
        loss=words.energy(risk["expected_loss_mw"].sum()),
        power=words.energy(reported.forecast.mean("power_mw").sum()),
    )
    return Section(words("cuts"), [total, words("at_risk_note", percent=f"{100 * AT_RISK:g}")], table=rows)
