"""A 12 MW farm whose turbines change on day 15 of 30. Each case gives the hours of each name, and its MW."""

from dataclasses import replace

import numpy as np
import pytest

from tests.quality.readings import at, frame, of, power, site, wind
from windops.quality.causal import causal_hours
from windops.quality.clean import clean
from windops.quality.flags import PowerFault
from windops.quality.truth import truth
from windops.records import Plan, Sensor

CHANGE, END = 360, 720
BEFORE, AFTER, ALWAYS = (0, CHANGE), (CHANGE, END), (0, END)
SHARE = power(wind(END, mean=9), rated=0.98)
SITE = site(capacity_mw=12)


def turbines(names, hours=ALWAYS, rated_mw=3):
    return {
        Sensor(name): frame(start=at(hours[0]), power_mw=rated_mw * SHARE[slice(*hours)]) for name in names
    }


def plan(later_mw=None, from_hour=CHANGE):
    return Plan(12, ((at(from_hour), later_mw),) if later_mw else ())


CASES = {
    "all renamed": (turbines("abcd", BEFORE) | turbines("ABCD", AFTER), plan(), 12),
    "two renamed": (turbines("ab") | turbines("cd", BEFORE) | turbines("CD", AFTER), plan(), 12),
    "renamed on different days": (
        turbines("ab", (0, 240))
        | turbines("AB", (240, END))
        | turbines("cd", BEFORE)
        | turbines("CD", AFTER),
        plan(),
        12,
    ),
    "renamed twice": (
        turbines("abcd", (0, 100)) | turbines("ABCD", (100, CHANGE)) | turbines("1234", AFTER),
        plan(),
        12,
    ),
    "both names for three days": (turbines("abcd", (0, CHANGE + 72)) | turbines("ABCD", AFTER), plan(), 12),
    "the old names go on with zeros": (
        {
            key: rows.assign(power_mw=rows["power_mw"].where(rows.index < at(CHANGE), 0))
            for key, rows in turbines("abcd").items()
        }
        | turbines("ABCD", AFTER),
        plan(),
        12,
    ),
    "two added": (turbines("abcd") | turbines("ef", AFTER), plan(18), 18),
    "one retired": (turbines("abc") | turbines("d", BEFORE), plan(9), 9),
    "repowered with fewer": (turbines("abcd", BEFORE) | turbines("ABC", AFTER, 4), plan(), 12),
    "repowered with larger": (turbines("abcd", BEFORE) | turbines("ABC", AFTER, 6), plan(18), 18),
    "two replaced by one": (
        turbines("ab") | turbines("cd", BEFORE) | turbines("C", AFTER, 6.5),
        plan(12.5),
        12.5,
    ),
    "one retired as the rest are renamed": (turbines("abcd", BEFORE) | turbines("ABC", AFTER), plan(9), 9),
}


@pytest.mark.parametrize("case", CASES)
def test_the_farm_makes_the_sum_of_the_turbines_that_it_has(case):
    frames, declared, later_mw = CASES[case]
    right_mw, readings = SHARE * np.where(np.arange(END) < CHANGE, 12, later_mw), of(frames)
    assert clean(SITE, readings, declared)["power_mw"].to_numpy() == pytest.approx(right_mw, abs=1e-4)
    assert truth(SITE, readings, declared)["power_mw"].to_numpy() == pytest.approx(right_mw, abs=1e-4)
    live = causal_hours(SITE, readings, declared)
    assert live["power_share"].to_numpy() == pytest.approx(SHARE, abs=1e-4)
    assert not live["power_faults"].any()


@pytest.mark.parametrize("case", CASES)
def test_the_count_is_the_same_once_the_change_has_left_the_hours_that_are_loaded(case):
    frames, declared, _ = CASES[case]
    whole, start = of(frames), at(END - 100)
    recent = replace(
        whole,
        frames={key: rows[start:] for key, rows in frames.items() if rows.index[-1] >= start},
        before={key: rows.index[rows.index < start][-1] for key, rows in frames.items()},
    )
    assert causal_hours(SITE, recent, declared)["power_share"].to_numpy() == pytest.approx(
        SHARE[-100:], abs=1e-4
    )


def test_a_turbine_that_falls_silent_after_a_renaming_is_still_counted():
    readings = of(turbines("abcd", BEFORE) | turbines("ABC", AFTER) | turbines("D", (CHANGE, 600)))
    table = clean(SITE, readings, plan())[600:]
    assert set(table["power_mw_quality"]) == {"filled:turbines"}
    assert table["power_mw"].to_numpy() == pytest.approx(12 * SHARE[600:], abs=0.05)


def test_turbines_added_without_a_new_capacity_never_pass_it_and_are_reported():
    readings = of(turbines("abcd") | turbines("ef", AFTER))
    table = clean(SITE, readings, plan())
    assert table[["power_mw", "potential_mw"]].max(axis=None) == 12
    over = causal_hours(SITE, readings, plan())["power_faults"].to_numpy(int) & PowerFault.OVER_CAPACITY > 0
    assert list(over[CHANGE:]) == list(18 * SHARE[CHANGE:] > 12.6)
