"""The monthly statement of curtailment: energy and money lost, by day, hour and reason."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from windops.quality.curtailment import REPORTED
from windops.reports.document import Document, Section
from windops.reports.html import png
from windops.reports.reported_forecast import Report, with_files
from windops.reports.spreadsheet import workbook
from windops.reports.wording import Wording
from windops.site import Site

ENERGIES, VALUES = ("windops_mwh", "ons_mwh"), ("windops_brl", "ons_brl")
FIGURES = [*ENERGIES, *VALUES]
DECIMALS = dict.fromkeys(("metered_mwh", *ENERGIES), 3) | dict.fromkeys(VALUES, 2)
UNMEASURED_COLOUR = "#c5ced6"


@dataclass(frozen=True)
class Statement:
    """What a site's or portfolio's statement is made from."""

    site: Site
    month: date  # its first day
    cuts: pd.DataFrame  # the rows of `quality.curtailment`, with `site` and `pld` in BRL/MWh
    metered_mwh: pd.DataFrame  # hour by farm, for the month's hours that are over
    has_ons_figures: bool
    warnings: list[str]
    wording: Wording


def curtailment_report(statement: Statement) -> Report:
    """The page, a workbook and CSV files. A loss is worth its MWh times the PLD of its hour."""
    words, cuts = statement.wording, _valued(statement)
    tables = _totals(statement, cuts)
    sections = [
        _summary(statement, tables["reasons"]),
        Section(words("picture"), [words("picture_note")], _heat_map(statement, cuts)),
        *(
            Section(words.label("by", name), table=_rows(statement, tables[name]))
            for name in ("sites", "reasons", "days", "hours-of-day")
            if name in tables and len(tables[name])
        ),
        _method(statement),
    ]
    month = f"{statement.month:%Y-%m}"
    title, subtitle = words("title", name=statement.site.title, month=month), words("zone", zone=words.tz)
    document = Document("curtailment", title, subtitle, _warnings(statement), sections, words)
    tables = {"hours": words.table(cuts.round(DECIMALS))} | tables
    sheets = {
        words.label("sheet", name): table.rename(columns=lambda column: words.label("column", column))
        for name, table in tables.items()
    }
    xlsx = workbook(sheets, statement.metered_mwh.index[0])
    return with_files(document, f"{statement.site.id}-curtailment-{month}", tables, xlsx)


def _valued(statement: Statement) -> pd.DataFrame:
    cuts = statement.cuts.sort_values(["time", "site", "reason"], ignore_index=True)
    local = cuts["time"].dt.tz_convert(statement.wording.tz)
    money = {value: cuts[energy] * cuts["pld"] for energy, value in zip(ENERGIES, VALUES, strict=True)}
    return cuts.assign(start=local, start_utc=cuts["time"], date=local.dt.date, hour=local.dt.hour, **money)


def _totals(statement: Statement, cuts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The sums by day, by day and reason, by hour of the day, by reason and, for a portfolio, by site."""
    metered = statement.metered_mwh.stack().rename_axis(["time", "site"]).reset_index(name="metered_mwh")
    local = metered["time"].dt.tz_convert(statement.wording.tz)
    metered = metered.assign(date=local.dt.date, hour=local.dt.hour)
    # An hour that was measured and not cut lost nothing, which is not the same as a loss that is not known.
    uncut = dict.fromkeys(FIGURES if statement.has_ons_figures else (ENERGIES[0], VALUES[0]), 0.0)

    def by_reason(*keys: str) -> pd.DataFrame:
        return cuts.groupby(list(keys))[["minutes", *FIGURES]].sum(min_count=1).reset_index()

    def with_meter(key: str) -> pd.DataFrame:
        table = metered.groupby(key)[["metered_mwh"]].sum(min_count=1)
        table = table.join(cuts.groupby(key)[FIGURES].sum(min_count=1))
        table.loc[table["metered_mwh"].notna() & ~table.index.isin(cuts[key]), list(uncut)] = 0.0
        return table.reset_index()

    tables = {
        "days": with_meter("date"),
        "days-reasons": by_reason("date", "reason"),
        "hours-of-day": with_meter("hour"),
        "reasons": by_reason("reason"),
    }
    if list(statement.metered_mwh) != [statement.site.id]:
        tables["sites"] = with_meter("site")
    return {name: table.round(DECIMALS) for name, table in tables.items()}


