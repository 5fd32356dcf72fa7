"""`windops wavelets`."""

import numpy as np
import pytest

from tests import farm, synthetic
from windops.evaluation.wavelet_ranking import reconstruction_error
from windops.models.published.wavelet_networks.wavelets import MOTHER_WAVELETS


def test_haar_reconstructs_each_pair_of_hours_as_their_mean():
    rmse, r2 = reconstruction_error(np.array([4.0, 6, 5, 7, 9, 11]), "haar")

    assert (rmse, r2) == pytest.approx((1, 1 - 6 / 34))


def test_the_published_test_favours_long_filters_even_with_gaps():
    speeds_ms = synthetic.ar1(8760)
    speeds_ms[100:130] = np.nan

    errors = {name: reconstruction_error(speeds_ms, name)[0] for name in ("dmey", "db2", "haar")}

    assert errors["dmey"] < errors["db2"] < errors["haar"]


def test_the_command_ranks_all_48_beside_no_wavelets(windops, tmp_path):
    farm.add_farm(windops, tmp_path, farm.measurements(25))

    result = windops("wavelets", "farm", "--model", "wavelet-mlp:epochs=1")

    table = farm.table(result).set_index("wavelet")
    assert set(table.index) == {*MOTHER_WAVELETS, "off"}
    assert set(table["variable"]) == {"wind_speed_ms"}
    assert table["backtest_rmse"].is_monotonic_increasing
    assert table["reconstruction_rank"].idxmin() == table["reconstruction_rmse"].idxmin()
    assert f"model=wavelet-mlp:epochs=1,wavelet={table.index[0]}" in result.err


def test_without_an_anemometer_power_is_ranked_in_megawatts(windops, tmp_path):
    hours = farm.measurements(25).drop(columns="wind_speed_ms")
    farm.add_farm(windops, tmp_path, hours)

    table = farm.table(windops("wavelets", "farm", "--wavelet", "haar")).set_index("wavelet")

    assert set(table["variable"]) == {"power_mw"}
    expected_mw, _ = reconstruction_error(hours["power_mw"].to_numpy(), "haar")
    assert table.loc["haar", "reconstruction_rmse"] == pytest.approx(expected_mw, rel=0.15)


def test_bad_requests_are_refused_with_their_remedy(windops, tmp_path):
    farm.add_farm(windops, tmp_path)

    for options, message in [
        ((), "Ingest more history"),
        (("--wavelet", "meyer"), "such as haar, dmey"),
        (("--model", "anfis"), "Choose one of: wavelet-mlp"),
        (("--model", "wavelet-mlp:wavelet=db4"), "with --wavelet"),
        (("--variable", "power"), "wind_speed_ms or power_mw"),
    ]:
        assert message in windops("wavelets", "farm", *options, ok=False).err
