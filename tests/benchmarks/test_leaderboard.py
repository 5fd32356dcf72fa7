import numpy as np
import pandas as pd

from benchmarks.leaderboard import against_baselines, leaderboard


def result(loss):
    lead_h = np.tile(np.arange(1, 169), 5)
    return {
        "valid_time": np.datetime64("2025-01-01T00") + np.arange(len(lead_h)),
        "lead_h": lead_h,
        "left_out": np.full(len(lead_h), ""),
        "pinball": np.where(lead_h <= 6, *loss),
        "inside": np.full(len(lead_h), 0.8),
        "train_cpu_s": np.array(7.0),
        "forecast_cpu_s": np.array(2.0),
    }


RESULTS = {"quick": result((1.0, 5.0)), "steady": result((3.0, 4.0))}


def test_models_are_listed_best_first_with_the_winner_of_each_band_in_bold():
    table = leaderboard(RESULTS, digits=1)

    assert table[["Model", "1-6 h", "7-24 h", "Inside", "Train"]].to_numpy().tolist() == [
        ["`steady`", "3.0", "**4.0**", "80 %", "7"],
        ["`quick`", "**1.0**", "5.0", "80 %", "7"],
    ]


def test_each_band_is_set_against_its_own_best_baseline():
    baselines = pd.DataFrame({"band": ["1-6", "1-6", "7-24", "25-48", "49-168"], "pinball": [9, 2, 4, 4, 4]})

    table = against_baselines(RESULTS, baselines).set_index("model")

    assert table.loc["quick"].tolist() == ["-50.0 %", "+25.0 %", "+25.0 %", "+25.0 %"]
