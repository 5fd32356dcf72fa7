import pandas as pd
import pytest

from tests.farm import add_farm, measurements, table
from tests.reports.test_reports import read, report
from tests.store.test_delivered import ISSUED, save

AS_OF = ("--as-of", ISSUED)


@pytest.fixture
def cut_farm(windops, tmp_path):
    """A mean of 5 MW, which cuts halve from 09 to 21 h in Bahia."""
    add_farm(windops, tmp_path, measurements(10))
    windops("site", "set", "farm", "tz=America/Bahia")
    save("farm", with_cuts=True)


@pytest.mark.usefixtures("cut_farm")
def test_the_operator_sees_delivered_power_and_the_hours_at_risk(windops, tmp_path):
    files = report(windops, "operator", tmp_path, *AS_OF)
    page, hours = read(files[".html"]), pd.read_csv(files[".csv"])

    assert "Expect 630 MWh" in page and "take 210 of the 840 MWh" in page
    assert "<td>Sun 12/01</td><td>09:00–21:00</td><td>70 %</td><td>30</td>" in page
    columns = ["mean_mw", "delivered_mean_mw", "delivered_q90_mw", "cut_probability", "expected_loss_mw"]
    assert hours.loc[11:12, columns].to_numpy().tolist() == [[5, 5, 9, 0, 0], [5, 2.5, 4.5, 0.7, 2.5]]
    assert pd.read_csv(files["-energy.csv"]).loc[1, ["mean_mwh", "delivered_mean_mwh"]].tolist() == [120, 90]


@pytest.mark.usefixtures("cut_farm")
def test_only_the_ccee_position_allows_for_cuts(windops, tmp_path):
    def bid(market):
        return table(windops("bid", "farm", "--day", "2025-01-12", "--market", market, *AS_OF))

    assert set(pd.read_csv(report(windops, "ons", tmp_path, *AS_OF)[".csv"])["previsao_mw"]) == {5}
    assert set(pd.read_csv(report(windops, "ute", tmp_path, *AS_OF)[".csv"])["pronostico_mw"]) == {5}
    assert set(bid("day-ahead")["volume_mw"]) == {5}
    assert bid("ccee")["volume_mw"].tolist() == [1] * 9 + [0.5] * 12 + [1] * 3
