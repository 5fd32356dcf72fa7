"""The Brazilian guide, command by command, with a local server in place of ONS's and CCEE's."""

from contextlib import closing
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.farm import assert_sound, measurements
from tests.manual.test_pages import ROOT, blocks, commands
from tests.sources.feeds.servers import WebServer
from tests.sources.feeds.test_ccee import pld_file, publish

CAPACITY_MW, CAP_MW = 162, 10
HALF_HOURS = pd.date_range("2025-08-01", "2025-10-31 23:30", freq="30min")


def ons_rows():
    """A windy cluster, capped from 09 to 15 h on two days in three."""
    shares = measurements(len(HALF_HOURS) // 24)["power_mw"].to_numpy() / 10
    free_mw = (CAPACITY_MW * (0.3 + 0.65 * shares)).round(3)
    cut_days = np.random.default_rng(0).random(len(HALF_HOURS) // 48).repeat(48) < 2 / 3
    cut = cut_days & np.isin(HALF_HOURS.hour, range(9, 15))
    columns = {
        "id_ons": "CJU_RNSAB",
        "val_geracao": np.where(cut, CAP_MW, free_mw),
        "val_geracaolimitada": np.where(cut, CAP_MW, np.nan),
        "val_disponibilidade": CAPACITY_MW,
        "val_geracaoreferencia": free_mw,
        "cod_razaorestricao": np.where(cut, "ENE", ""),
    }
    return pd.DataFrame(columns, HALF_HOURS.rename("din_instante"))


@pytest.fixture
def portals(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    rows = ons_rows()
    with closing(WebServer()) as web:
        for month, of_month in rows.groupby(rows.index.strftime("%Y_%m")):
            path = f"/restricao_coff_eolica_tm/RESTRICAO_COFF_EOLICA_{month}.csv"
            web.routes[path] = of_month.to_csv(sep=";")
        hours = rows[::2]
        publish(web, {2025: pld_file(hours.index, np.where(hours["val_geracaolimitada"].notna(), 60, 300))})
        yield web


def test_the_guide_leads_from_an_ons_code_to_a_position_and_a_statement(
    windops, portals, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    printed = {}
    for language, block in blocks(ROOT / "docs/guides/brazil.md"):
        if language == "csv":
            Path("contracts.csv").write_text(block)
        for arguments in commands(block):
            local = [f"url={portals.url}"] if arguments[:2] == ["feed", "add"] else []
            printed[arguments[0]] = windops(*arguments, *local).out
    forecast, risk, position = (pd.read_csv(StringIO(printed[name])) for name in ("export", "sql", "bid"))

    assert_sound(forecast, CAPACITY_MW)
    noon, night = position.iloc[12], position.iloc[2]
    assert risk["probability"][27] == noon["cut_probability"] > 0.4 > night["cut_probability"]
    assert noon["forecast_mw"] == forecast["mean"][27]
    assert noon["volume_mw"] == 0 < night["volume_mw"]
    assert noon["price"] < 220 < night["price"]
    programme = pd.read_csv("reports/my-cluster-ons-2025-11-01.csv")
    assert programme["media_mw"][24:26].mean() == pytest.approx(
        noon["forecast_mw"] + noon["expected_loss_mw"], abs=0.01
    )
    assert "09:00–15:00" in Path("reports/my-cluster-operator-2025-10-31.html").read_text("utf-8")

    october = ons_rows().loc["2025-10"]
    lost_mwh = (october["val_geracaoreferencia"] - october["val_geracao"]).sum() / 2
    [totals] = pd.read_csv("reports/my-cluster-curtailment-2025-10-reasons.csv").to_dict("records")
    assert (totals["ons_mwh"], totals["ons_brl"]) == pytest.approx((lost_mwh, 60 * lost_mwh))
    assert totals["windops_mwh"] == pytest.approx(lost_mwh, rel=0.01)
