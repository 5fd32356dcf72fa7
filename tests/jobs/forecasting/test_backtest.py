import numpy as np
import pandas as pd
import pytest

from tests.farm import add_farm, at, measurements, table, weather, write
from windops.forecast import VALUE_COLUMNS
from windops.jobs.forecasting.adopt import best_blend
from windops.records import LEVELS, QUANTILES

HOURS = measurements(75)
KEYS = ["variable", "issue_time", "lead_h"]


def backtest(windops, out, start, end, *options):
    windops("backtest", "farm", "--from", start, "--to", end, "--out", out, *options)
    return pd.read_csv(out / "forecasts.csv"), pd.read_csv(out / "scores.csv")


def row_counts(db):
    tables = db.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'store'")
    return {name: db.value(f"SELECT count(*) FROM store.{name}") for (name,) in tables}


def assert_same_as_live(windops, forecasts, moments, training_moments):
    for moment in moments:
        if moment in training_moments:
            windops("train", "farm", "--as-of", moment)
        windops("forecast", "farm", "--as-of", moment)
    live = table(windops("sql", "SELECT * FROM forecasts WHERE site = 'farm'")).set_index(KEYS).sort_index()
    replayed = forecasts.set_index(KEYS).sort_index()
    if "delivered_mw" not in replayed.index:  # a backtest keeps it unasked only where there are cuts
        assert live.loc["delivered_mw"].equals(live.loc["power_mw"])
        live = live.drop("delivered_mw")
    assert replayed.index.equals(live.index)
    assert replayed["fallback"].equals(live["fallback"])
    np.testing.assert_allclose(replayed[list(VALUE_COLUMNS)], live[list(VALUE_COLUMNS)], atol=0.0021)


def test_a_backtest_gives_the_numbers_and_scores_of_the_live_commands(windops, tmp_path):
    hours = HOURS[~HOURS["time"].between(at(41, 5), at(41, 20))]
    add_farm(windops, tmp_path, hours, weather(HOURS), model=None, portfolio="both")
    add_farm(windops, tmp_path, measurements(75, seed=1), site="neighbour", portfolio="both", delay="2h")
    moments = pd.date_range(at(40), at(43), freq="7h")
    forecasts, scores = backtest(windops, tmp_path / "out", moments[0], moments[-1], "--retrain", "2d")

    assert_same_as_live(windops, forecasts, moments, {moments[0], moments[7]})
    windops("verify", "farm")
    query = """SELECT sum(hours) AS hours, sum(hours * pinball) / sum(hours) AS pinball,
                      sum(hours * coverage) / sum(hours) AS coverage, sum(hours_left_out) AS hours_left_out
               FROM scores WHERE site = 'farm' AND variable <> 'delivered_mw'
               GROUP BY variable, lead_from_h ORDER BY variable, lead_from_h"""
    verified = table(windops("sql", query))
    np.testing.assert_allclose(verified, scores[list(verified)], rtol=2e-3)


def test_late_readings_corrections_and_plans_reach_a_backtest_when_they_reached_live(windops, db, tmp_path):
    late = HOURS["time"].between(at(40, 10), at(40, 20))
    add_farm(windops, tmp_path, HOURS[~late], model="standby")
    windops("ingest", "farm", write(HOURS[late], tmp_path / "late.csv"), "--delay", "20h")
    corrected = HOURS[HOURS["time"].between(at(41, 12), at(41, 17))].assign(power_mw=np.linspace(1, 2, 6))
    windops("ingest", "farm", write(corrected, tmp_path / "corrected.csv"))
    db.execute("UPDATE store.readings SET known_at = :then WHERE known_at > '2026-01-01'", then=at(42, 2))
    windops("outage", "add", "farm", "--from", at(43), "--to", at(44), "--limit-mw", 1, "--as-of", at(42, 7))
    moments = pd.date_range(at(40), at(43), freq="6h")
    forecasts, _ = backtest(windops, tmp_path / "out", at(40), at(43), "--every", "6h", "--retrain", "never")

    assert_same_as_live(windops, forecasts, moments, {at(40)})


def test_models_are_ranked_on_identical_hours_and_no_table_changes(windops, db, tmp_path):
    add_farm(windops, tmp_path, HOURS[~HOURS["time"].between(at(50), at(50, 9))], weather(HOURS))
    before = row_counts(db)
    models = ("--model", "climatology", "--model", "physical", "--variable", "power_mw", "--retrain", "never")
    forecasts, scores = backtest(windops, tmp_path, at(40), at(66), *models)

    assert row_counts(db) == before
    assert (scores.groupby("lead_from_h")["hours"].nunique() == 1).all()
    own = forecasts.query("model == 'physical' and lead_h <= 6")
    errors = own[["actual"]].dropna().to_numpy() - own.dropna(subset="actual")[list(QUANTILES)].to_numpy()
    row = scores.query("model == 'physical' and lead_from_h == 1").iloc[0]
    assert row["pinball"] == pytest.approx(
        np.maximum(LEVELS * errors, (LEVELS - 1) * errors)[:, 1:-1].mean(), 1e-4
    )
    assert row["left_out"] == f"missing {own['actual'].isna().sum()}"
    loser = pd.read_csv(tmp_path / "leaderboard.csv").query("lead_to_h == 24 and rank == 2").iloc[0]
    assert loser["model"] == "climatology"
    assert 0 < loser["behind_low"] < loser["behind_best"] < loser["behind_high"]
    assert "Ranking, on identical hours" in (tmp_path / "report.html").read_text()
    assert "model=blend" in windops("adopt", "farm", tmp_path, "--as-of", at(3)).err


def test_a_backtest_succeeds_with_nothing_to_score(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS)
    forecasts, scores = backtest(windops, tmp_path, at(80), at(81), "--every", "24h")

    assert forecasts.groupby("variable").size().tolist() == [2 * 168] * 3
    assert scores["hours"].sum() == 0
    assert "No hour could be scored" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--to", "2024-01-01"), "is before --from"),
        (("--to", "03/02/2025"), "not ISO 8601"),
        (("--to", "2025-03-01", "--every", "90min"), "whole number of hours"),
        (("--to", "2025-03-01", "--retrain", "monthly"), "not a duration"),
    ],
)
def test_a_bad_period_is_refused(windops, tmp_path, options, message):
    assert message in windops("backtest", "farm", "--from", at(40), "--out", tmp_path, *options, ok=False).err


def test_the_adopted_blend_gains_each_outside_method_that_won_a_band():
    ranks = pd.DataFrame(
        [
            (1, 6, 1, "online-kernels"),
            (7, 24, 1, "trees"),
            (1, 168, 1, "blend:with=anfis"),
            (1, 168, 2, "blend"),
            (1, 168, 3, "ssa-mlp"),
        ],
        columns=["lead_from_h", "lead_to_h", "rank", "model"],
    )
    assert best_blend(ranks) == "blend:with=anfis+online-kernels"
