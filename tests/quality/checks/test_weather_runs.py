from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.quality.readings import at, noise, wind
from windops.quality.checks.weather_runs import check_runs
from windops.records import WeatherRun
from windops.times import instants

TRUE_MS = wind(24 * 120)
LEADS_H = np.arange(0, 169, 3)
HIGH, LOW = "wind_speed_100m", "wind_speed_10m"


def run(day, source="one", members=1):
    """A run at midnight whose wind at 10 m is half that at 100 m by night, and 0.7 of it by day."""
    errors = noise((members, len(LEADS_H)), 0.8, seed=[day, ord(source[0])])
    high = np.abs(TRUE_MS[24 * day + LEADS_H] + errors).astype(np.float32)
    low = high * np.where(LEADS_H % 24 < 12, 0.5, 0.7).astype(np.float32)
    times = instants(at(24 * day) + pd.to_timedelta(LEADS_H, unit="h"))
    return WeatherRun(source, at(24 * day), at(24 * day + 6), times, {HIGH: high, LOW: low})


def with_wind(sound, change):
    return replace(sound, values={name: change(values) for name, values in sound.values.items()})


def only(sound, name):
    return replace(sound, values={name: sound.values[name]})


def days_of(found):
    return [(each.issue_time - at(0)).days for each in found]


SPOILT = {
    "zeros": (lambda speed: 0 * speed, "at 0 for 168 hours"),
    "constant": (lambda speed: 0 * speed + 7.5, "at 7.5 for 168 hours"),
    "km/h": (lambda speed: 3.6 * speed, "another unit"),
    "knots": (lambda speed: 1.944 * speed, "another unit"),
    "a tenth": (lambda speed: speed / 10, "another unit"),
    "cm/s": (lambda speed: 100 * speed, "m/s"),
}


@pytest.mark.parametrize("days", [[10], list(range(10, 25))], ids=["once", "for 15 days"])
@pytest.mark.parametrize("fault", SPOILT)
def test_spoilt_runs_are_set_aside_and_those_after_them_are_not(fault, days):
    change, reason = SPOILT[fault]
    kept, faults = check_runs(with_wind(run(day), change) if day in days else run(day) for day in range(30))
    assert days_of(faults) == days
    assert days_of(kept) == [day for day in range(30) if day not in days]
    assert reason in faults[0].reason


@pytest.mark.parametrize("fault", ["zeros", "km/h", "knots"])
def test_a_sources_first_run_is_held_against_another_source(fault):
    given = [*map(run, range(5)), with_wind(run(5, "two"), SPOILT[fault][0])]
    assert [each.source for each in check_runs(given)[1]] == ["two"]


def test_yesterdays_numbers_under_todays_times_are_set_aside():
    kept, [fault] = check_runs([run(0), run(1), replace(run(2), values=run(1).values), run(3)])
    assert (days_of(kept), fault.reason) == ([0, 1, 3], "repeats the numbers of the run before")


def test_a_run_far_from_two_that_agree_is_set_aside_unless_the_next_source_bears_it_out():
    def elsewhere(sound):
        return with_wind(sound, lambda speed: speed * (1 + 0.9 * np.sin(LEADS_H / 8)).astype(np.float32))

    earlier = [run(day, source) for day in range(3) for source in ("one", "two")]
    [fault] = check_runs([*earlier, elsewhere(run(3)), run(3, "two")])[1]
    assert (fault.source, "from the other forecasts" in fault.reason) == ("one", True)
    changed = [elsewhere(run(3)), elsewhere(run(3, "two"))]
    assert check_runs([*earlier, *changed])[0][-1].source == "two"


def test_only_the_spoilt_hours_and_members_of_a_run_are_lost():
    given = run(0, members=3)
    for values in given.values.values():
        values[0], values[1, 30:] = 0, 0
    [kept], [fault] = check_runs([given])
    assert np.isfinite(kept.values[HIGH]).sum(axis=1).tolist() == [0, 30, 57]
    assert fault.kind == "bad-weather-run"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda sound: only(sound, LOW),
        lambda sound: replace(sound, values=sound.values | {HIGH: 0 * sound.values[HIGH]}),
    ],
)
def test_a_lacking_height_is_estimated_by_the_shear_of_earlier_runs_at_that_time_of_day(spoil):
    kept, faults = check_runs(spoil(run(day)) if day >= 10 else run(day) for day in range(50))
    assert kept[-1].values[HIGH] == pytest.approx(run(49).values[HIGH], rel=1e-4)
    assert (days_of(faults), {fault.kind for fault in faults}) == (list(range(10, 50)), {"missing-height"})


def test_a_height_that_came_only_once_is_not_missed():
    assert check_runs(run(day) if day == 10 else only(run(day), LOW) for day in range(20))[1] == ()


def test_sound_runs_of_two_sources_pass_untouched():
    given = tuple(run(day, source) for day in range(100) for source in ("one", "two"))
    kept, faults = check_runs(given)
    assert (all(a is b for a, b in zip(kept, given, strict=True)), faults) == (True, ())
