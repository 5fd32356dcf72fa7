"""A vendor's forecast from its file to windops's own forecast, scores and reports."""

import numpy as np
import pandas as pd
import pytest

from tests.farm import CAPACITY_MW, add_farm, assert_sound, at, exported, measurements, table, write

# Under two weeks of history trains in a moment, and is where a vendor matters most.
HOURS = measurements(20).drop(columns="wind_speed_ms")
ACTUAL = HOURS.set_index("time")["power_mw"]
TRAINED = 13


def runs(days, hours=48, change=lambda values: values):
    """One each midnight, a tenth too low and a little noisy."""
    tables = []
    for day in days:
        actual = ACTUAL[at(day) :][:hours]
        values = (0.9 * actual + np.random.default_rng(day).normal(0, 0.3, len(actual))).clip(0).round(2)
        tables.append(pd.DataFrame({"issue_time": at(day), "power_mw": change(values)}))
    return pd.concat(tables).rename_axis("valid_time").reset_index()


@pytest.fixture
def send(windops, tmp_path):
    def run(runs, *options, source="acme"):
        windops("ingest-forecast", "farm", write(runs, tmp_path / "runs.csv"), "--source", source, *options)

    add_farm(windops, tmp_path, HOURS, model=None)
    return run


def test_a_vendor_helps_and_does_no_harm_when_it_is_late_short_or_absurd(windops, send, db):
    send(runs(range(TRAINED - 1)))  # the last of these ends before the forecast starts
    windops("train", "farm", "--as-of", at(TRAINED))

    def issued():
        windops("forecast", "farm", "--as-of", at(TRAINED, 1))
        assert_sound(forecast := exported(windops))
        return forecast["q50"].to_numpy()

    def issued_with(sent, *options):
        send(sent, *options)
        median = issued()
        windops("load", "undo", db.value("SELECT max(load) FROM loads"))
        return median

    def error(median):
        return np.abs(median[:47] - ACTUAL[at(TRAINED, 1) :][:47].to_numpy()).mean()

    alone = issued()
    assert error(issued_with(runs([TRAINED]))) < 0.8 * error(alone)
    short = issued_with(runs([TRAINED], hours=6))
    assert (short[:5] != alone[:5]).any()
    np.testing.assert_array_equal(short[5:], alone[5:])
    np.testing.assert_array_equal(issued_with(runs([TRAINED]), "--delay", "2h"), alone)
    for absurd in (lambda mw: 1000 * mw, lambda mw: 0 * mw, lambda mw: -mw - 1):
        np.testing.assert_array_equal(issued_with(runs([TRAINED], change=absurd)), alone)
    dice = np.random.default_rng(0).uniform(0, CAPACITY_MW, 48)
    assert error(issued_with(runs([TRAINED], change=lambda mw: 0 * mw + dice))) < 1.01 * error(alone)


def test_an_archive_that_comes_later_is_scored_and_reported_until_it_is_undone(windops, send, db, tmp_path):
    windops("site", "set", "farm", "model=persistence")
    windops("run", "farm", "--as-of", at(TRAINED))
    windops("run", "farm", "--as-of", at(TRAINED + 2))
    send(sent := runs([TRAINED], hours=30))

    windops("verify", "farm", "--as-of", at(TRAINED + 2))

    scores = table(windops("sql", "SELECT * FROM source_scores ORDER BY day, lead_from_h"))
    assert scores[["lead_from_h", "hours"]].to_numpy().tolist() == [[1, 6], [7, 18], [25, 6]]
    assert scores["share_missing"].tolist() == [0, 0, 0.75]
    actual = ACTUAL[at(TRAINED) :][:6].to_numpy()
    own = db.frame(
        "SELECT q50 FROM forecasts WHERE variable = 'power_mw' ORDER BY issue_time, lead_h LIMIT 6"
    )
    errors = [np.abs(values[:6] - actual).mean() for values in (sent["power_mw"], own["q50"])]
    assert scores.loc[0, ["mae", "windops_mae"]].tolist() == pytest.approx(errors, abs=1e-3)
    windops("report", "operator", "farm", "--as-of", at(TRAINED + 2), "--out", tmp_path / "report")
    page = next((tmp_path / "report").glob("*.html")).read_text("utf-8")
    assert "acme" in page.partition("Other forecasters")[2]

    windops("load", "undo", db.value("SELECT max(load) FROM loads"))
    assert db.value("SELECT count(*) FROM source_scores") == 0


def test_a_backtest_ranks_each_source_and_sees_a_run_only_once_it_is_known(windops, send, tmp_path):
    days = range(TRAINED, TRAINED + 3)
    send(runs(days, hours=24))
    send(runs(days, hours=24, change=lambda mw: CAPACITY_MW - mw), source="upside down")
    send(runs(days, hours=24), "--delay", "25h", source="tardy")
    send(runs(days[:1], hours=15), source="brief")
    period = ("--from", at(days[0]), "--to", at(days[-1]), "--every", "24h", "--retrain", "never")

    windops("backtest", "farm", *period, "--model", "persistence", "--out", tmp_path / "out")

    ranks = pd.read_csv(tmp_path / "out/sources.csv").query("lead_from_h == 7")
    assert ranks["source"].tolist()[-1] == "upside down"
    assert ranks["rank"].tolist() == [1, 2, 4]
    covered = ranks.set_index("source")[["hours", "share_missing"]].T.to_dict("list")
    assert covered == {"acme": [54, 0], "brief": [9, 0.8333], "upside down": [54, 0]}
    assert "upside down" in (tmp_path / "out/report.html").read_text("utf-8")
