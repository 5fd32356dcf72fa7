"""`adopt` backtests the blend that it proposes."""

import pandas as pd

from tests.farm import add_farm, at, measurements
from windops.jobs.forecasting.adopt import best_blend


def ranks(*rows):
    return pd.DataFrame(rows, columns=["lead_from_h", "lead_to_h", "rank", "model"])


def test_chronos_is_proposed_even_if_it_won_no_band():
    assert best_blend(ranks((1, 168, 1, "blend"), (1, 168, 2, "chronos"))) == "blend:with=chronos"


def test_a_proposal_that_does_not_beat_the_blend_is_not_adopted(windops, db, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDOPS_CHRONOS_DIR", str(tmp_path))  # with no weights, Chronos adds nothing
    add_farm(windops, tmp_path, measurements(10).drop(columns="wind_speed_ms"))
    period = ("--from", at(6), "--to", at(8), "--every", "24h", "--retrain", "never")
    windops("backtest", "farm", *period, "--model", "blend", "--model", "persistence", "--out", tmp_path)
    board = tmp_path / "leaderboard.csv"
    board.write_text(board.read_text().replace("persistence", "chronos"))

    said = windops("adopt", "farm", tmp_path, "--as-of", at(9)).err

    assert "backtesting blend:with=chronos against blend" in said
    assert "now has model=blend\n" in said
    trial = pd.read_csv(tmp_path / "adopt-farm/forecasts.csv", parse_dates=["issue_time"])
    assert set(trial["model"]) == {"blend", "blend:with=chronos"}
    assert list(trial["issue_time"].unique()) == [at(6), at(7), at(8)]
