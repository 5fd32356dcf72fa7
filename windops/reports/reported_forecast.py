"""A forecast as a report shows it, and the charts, tables and files that the reports share."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from matplotlib.dates import num2date
from matplotlib.ticker import FuncFormatter

from windops.forecast import Forecast
from windops.records import Bools, Floats, Plan
from windops.reports.csv_text import csv_text
from windops.reports.document import Document, Section, page
from windops.reports.fan_chart import draw_fan
from windops.reports.html import new_chart, png
from windops.reports.spreadsheet import workbook
from windops.reports.wording import Wording
from windops.scenarios.energy import daily_energy
from windops.site import Site


@dataclass(frozen=True)
class ReportedForecast:
    """A site's or portfolio's forecast, with what a report needs to show it."""

    site: Site
    forecast: Forecast
    paths_mw: Floats  # path by lead, of `power_mw`
    plans: list[Plan]  # of the site or of each member, as the forecast knew them
    cautions: list[str]  # keys of warnings, such as "stale"
    wording: Wording

    @property
    def days(self) -> pd.DataFrame:
        """The energy of each local day, in MWh."""
        return daily_energy(self.paths_mw, self.forecast.valid_times, self.wording.tz)


@dataclass(frozen=True)
class Report:
    """A finished report: the document for a mail, and its files by name."""

    document: Document
    files: dict[str, bytes]


def assemble(
    kind: str,
    reported: ReportedForecast,
    day: object,
    sections: list[Section],
    tables: dict[str, pd.DataFrame],
) -> Report:
    """A forecast's report, with its title and warnings. The first table is the report's own."""
    words, forecast, site = reported.wording, reported.forecast, reported.site
    warnings = [words(key, site=site.id) for key in reported.cautions]
    if forecast.fallback:
        causes = "; ".join(words.label("fallback", label) for label in forecast.fallback.split("+"))
        warnings.append(words("fallback", causes=causes))
    subtitle = words(
        "issued",
        time=f"{forecast.issue_time.tz_convert(words.tz):%Y-%m-%d %H:%M}",
        zone=words.tz,
        model=forecast.model,
        revision=forecast.revision,
    )
    document = Document(kind, words("title", name=site.title, day=day), subtitle, warnings, sections, words)
    return with_files(document, f"{site.id}-{kind}-{day}", tables, workbook(tables, forecast.issue_time))


def with_files(document: Document, stem: str, tables: dict[str, pd.DataFrame], xlsx: bytes) -> Report:
    """The report with its page, its workbook and each table as CSV. The first table's file has no suffix."""
    marks = document.wording.layout["separator"], document.wording.layout["decimal"]
    files = {f"{stem}.html": page(document).encode(), f"{stem}.xlsx": xlsx}
    for place, (name, table) in enumerate(tables.items()):
        files[f"{stem}-{name}.csv" if place else f"{stem}.csv"] = csv_text(table, True, *marks).encode()
    return Report(document, files)


def fan_chart(words: Wording, forecast: Forecast, variable: str, measured_mw: pd.Series) -> bytes:
    """The week's fan chart as PNG."""
    figure, axes = new_chart(6.8, 3.1)  # narrow, so that its lettering can still be read on a phone
    draw_fan(axes, forecast, variable, measured_mw, words.tz, words("measured"), uncut_label=words("uncut"))
    zone = ZoneInfo(words.tz)
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: words.day(num2date(x, zone)).replace(" ", "\n", 1))
    )
    axes.tick_params(axis="x", labelsize="small")
    return png(figure)


def energy_rows(reported: ReportedForecast, days: pd.DataFrame) -> list[list[str]]:
    """A table of the days' expected energy and its band, header first."""
    words, (lower, upper) = reported.wording, reported.site.report_band
    rows = [[words("day"), words("expected"), lower, upper]]
    for day in days.to_dict("records"):
        part = "" if day["whole_day"] else f" ({day['hours']:g} h)"
        rows.append(
            [words.day(day["day"]) + part, *(words.energy(day[name]) for name in ("mean", lower, upper))]
        )
    return rows


def band_note(reported: ReportedForecast) -> str:
    """The sentence that says how likely the band is."""
    lower, upper = reported.site.report_band
    return reported.wording("band_note", lower=lower, upper=upper, percent=reported.site.report_band_pct)


def day_chart(words: Wording, forecast: Forecast, measured_mw: pd.Series) -> bytes:
    """The fan chart of `delivered_mw` as PNG, over only the hours of `measured_mw`."""
    figure, axes = new_chart(6.8, 2.5)
    labels = {"measured_label": words("measured"), "uncut_label": words("uncut")}
    draw_fan(axes, forecast, "delivered_mw", measured_mw, words.tz, **labels)
    axes.set_xlim(measured_mw.index[0], measured_mw.index[-1])
    axes.set_xticks(measured_mw.index[::3], measured_mw.index[::3].tz_convert(words.tz).strftime("%H:%M"))
    return png(figure)


def spells(chosen: Bools) -> list[list[int]]:
    """The [start, end) of each unbroken run of true values."""
    return list(np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist())
