"""The trees' stored form."""

from dataclasses import replace

import lightgbm
import numpy as np

from tests import synthetic
from windops.models.forecasters.trees import SETTINGS, Band, Trees


def test_saving_keeps_a_centre_that_an_earlier_release_trained_to_all_its_digits():
    history = synthetic.history_of(power_share=0.4 + synthetic.ar1(30 * 24, 0, 0.8, 0.03))
    trees = Trees.fit(synthetic.training(history))
    rows = np.random.default_rng(0).normal(size=(500, len(trees.schema.names)))
    centre = lightgbm.train(SETTINGS, lightgbm.Dataset(rows, np.sin(rows[:, 0])), 5)

    stored = Band.load(replace(trees.model.near, centre=centre).save())

    np.testing.assert_allclose(stored.centre.predict(rows), centre.predict(rows), atol=1e-12, rtol=0)