def _warnings(statement: Statement) -> list[str]:
    """The statement's warnings, with one for each kind of hour that the totals leave out."""
    words, cuts, metered = statement.wording, statement.cuts, statement.metered_mwh
    has_loss = (cuts[list(ENERGIES)] > 0).any(axis=1)
    counts = {
        "unmeasured": metered.isna().any(axis=1).sum(),
        "unestimated": cuts["time"][cuts["windops_mwh"].isna()].nunique(),
        "unreferenced": cuts["time"][cuts["ons_mwh"].isna() & has_loss].nunique() * statement.has_ons_figures,
        "unpriced": cuts["time"][cuts["pld"].isna() & has_loss].nunique(),
    }
    gaps = [words(key, count=count, total=len(metered)) for key, count in counts.items() if count]
    return [*statement.warnings, *gaps]


def _summary(statement: Statement, by_reason: pd.DataFrame) -> Section:
    words, metered_mwh = statement.wording, float(statement.metered_mwh.sum().sum())
    if by_reason.empty:
        return Section(words("summary"), [words("no_cuts", metered=words.energy(metered_mwh))])
    totals = by_reason[FIGURES].sum(min_count=1)
    rows = [["", words("lost_mwh"), words("lost_share"), words("lost_brl")]]
    for name in ("windops", "ons")[: 1 + statement.has_ons_figures]:
        lost_mwh = totals[f"{name}_mwh"]
        share = "–" if pd.isna(lost_mwh) else f"{100 * lost_mwh / max(lost_mwh + metered_mwh, 1e-9):.0f} %"
        rows.append([words(f"by_{name}"), words.energy(lost_mwh), share, words.money(totals[f"{name}_brl"])])
    line = words("totals", hours=statement.cuts["time"].nunique(), metered=words.energy(metered_mwh))
    return Section(words("summary"), [line, words("no_entitlement")], table=rows)


def _method(statement: Statement) -> Section:
    bases = set(statement.cuts["ons_basis"]) - {""}
    ons = [f"method_{basis}" for basis in sorted(bases, key=REPORTED.__ne__)]
    keys = ["method_windops", *(ons if statement.has_ons_figures else ["method_no_ons"]), "method_pld"]
    return Section(statement.wording("method"), [statement.wording(key) for key in keys])


def _rows(statement: Statement, table: pd.DataFrame) -> list[list[str]]:
    words = statement.wording
    writers = {
        "site": str,
        "date": words.day,
        "hour": "{:02d}:00".format,
        "reason": lambda reason: words.label("reason", reason),
        "minutes": lambda minutes: "–" if pd.isna(minutes) else f"{minutes:.0f}",
        **dict.fromkeys(("metered_mwh", *ENERGIES), words.energy),
        **dict.fromkeys(VALUES, words.money),
    }
    shown = [name for name in table if statement.has_ons_figures or not name.startswith("ons_")]
    cells = [[words(f"column_{name}"), *map(writers[name], table[name])] for name in shown]
    return [list(row) for row in zip(*cells, strict=True)]


def _heat_map(statement: Statement, cuts: pd.DataFrame) -> bytes:
    """MWh lost, day by hour, by each estimate on one scale. Hours with no figure are grey."""
    words, hours = statement.wording, statement.metered_mwh.index
    local, measured = hours.tz_convert(words.tz), statement.metered_mwh.notna().any(axis=1)
    grids = {}
    for name in ("windops", "ons")[: 1 + statement.has_ons_figures]:
        lost_mwh = cuts.groupby("time")[f"{name}_mwh"].sum(min_count=1).reindex(hours)
        lost_mwh = lost_mwh.mask(measured & ~hours.isin(cuts["time"]), 0)
        grids[name] = lost_mwh.groupby([local.day, local.hour]).sum(min_count=1).unstack()
    days, most_mwh = local[0].days_in_month, max(grid.fillna(0).max(axis=None) for grid in grids.values())
    figure = Figure(figsize=(6.8, 4.6), layout="constrained")
    panels = figure.subplots(1, len(grids), sharey=True, squeeze=False)[0]
    for axes, (name, grid) in zip(panels, grids.items(), strict=True):
        mesh = axes.pcolormesh(
            np.arange(25),
            np.arange(days + 1) + 0.5,
            grid.reindex(index=range(1, days + 1), columns=range(24)).to_numpy(float),
            cmap=colormaps["OrRd"].with_extremes(bad=UNMEASURED_COLOUR),
            vmin=0,
            vmax=most_mwh or 1,
        )
        axes.set(xticks=range(0, 25, 6), xlabel=words("column_hour"), ylim=(days + 0.5, 0.5))
        axes.set_title(words(f"by_{name}"), fontsize="medium", parse_math=False)
    panels[0].set(yticks=[1, *range(5, days + 1, 5)], ylabel=words("day"))
    figure.colorbar(mesh, ax=panels, label=words("lost_mwh"), aspect=30)
    return png(figure)
