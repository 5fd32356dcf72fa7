"""Published methods as members of a site's blend."""

import numpy as np
import pandas as pd
import pytest

from tests import synthetic
from tests.synthetic import at
from windops.errors import BadInput
from windops.jobs.forecasting.adopt import best_blend
from windops.models.blend.forecaster import Blend
from windops.models.registry import check_spec

FARM = synthetic.farm(25, weather=False)
EXTRA_MEMBERS = {"with": "anfis:lags=2:shape=triangular+online-kernels:challengers=2"}


def test_extra_members_keep_their_options_and_a_weight_through_saving_and_refreshing():
    fitted = Blend.fit(synthetic.training(FARM, hours=500, **EXTRA_MEMBERS))
    loaded = Blend.load(fitted.save())
    np.testing.assert_allclose(loaded.predict(FARM, at(520)), fitted.predict(FARM, at(520)), atol=1e-6)

    blend = loaded.refresh(synthetic.training(FARM, hours=524, **EXTRA_MEMBERS))

    anfis, kernels = (blend.extra_members[name].fits[0] for name in ("anfis", "online-kernels"))
    assert (anfis.options.lags, anfis.options.shape, kernels.options.challengers) == (2, "triangular", 2)
    assert blend.learns_online
    assert kernels.learnt_until == at(524)[0]
    assert blend.explain().query("name == 'anfis'")["share"].max() > 0.02


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("blend:with=anfis:lags=9", "option lags"),
        ("blend:with=anfis:lags", "KEY=VALUE"),
        ("blend:with=arima", "no model 'arima'"),
        ("blend:with=blend", "member of itself"),
        ("blend:with=anfis+anfis:lags=2", "takes anfis once"),
        ("blend:with=trees:depth=3", "option depth"),
    ],
)
def test_a_bad_extra_member_is_refused_before_any_training(spec, message):
    with pytest.raises(BadInput, match=message):
        check_spec(spec)


def test_a_winner_is_adopted_in_the_form_that_did_best():
    rows = [
        (1, 6, 1, "anfis:lags=2"),
        (7, 24, 1, "anfis:lags=1,sets=3"),
        (1, 168, 1, "anfis:lags=1,sets=3"),
        (1, 168, 2, "anfis:lags=2"),
    ]
    ranks = pd.DataFrame(rows, columns=["lead_from_h", "lead_to_h", "rank", "model"])

    assert best_blend(ranks) == "blend:with=anfis:lags=1:sets=3"
