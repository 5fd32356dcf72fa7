import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from windops.records import LEVELS
from windops.scenarios.in_time import InTime
from windops.scenarios.ramp_probability import RampForecast, RampWarning, forecast_ramps
from windops.scenarios.ramp_scores import IssuedRamps, tally_ramps
from windops.scenarios.ramps import DEFINITIONS, Ramp, RampRule, earliest_ends, find_ramps, rule_of
from windops.scenarios.storms import chance_above
from windops.settings.ramps import RampSettings

SIGNED = DEFINITIONS["signed"]


def directions(series, definition="signed"):
    return [ramp.direction for ramp in find_ramps(np.array(series, float), 2000, DEFINITIONS[definition])]


def around(centres, spread):
    return np.asarray(centres, float)[:, None] + spread * ndtri(LEVELS)


@pytest.mark.parametrize(
    ("definition", "series", "expected"),
    [
        ("signed", [0, 401], ["up"]),
        ("signed", [0, 400], []),
        ("signed", [1000, 699], ["down"]),
        ("signed", [1000, 700], []),
        ("signed", [0, 500, 0, 0, 0, 0, 0], ["up", "down"]),
        ("signed", np.linspace(0, 401, 7), ["up"]),
        ("signed", np.linspace(0, 401, 8), []),
        ("size", np.linspace(0, 601, 13), ["up"]),
        ("size", [600, 0], []),
        ("duration", np.linspace(501, 0, 5), ["down"]),
        ("duration", np.linspace(501, 0, 6), []),
        ("rate", [0, 201, 402], ["up"]),
        ("rate", [0, 200, 400, 600], []),
        ("signed", [0, np.nan, 2000], []),
        ("signed", [], []),
    ],
)
def test_each_definition_needs_its_threshold_exceeded_in_time(definition, series, expected):
    assert directions(series, definition) == expected


def test_overlapping_changes_merge_into_one_ramp_from_trough_to_peak():
    series = np.array([50, 0, 0, *range(150, 1501, 150), 1500, 1450], float)
    assert find_ramps(series, 2000, SIGNED) == [Ramp("up", 2, 12, 1500)]


def test_settings_override_the_definitions_thresholds():
    assert rule_of(RampSettings(ramp_up_pct=40, ramp_window_h=3)) == RampRule(0.4, 0.15, 3)


@given(st.lists(st.integers(0, 100), min_size=2, max_size=25), st.sampled_from(list(DEFINITIONS.values())))
def test_earliest_ends_agree_with_trying_every_pair(values, rule):
    ends = earliest_ends(np.array(values, float), 100, rule, "down")
    pairs = [
        (first, last)
        for first in range(len(values))
        for last in range(first + 1, min(first + rule.window_h + 1, len(values)))
        if values[first] - values[last]
        > round(100 * rule.down_share) * (last - first if rule.per_hour else 1)
    ]
    for start, end in enumerate(np.minimum(ends, 99)):
        assert end == min((last for first, last in pairs if first >= start), default=99)


def test_a_sure_step_gives_one_sharp_warning_of_its_size():
    [warning] = forecast_ramps(around([2] * 30 + [8] * 138, 0.1), InTime(), 10, SIGNED, 0.4).warnings
    assert warning == ("up", 30, 31, pytest.approx(6, abs=0.05), 1, False)


def test_a_ramp_from_the_last_measurement_is_seen():
    [warning] = forecast_ramps(around([3] * 168, 0.1), InTime(), 10, SIGNED, 0.4, last_mw=9).warnings
    assert warning[:3] == ("down", 0, 1)


def test_wide_bands_give_a_chance_of_ramps_that_the_flat_median_hides():
    narrow, wide = (
        forecast_ramps(around([5] * 168, spread), InTime(), 10, SIGNED, 0.4) for spread in (0.1, 1.5)
    )
    assert narrow.chances["up"].max() == 0
    assert 0.2 < wide.chances["up"].mean() < wide.chances["down"].mean() < 0.9


def test_wind_passing_from_24_to_26_is_a_down_ramp_at_full_output():
    storm = chance_above(around([24] * 40 + [26] * 20 + [24] * 108, 0.3), 25)
    warnings = forecast_ramps(np.full((168, 21), 10.0), InTime(), 10, SIGNED, 0.4, 10, storm).warnings
    assert warnings == [RampWarning("down", 40, 41, 10, 1, True), RampWarning("up", 60, 61, 10, 1, True)]


def test_stops_that_the_quantiles_already_hold_are_not_counted_twice():
    quantiles, storm = np.full((168, 21), 10.0), np.zeros(168)
    quantiles[50, LEVELS < 0.5], storm[50] = 0, 0.5
    down, _ = forecast_ramps(quantiles, InTime(), 10, SIGNED, 0.4, 10, storm).warnings
    assert down.probability == pytest.approx(0.5, abs=0.01)


def test_ramps_are_scored_as_events_and_gaps_are_left_out():
    measured = np.array([0.0] * 11 + [5] * 20 + [10] * 138)  # up during hours 10 and 30 after the issue
    measured[101] = np.nan
    warnings = [RampWarning("up", start, start + 4, 5, 0.6, False) for start in (8, 60, 99)]
    ramp_forecast = RampForecast(warnings, {"up": np.full(163, 0.25), "down": np.zeros(163)})
    tallies = tally_ramps([IssuedRamps(0, SIGNED, ramp_forecast)], measured, 10, range(168))
    assert tallies["up", (7, 24)] == {
        "hits": 1,
        "warnings": 1,
        "false_alarms": 0,
        "windows": 18,
        "windows_with_ramp": 5,
        "squared_error": 5 * 0.75**2 + 13 * 0.25**2,
    }
    assert tallies["up", (25, 48)]["misses"] == 1
    far = tallies["up", (49, 168)]
    assert (far["warnings"], far["false_alarms"], far["windows"]) == (1, 1, 115 - 7)
