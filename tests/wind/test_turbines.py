import numpy as np
import pytest
from pytest import approx

from windops.errors import BadInput
from windops.site import build_site
from windops.wind.turbines import cut_in_of, formula_power_kw, site_curve, within_limits

SPEEDS_MS = np.linspace(0, 40, 4001)


def site(**settings):
    return build_site({"id": "a", "capacity_mw": 10, "lat": 0, "lon": 0} | settings)


def test_the_formula_for_a_2000_kw_turbine():
    power_kw = formula_power_kw(np.array([3.4, 8, 11.5, 24.9, 25]), 2000, 80, 3.5, 25)
    assert power_kw == approx([0, 748.75, 2000, 2000, 0], abs=0.01)


def test_a_tenth_more_speed_gives_a_third_more_power_in_the_cubic_zone():
    slower_kw, faster_kw = formula_power_kw(np.array([8, 8.8]), 2000, 80, 3.5, 25)
    assert faster_kw / slower_kw == approx(1.331)


@pytest.mark.parametrize(
    ("rated_kw", "diameter_m", "reaches_rated_ms"),
    [(1500, 77, 10.35), (2000, 80, 11.10), (4500, 128, 10.63), (5000, 128, 11.01)],
)
def test_the_formula_rises_to_its_rating_and_stays_there(rated_kw, diameter_m, reaches_rated_ms):
    power_kw = formula_power_kw(SPEEDS_MS[SPEEDS_MS < 25], rated_kw, diameter_m, 3, 25)
    assert power_kw.max() == rated_kw
    assert (np.diff(power_kw) >= 0).all()
    assert SPEEDS_MS[power_kw.argmax()] == approx(reaches_rated_ms, abs=0.011)


def test_rotor_and_rating_give_the_formula_as_a_table():
    curve = site_curve(site(turbine_rated_kw=2000, rotor_diameter_m=80, cut_in_ms=3.5))
    assert 2000 * curve(np.array([3.49, 8, 24.9, 25.01])) == approx([0, 748.75, 2000, 0], abs=0.01)
    assert (curve.name, cut_in_of(curve)) == ("formula", 3.5)


def test_the_generic_curve_keeps_to_cut_in_and_cut_out():
    shares = site_curve(site(cut_in_ms=4, cut_out_ms=20))(SPEEDS_MS)
    assert SPEEDS_MS[shares > 0][[0, -1]] == approx([4.01, 20])
    assert (np.diff(shares[SPEEDS_MS <= 20]) >= 0).all()
    assert shares.max() == 1


@pytest.mark.parametrize("text", ["3:0,8:900,12:2000,22:2000", "22:2; 12 : 2; 8:0.9; 3:0; 22.5:0; 30:0"])
def test_a_supplied_curve_may_be_in_any_unit_and_order(text):
    curve = site_curve(site(turbine_curve=text))
    assert curve(np.array([2, 8, 10, 22, 22.1])) == approx([0, 0.45, 0.725, 1, 0])


def test_a_table_that_ends_at_rated_speed_does_not_cut_out_there():
    assert site_curve(site(turbine_curve="3:0,8:45,12:100"))(np.array([20.0])) == 1
    assert site_curve(site(turbine_curve="3:0,8:45,12:100", cut_out_ms=13)).cut_out_ms == 13


def test_a_table_that_starts_with_power_gives_none_below_its_first_speed():
    assert site_curve(site(turbine_curve="4:5,8:45,12:100"))(np.array([3.95, 4])) == approx([0, 0.05])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("curve.csv", "pairs like"),
        ("0:3,900:8,2000:12", "speed first"),
        ("3:0,8:900,8:950,12:2000", "two powers"),
        ("3:0,8:0,12:0", "above zero"),
        ("3:0,8:nan,12:1", "no point"),
        ("11:0,43:2000,90:2000", "in m/s"),
    ],
)
def test_a_curve_that_cannot_be_one_is_refused(text, cause):
    with pytest.raises(BadInput, match=cause):
        site(turbine_curve=text)


def test_a_rating_in_megawatts_is_refused():
    with pytest.raises(BadInput, match="in kW"):
        site(turbine_rated_kw=2, rotor_diameter_m=80)


def test_limits_set_later_bind_a_curve_made_earlier():
    earlier = site_curve(site())
    assert within_limits(earlier, site()) is earlier
    later = within_limits(earlier, site(cut_in_ms=4, cut_out_ms=20))
    assert later(np.array([3.9, 8, 20, 20.1])) == approx([0, 0.445, 1, 0])
