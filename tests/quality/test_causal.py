from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.quality.readings import PLAN, SITE, START, at, frame, noise, of, power, single, wind
from windops.models.history import HOURLY_COLUMNS
from windops.quality.causal import CONTEXT_H, causal_hours
from windops.quality.clean import clean
from windops.quality.truth import truth
from windops.records import Plan, Readings, Restriction, Sensor

HOURS = 200


def troubled(seed):
    """A meter, turbines and a mast, at several steps, with every kind of fault."""
    random = np.random.default_rng(seed)
    weather = wind(6 * HOURS, seed, spread=0.8)

    def sensor(*variables, rated=10.0):
        step_min = random.choice([10, 20, 30, 60])
        speed = weather[:: step_min // 10]
        size = len(speed)
        usual = {
            "power_mw": power(speed, rated * random.choice([0.8, 1]), random.integers(99)),
            "wind_speed_ms": np.abs(speed + random.normal(0, 0.2, size)).round(random.choice([0, 2])),
            "wind_direction_deg": (20 * speed + random.normal(0, 5, size)) % 360,
            "temperature_c": speed - 8 + random.normal(0, 0.3, size),
            "limit_mw": np.where(random.random(size) < 0.03, 4, np.nan),
        }
        columns = {variable: usual[variable] for variable in variables}
        for values in columns.values():
            for first in random.integers(size, size=5):
                length = random.choice([1, 2, 9, size // 15, size // 2], p=[0.3, 0.2, 0.2, 0.2, 0.1])
                values[first : first + length] = random.choice([values[first], 0, np.nan, values[first] + 20])
        start = START + pd.Timedelta(minutes=random.choice([0, 0, 5, 60 * 70]))
        return frame(step_min, start, **columns).dropna(how="all", subset=list(variables)).loc[: at(HOURS)]

    frames = {Sensor(f"T{n}"): sensor("power_mw", "wind_speed_ms", rated=10 / 3) for n in range(3)}
    for height_m, name in ((100, "N"), (100, "S"), (60, "")):
        frames[Sensor("", height_m, name)] = sensor("wind_speed_ms", "wind_direction_deg")
    frames[Sensor()] = sensor("power_mw", "temperature_c", "limit_mw")
    return of({key: table for key, table in frames.items() if random.random() < 0.7 and len(table)})


def cut(readings, start, end):
    """As the store would load them: no empty frames or columns, and no sensor that has yet to report."""
    frames = {
        sensor: table[(table.index >= start) & (table.index < end)].dropna(axis=1, how="all")
        for sensor, table in readings.frames.items()
    }
    since = {sensor: first for sensor, first in readings.since.items() if first < end}
    earlier = {sensor: table.index[table.index < start] for sensor, table in readings.frames.items()}
    before = {sensor: times[-1] for sensor, times in earlier.items() if len(times)}
    return Readings({sensor: table for sensor, table in frames.items() if len(table)}, since, before)


def assert_cuts_change_nothing(check, seed, first_h, last_h):
    readings, plan = troubled(seed), Plan(10, ((at(90), 11),), (Restriction(at(60.5), at(63), 5),))
    part = check(SITE, cut(readings, at(first_h - CONTEXT_H), at(last_h + 1)), plan).loc[at(first_h) :]
    whole = check(SITE, readings, plan).loc[part.index]
    pd.testing.assert_frame_equal(part, whole, check_exact=True, check_freq=False)


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.integers(0, HOURS), st.integers(0, 40))
def test_a_row_depends_on_nothing_later_and_nothing_older_than_its_context(seed, first_h, length_h):
    assert_cuts_change_nothing(causal_hours, seed, first_h, first_h + length_h)


def test_the_same_check_catches_hindsight():
    with pytest.raises(AssertionError):
        for seed in range(20):
            assert_cuts_change_nothing(truth, seed, 0, 80)


@pytest.mark.parametrize("seed", range(12))
def test_troubled_readings_give_bounded_values_that_agree_with_their_labels(seed):
    readings = troubled(seed)
    happened, table = truth(SITE, readings, PLAN), clean(SITE, readings, PLAN)
    assert happened["power_share"].dropna().between(0, 1).all()
    assert (
        happened["power_share"][table["power_mw_quality"].str.match("missing|filled:(?!turbines)")]
        .isna()
        .all()
    )
    assert not (happened["power_share"] < happened["delivered_share"]).any()
    assert not (table["potential_mw"] < table["power_mw"]).any()
    for variable in ("power_mw", "potential_mw", "wind_speed_ms", "wind_direction_deg", "temperature_c"):
        absent = table[f"{variable}_quality"].str.fullmatch(
            "missing|out_of_range|stuck|spike|jump|disagrees|icing|off_curve|wrong_scale"
        )
        assert (table[variable].isna() == absent).all(), variable


@pytest.mark.parametrize("check", [causal_hours, truth, clean])
def test_no_readings_and_one_reading_both_work(check):
    empty, one = check(SITE, Readings(), PLAN), check(SITE, single(power_mw=[4.0]), PLAN)
    assert (len(empty), len(one)) == (0, 1)
    assert list(empty.columns) == list(one.columns)
    assert str(empty.index.dtype) == str(one.index.dtype) == "datetime64[us, UTC]"


def test_every_column_is_there_and_gaps_are_rows_left_empty():
    hours = causal_hours(SITE, single(power_mw=[2, np.nan, np.nan, 11, -0.02]), PLAN)
    assert tuple(hours.columns) == HOURLY_COLUMNS
    np.testing.assert_array_equal(hours["power_share"], [0.2, np.nan, np.nan, 1, 0])


def test_three_of_six_readings_make_an_hour_and_two_do_not():
    gap = np.nan
    hours = causal_hours(
        SITE, single(10, wind_speed_ms=[4, gap, 5, gap, gap, 9, gap, gap, 7, gap, gap, 8]), PLAN
    )
    np.testing.assert_array_equal(hours["wind_speed_ms"], [6, np.nan])


def test_readings_count_by_the_time_that_they_cover():
    changing = pd.concat([frame(30, power_mw=[2]), frame(10, at(0.5), power_mw=[7, 8, 9])])
    assert causal_hours(SITE, of({Sensor(): changing}), PLAN)["power_share"].tolist() == [0.5]
    offset = frame(60, at(0.5), power_mw=[2, 4, 8])
    assert causal_hours(SITE, of({Sensor(): offset}), PLAN)["power_share"].tolist() == [0.2, 0.3, 0.6]


def test_the_trend_is_the_last_reading_of_an_hour_less_its_mean():
    meter = single(20, power_mw=[2, 3, 7, 6, 4, np.nan])
    np.testing.assert_allclose(causal_hours(SITE, meter, PLAN)["power_trend"], [0.3, -0.1])
    turbines = of({Sensor("T0"): frame(30, power_mw=[1, 3]), Sensor("T1"): frame(30, power_mw=[2, 3])})
    np.testing.assert_allclose(causal_hours(SITE, turbines, PLAN)["power_trend"], [0.15])
    limited = Plan(10, (), (Restriction(at(1), at(2), limit_mw=6),))
    np.testing.assert_allclose(causal_hours(SITE, meter, limited)["power_trend"], [0.3, np.nan])


def test_directions_average_as_vectors():
    hours = causal_hours(SITE, single(30, wind_direction_deg=[350, 10, 340, 350]), PLAN)
    np.testing.assert_allclose(hours["wind_direction_deg"], [0, 345], atol=1e-6)


def test_wind_comes_from_the_valid_height_nearest_the_hub():
    frames = {Sensor("", 60): frame(wind_speed_ms=[6, 6.5]), Sensor("", 90): frame(wind_speed_ms=[7, np.nan])}
    hours = causal_hours(SITE, of(frames), PLAN)
    assert hours[["wind_speed_ms", "wind_height_m"]].to_numpy().tolist() == [[7, 90], [6.5, 60]]


def test_a_silent_turbine_is_not_zero_output_even_when_silent_throughout():
    frames = {Sensor(f"T{n}"): frame(power_mw=[1, 2, 1.5 if n == 0 else np.nan]) for n in range(3)}
    readings = of(frames)
    readings.since.update({Sensor(f"T{n}"): at(-2000) for n in range(4)})
    np.testing.assert_allclose(causal_hours(SITE, readings, PLAN)["power_share"], [0.4, 0.8, np.nan])
    dismantled = replace(PLAN, changes=((at(-100), 7.5),))
    np.testing.assert_allclose(causal_hours(SITE, readings, dismantled)["power_share"], [0.4, 0.8, np.nan])


def test_the_meter_counts_before_the_turbines_and_is_not_added_to_them():
    frames = {Sensor(f"T{n}"): frame(power_mw=[3, 2]) for n in range(2)}
    hours = causal_hours(SITE, of(frames | {Sensor(): frame(power_mw=[5.8, np.nan])}), PLAN)
    np.testing.assert_allclose(hours["power_share"], [0.58, 0.4])


def test_stopped_is_the_share_that_stands_still_in_good_wind():
    hours = causal_hours(SITE, single(wind_speed_ms=[9, 9.5, 2, 14, 26], power_mw=[4, 0, 0, 10, 0]), PLAN)
    assert hours["stopped"].tolist() == [0, 1, 0, 0, 0]
    frames = {Sensor(f"T{n}"): frame(power_mw=[0 if n == 0 else 1.5, 0]) for n in range(4)}
    assert causal_hours(SITE, of(frames), PLAN)["stopped"].tolist() == [0.25, 0]


def test_any_part_of_an_hour_under_a_limit_or_an_outage_hides_its_power():
    plan = Plan(
        10, (), (Restriction(at(1.9), at(3), limit_mw=4), Restriction(at(5), at(5.1), available_mw=8))
    )
    hours = causal_hours(SITE, single(power_mw=3 + noise(7, 0.2)), plan)
    assert np.flatnonzero(hours["power_share"].isna()).tolist() == [1, 2, 5]
