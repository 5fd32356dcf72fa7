"""Users hold copies of the DAG file of each release, so every call that one makes must still bind."""

from inspect import signature

import pytest

from windops.jobs import scheduled

ARGUMENTS_IN_0_1_0 = {
    "give_way": 0,
    "replayed_time": 4,
    "site_batches": 1,
    "fix_moment": 2,
    "run_batch": 3,
    "run_portfolios": 3,
    "alert_and_deliver": 0,
    "pull_batch": 1,
    "upkeep": 1,
    "due_batches": 0,
    "publish_batch": 1,
    "backfill_period": 4,
}


@pytest.mark.parametrize(("name", "count"), ARGUMENTS_IN_0_1_0.items())
def test_a_call_of_the_first_dag_file_still_binds(name, count):
    assert len(signature(getattr(scheduled, name)).bind(*range(count)).args) == count
