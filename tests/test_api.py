import pandas as pd
import pytest

from tests.farm import add_farm, assert_sound, at, measurements
from windops.api import WindopsError, open_store


def test_a_notebook_runs_a_job_and_reads_its_results(windops, tmp_path):
    add_farm(windops, tmp_path, measurements(20))
    with open_store() as store:
        assert store.run(as_of=at(15))["ok"].all()
        assert store.run("farm", job="forecast", as_of="2025-01-17").iloc[0].tolist()[:3] == [
            "farm",
            "forecast",
            True,
        ]

        earlier = store.forecast("farm", as_of=at(15, 12))
        assert_sound(earlier)
        assert earlier["valid_time"].iloc[0] == at(15)
        view = store.sql(
            "SELECT valid_time, q50 FROM latest_forecasts WHERE variable = 'power_mw' ORDER BY 1"
        )
        pd.testing.assert_series_equal(view["q50"], store.forecast("farm")["q50"])
        assert view["valid_time"].iloc[0] == at(16)
        assert len(store.hourly("farm")) == 15 * 24
        assert store.sites()["site"].tolist() == ["farm"]
        with pytest.raises(WindopsError, match="no site"):
            store.forecast("elsewhere")
