"""What the blend makes of weather runs: any step, several sources, older runs, and their ends."""

from dataclasses import replace

import numpy as np
import pytest

from tests import synthetic
from tests.synthetic import at
from windops.models.features.weather_by_lead import weather_at_issues
from windops.records import WeatherRun
from windops.times import HOUR

SITE = replace(synthetic.history_of(), site=synthetic.site(hub_height_m=100))


def run(speed_ms, source="a", issue_h=0, step_h=1, last_h=192, delay_h=0):
    """`speed_ms` is a number, one for each member, or a function of the lead."""
    leads_h = np.arange(0, last_h + 1, step_h)
    speeds = speed_ms(leads_h) if callable(speed_ms) else np.outer(speed_ms, np.ones(len(leads_h)))
    issued = at(issue_h)[0]
    valid_times = issued.to_datetime64() + leads_h.astype("m8[h]")
    values = {"wind_speed_100m": np.atleast_2d(speeds)}
    return WeatherRun(source, issued, issued + delay_h * HOUR, valid_times, values)


def seen(*runs, hour=0, fits=None):
    return weather_at_issues(replace(SITE, weather=runs), at(hour), fits or {}).by_lead


@pytest.mark.parametrize("step_h", [1, 3, 6])
def test_any_step_gives_the_wind_at_the_middle_of_each_hour(step_h):
    field = seen(run(lambda lead_h: 5 + lead_h / 20, step_h=step_h))

    np.testing.assert_allclose(field("speed")[0], 5 + (np.arange(168) + 0.5) / 20, rtol=1e-5)
    assert (field("cover") == 1).all()


def test_a_run_counts_only_once_it_is_known():
    runs = run(5), run(9, issue_h=12, delay_h=6)

    assert seen(*runs, hour=17)("speed")[0, 0] == pytest.approx(5)
    assert seen(*runs, hour=18)("speed")[0, 0] == pytest.approx(9)


def test_older_runs_stand_beside_the_newest_and_reach_beyond_it():
    field = seen(run(4), run(6, issue_h=6), run(9, issue_h=12, last_h=48), hour=12)

    np.testing.assert_allclose(field("speed")[0, [0, 100]], [9, 6])
    np.testing.assert_allclose(field("earlier")[0, [0, 100]], [5, 4])


def test_an_ensemble_gives_its_mean_and_spread():
    field = seen(run([6, 8, 10]))

    assert (field("speed")[0, 0], field("spread")[0, 0]) == pytest.approx((8, np.std([6, 8, 10])))


def test_sources_are_scaled_and_weighed():
    field = seen(run(8), run(6, "b"), fits={"a": (1, 3), "b": (2, 1)})

    assert (field("speed")[0, 0], field("discord")[0, 0]) == pytest.approx((9, np.sqrt(3)))


def test_a_source_that_ends_hands_over_gradually():
    speed_ms = seen(run(10, last_h=48), run(6, "b"))("speed")[0]

    np.testing.assert_allclose(speed_ms[[0, 100]], [8, 6])
    assert np.abs(np.diff(speed_ms)).max() < 0.4


def test_cover_fades_where_all_weather_ends():
    cover = seen(run(10, last_h=48))("cover")[0]

    assert (cover[47], cover[100]) == (1, 0)
    assert np.abs(np.diff(cover)).max() < 0.06
