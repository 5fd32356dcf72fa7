"""The monthly statement, from a file in ONS's layout whose reference is a fifth too low."""

from email import message_from_bytes, policy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.farm import add_farm, at, measurements, table
from tests.sources.feeds.test_ccee import pld_file

# Local start, cap in MW and reason. The farm could make 8 MW in each.
CUTS = [
    ("2025-02-10 12:00", 2, "ENE"),
    ("2025-02-10 12:30", 2, "ENE"),
    ("2025-02-28 23:00", 4, "CNF"),
    ("2025-02-28 23:30", 0, "REL"),
    ("2025-03-01 00:00", 0, "REL"),
]
MONTH = ("--month", "2025-02")


def ons_rows():
    times = pd.date_range("2025-01-10", "2025-03-02 23:30", freq="30min")
    free_mw = measurements(len(times) // 24, seed=3)["power_mw"].set_axis(times)
    free_mw[pd.to_datetime([start for start, *_ in CUTS])] = 8
    rows = pd.DataFrame({"id_ons": "CJU_A", "val_geracao": free_mw, "val_geracaoreferencia": 0.8 * free_mw})
    rows = rows.assign(val_geracaolimitada=np.nan, cod_razaorestricao="").rename_axis("din_instante")
    for start, cap_mw, reason in CUTS:
        rows.loc[start, ["val_geracao", "val_geracaolimitada", "cod_razaorestricao"]] = cap_mw, cap_mw, reason
    return rows


def load(windops, tmp_path, rows, site="farm"):
    rows.round(4).to_csv(tmp_path / "ons.csv", sep=";")
    windops("ingest", site, tmp_path / "ons.csv")


def load_pld(windops, tmp_path, end="2025-02-28 23:00"):
    """60 BRL/MWh at noon, and 300 in other hours."""
    hours = pd.date_range("2025-02-01", end, freq="h")
    (tmp_path / "pld.csv").write_text(pld_file(hours, np.where(hours.hour == 12, 60, 300)))
    windops("ingest-prices", "ccee", tmp_path / "pld.csv")


def statement(windops, tmp_path, *options, site="farm"):
    """The files by what follows the month in their names, and the warnings."""
    result = windops("report", "curtailment", site, "--out", tmp_path / "out", *(options or MONTH))
    paths = map(Path, result.out.splitlines())
    return {path.name.removeprefix(f"{site}-curtailment-")[7:]: path for path in paths}, result.err


@pytest.fixture
def farm(windops, tmp_path):
    add_farm(windops, tmp_path, portfolio="both")
    windops("site", "set", "farm", "submarket=NE")
    load(windops, tmp_path, ons_rows())


@pytest.mark.usefixtures("farm")
def test_both_losses_are_valued_at_the_pld_of_their_hour_in_the_local_month(windops, tmp_path):
    load_pld(windops, tmp_path)
    files, warnings = statement(windops, tmp_path)
    hours, days = pd.read_csv(files[".csv"]), pd.read_csv(files["-days.csv"], index_col="date")

    assert hours[["time", "reason", "minutes", "ons_mwh", "ons_basis", "ons_brl"]].to_numpy().tolist() == [
        ["2025-02-10T12:00:00-03:00", "ENE", 60, 4.4, "reference", 264],
        ["2025-02-28T23:00:00-03:00", "CNF", 30, 1.2, "reference", 360],
        ["2025-02-28T23:00:00-03:00", "REL", 30, 3.2, "reference", 960],
    ]
    assert hours["windops_mwh"].tolist() == pytest.approx([6, 3, 3], abs=0.02)
    assert hours["windops_brl"].tolist() == pytest.approx([360, 900, 900], rel=0.01)
    assert (len(days), days["ons_brl"].sum(), days.loc["2025-02-11", "ons_mwh"]) == (28, 1584, 0)
    assert days["metered_mwh"].sum() == pytest.approx(
        ons_rows().loc["2025-02", "val_geracao"].sum() / 2, abs=0.1
    )
    assert pd.read_csv(files["-hours-of-day.csv"])["ons_mwh"].tolist() == [0] * 12 + [4.4] + [0] * 10 + [4.4]
    assert pd.read_excel(files[".xlsx"], "Reasons", engine="openpyxl")["ONS (R$)"].tolist() == [360, 264, 960]
    page = files[".html"].read_text("utf-8")
    assert "<td>1,584</td>" in page and "no entitlement" in page and "data:image/png" in page
    assert warnings == ""


@pytest.mark.usefixtures("farm")
def test_a_revised_file_with_onss_own_loss_and_minutes_makes_a_new_revision(windops, tmp_path):
    first = statement(windops, tmp_path)[0][".csv"].read_text()
    statement(windops, tmp_path)
    rows = ons_rows()
    own = ["val_geracaonaorealizadaapurada", "num_minutos_ene", "num_minutos_cnf", "num_minutos_restricao"]
    rows[own] = np.nan
    rows.loc["2025-02-10 12:00", own] = 3, 20, 10, 30
    rows.loc["2025-02-10 12:30", own] = 1, 10, 0, 10
    load(windops, tmp_path, rows)

    hours = pd.read_csv(statement(windops, tmp_path)[0][".csv"])
    assert hours[["reason", "minutes", "ons_mwh", "ons_basis"]].to_numpy().tolist()[:3] == [
        ["CNF", 10, 0.5, "reported"],
        ["ENE", 30, 1.5, "reported"],
        ["CNF", 30, 1.2, "reference"],
    ]
    assert hours["windops_mwh"][:2].tolist() == pytest.approx([1.5, 4.5], abs=0.02)
    stored = table(windops("sql", "SELECT kind, day, revision FROM reports ORDER BY revision"))
    assert stored.to_numpy().tolist() == [["curtailment", "2025-02-01", n] for n in (1, 2)]
    assert statement(windops, tmp_path, *MONTH, "--revision", 1)[0][".csv"].read_text() == first


@pytest.mark.usefixtures("farm")
def test_what_is_not_known_is_left_empty_and_warned_of(windops, tmp_path):
    load_pld(windops, tmp_path, end="2025-02-20")
    files, warnings = statement(windops, tmp_path)
    assert pd.read_csv(files[".csv"])["ons_brl"].isna().tolist() == [False, True, True]
    assert "no PLD, left out of the values: 1" in warnings

    files, warnings = statement(windops, tmp_path, *MONTH, "--as-of", "2025-02-10T15:00Z")
    assert "ends at Mon 10/02 12:00" in warnings and "No cut was found" in files[".html"].read_text("utf-8")
    files, warnings = statement(windops, tmp_path, "--month", "2025-03")
    assert "without a sound measurement: 696 of 744" in warnings
    assert pd.read_csv(files["-days.csv"])["ons_mwh"].fillna(-1).tolist() == [3.2, 0] + [-1] * 29
    for month, message in (
        ("2024-12", "no measured power"),
        ("2999-01", "cannot have"),
        ("02/2025", "--month"),
    ):
        assert (
            message
            in windops("report", "curtailment", "farm", "--month", month, "--out", tmp_path, ok=False).err
        )


@pytest.mark.usefixtures("farm")
@pytest.mark.parametrize(
    ("language", "title", "sheet"),
    [("pt", "demonstrativo de cortes", "Razões"), ("es", "informe de", "Motivos")],
)
def test_a_portfolio_with_a_farm_that_has_no_reference_is_mailed(windops, tmp_path, language, title, sheet):
    hours = measurements(62)
    taken_mwh = (hours.loc[1000:1005, "power_mw"] - 0.2).sum()
    hours.loc[1000:1005, "power_mw"] = 0.2
    add_farm(windops, tmp_path, hours, site="scada", portfolio="both")
    limit = ("--from", at(0, 1000), "--to", at(0, 1006), "--limit-mw", 0.2, "--reason", "=<b>line")
    windops("outage", "add", "scada", *limit)
    windops("site", "set", "both", f"language={language}", "submarket=NE")
    load_pld(windops, tmp_path)
    files, _ = statement(windops, tmp_path, *MONTH, "--send", site="both")

    sites = pd.read_csv(files["-sites.csv"], index_col="site")
    assert sites["ons_mwh"].fillna(-1).to_dict() == {"farm": 8.8, "scada": -1}
    assert sites.loc["scada", "windops_mwh"] == pytest.approx(taken_mwh, rel=0.1)
    assert "'=<b>line" in files["-reasons.csv"].read_text() and "<b>" not in files[".html"].read_text("utf-8")
    assert pd.read_excel(files[".xlsx"], sheet, engine="openpyxl").iloc[0, 0] == "=<b>line"
    [eml] = (tmp_path / "out").glob("*.eml")
    message = message_from_bytes(eml.read_bytes(), policy=policy.default)
    assert title in message["Subject"] and len(list(message.iter_attachments())) == len(files) - 1
