import numpy as np
import pandas as pd
import pytest

from benchmarks import baselines
from benchmarks.accuracy import report
from benchmarks.cases import Case
from tests import synthetic
from tests.synthetic import at


def test_the_baselines_are_trained_on_nothing_after_the_first_issue(monkeypatch):
    monkeypatch.setattr(baselines, "TREES", 5)
    times = at(*range(800))
    stepped = pd.DataFrame({"time": times, "power_mw": np.where(times < at(600)[0], 2.0, 6.0)})

    scores = baselines.baseline_scores(Case(synthetic.site(), stepped, *at(601, 620)))

    # Quantiles that are all 40 % of capacity too low lose half of that.
    by_model = scores.groupby("model")["pinball"].max()
    assert by_model[["climatology", "trees"]].tolist() == pytest.approx([20, 20], abs=0.5)
    assert scores.query("model == 'persistence' and band == '1-6'")["pinball"].item() == pytest.approx(
        0, abs=0.01
    )


def test_the_report_sets_each_band_against_the_release_and_the_baseline():
    scores = pd.DataFrame({"band": list(baselines.BANDS), "pinball": [1.8, 2, 2, 2]})

    text = report(scores.assign(case="ons-northeast", inside=80, release=2, baseline=4))

    assert "| ons-northeast | 1.800 (-10.0 %), 80 % | 2.000 (+0.0 %), 80 % |" in text
    assert "All: -2.5 % against 0.1.0 (worst +0.0), -51.2 % against the baseline" in text
