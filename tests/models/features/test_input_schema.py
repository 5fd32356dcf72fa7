"""A stored model's inputs are found by name, and one that is not found is never passed over in silence."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests import synthetic
from tests.synthetic import at
from windops.errors import UnreadableModel
from windops.logs import running
from windops.models.features.issue_batch import IssueBatch
from windops.models.features.training_rows import choose_input_schema
from windops.models.forecasters.physical import Physical

ALONE = synthetic.farm(20, weather=False)
FARM = replace(ALONE, neighbours=(replace(ALONE, site=synthetic.site(id="upwind")),))


@cache
def schema():
    training = synthetic.training(FARM, hours=400)
    return choose_input_schema(training, Physical.fit(training))


def rows(of_schema, history):
    return of_schema.rows(IssueBatch(history, at(420), "power_share", {}).every_lead())


def test_an_input_that_cannot_be_computed_is_refused():
    newer = replace(schema(), inputs=schema().inputs | {"tides/height": [0.0, 1.0, -1.0, 1.0]})

    with pytest.raises(UnreadableModel, match="tides/height"):
        rows(newer, FARM)


def test_a_neighbour_that_has_left_takes_its_usual_values_and_is_reported():
    theirs = np.array(schema().groups) == "output of upwind"
    with running("forecast", "farm") as before:
        together = rows(schema(), FARM)
    with running("forecast", "farm") as after:
        alone = rows(schema(), ALONE)

    assert together[:, theirs].any()
    assert not alone[:, theirs].any()
    np.testing.assert_array_equal(alone[:, ~theirs], together[:, ~theirs])
    assert not before.passed_over
    assert "inputs from upwind" in after.passed_over[0]
