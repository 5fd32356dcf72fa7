import numpy as np
import pandas as pd

from tests.contents import view_rows
from tests.farm import add_farm, at, exported, measurements, table, write
from tests.mail_server import mail_server, use_mail_server
from windops.clock import Clock, now
from windops.jobs.run import run_step
from windops.jobs.upkeep.retention import apply_retention
from windops.records import WeatherRun
from windops.store.facts.weather import save_runs
from windops.store.results.calibration import load_memories
from windops.store.results.models import load_reference_files
from windops.times import DAY

LATER = Clock(now() + 30 * DAY, "live")


def test_old_forecasts_thin_to_one_a_day_the_newest_and_those_behind_a_bid(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(30))
    for hour in (3, 8, 10, 15, 24 + 13, 24 + 14, 24 + 16):
        windops("run", "--as-of", at(20, hour))
    windops("bid", "farm", "--market", "day-ahead", "--day", "2025-01-22", "--as-of", at(20, 3))
    newest, readings = exported(windops), db.value("SELECT count(*) FROM store.readings")

    assert "thinned 0 forecasts" in windops("db", "thin").err
    apply_retention(db, LATER)

    left = table(windops("sql", "SELECT issue_time, count(*) FROM forecast_revisions GROUP BY 1 ORDER BY 1"))
    assert left["issue_time"].str[8:13].tolist() == ["21T03", "21T08", "22T16"]
    assert db.value("SELECT count(*) FROM store.forecast_values") == 3 * 4 * 168
    assert left["count"].sum() == 3 * 4 * 168  # delivered_mw is shown from the rows of power_mw
    assert exported(windops).equals(newest)
    assert db.value("SELECT count(*) FROM store.readings") == readings


def test_weather_is_thinned_only_beyond_what_training_reads(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(2))
    issues = [at(day, hour) for day in (-1200, -1000) for hour in (0, 12)]
    wind = {"wind_speed_100m": np.ones((1, 1))}
    save_runs(
        db, "farm", [WeatherRun("nwp", t, t, np.array([t.to_datetime64()]), wind) for t in issues], now()
    )
    apply_retention(db, LATER)

    left = pd.to_datetime(table(windops("sql", "SELECT issue_time FROM weather ORDER BY 1"))["issue_time"])
    assert left.tolist() == [issues[0], *issues[2:]]


def test_the_last_champions_keep_their_weights(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(30), model=None)
    for day in range(20, 27):
        windops("train", "--as-of", at(day), "--model", ("persistence", "climatology")[day % 2])
    apply_retention(db, LATER)

    assert "thinned out" in windops("model", "pin", "farm", 2, ok=False).err
    windops("model", "pin", "farm", 3)


def test_a_thinned_model_is_scored_by_the_references_of_its_weeks_first(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(30), model=None)
    for day in range(17, 27):  # day 19 is a Monday
        windops("train", "--as-of", at(day), "--model", ("persistence", "climatology")[day % 2])
    ids = [row.id for row in db.rows("SELECT id FROM store.model_versions ORDER BY version")]
    before = [load_reference_files(db, model_id) for model_id in ids]
    apply_retention(db, LATER)

    sources = [before.index(load_reference_files(db, model_id)) for model_id in ids]
    assert sources == [0, 0, 2, 2, 2, 5, 6, 7, 8, 9]


def test_a_late_correction_leaves_the_scores_of_thinned_forecasts_whole(windops, db, tmp_path):
    hours = measurements(6)
    add_farm(windops, tmp_path, hours, model="standby")
    for hour in (0, 6, 12, 18, 24):
        windops("forecast", "--as-of", at(2, hour))
    windops("verify")
    scores = {view: view_rows(db, view) for view in ("scores", "ramp_scores")}
    power = scores["scores"].query("variable == 'power_mw'")
    assert (power["hours"] + power["hours_left_out"]).sum() == 96 + 90 + 84 + 78 + 72
    assert "thinned 3 forecasts" in apply_retention(db, LATER)

    windops(
        "ingest", "farm", write(hours[50:54].assign(power_mw=hours["power_mw"] * 0.9), tmp_path / "a.csv")
    )
    windops("verify")
    for view, rows in scores.items():
        pd.testing.assert_frame_equal(view_rows(db, view), rows)


def test_old_mail_loses_its_file_and_is_never_sent_blank(windops, db, home, tmp_path, monkeypatch):
    add_farm(windops, tmp_path, model="standby")
    windops("site", "set", "farm", "recipients=ops@example.org")
    windops("forecast", "--as-of", at(0))
    report = ("report", "ute", "farm", "--out", tmp_path, "--as-of", at(0), "--send")
    windops(*report)
    (home / "outbox" / "mine.eml").write_text("kept")
    apply_retention(db, LATER)
    assert len(list(home.glob("outbox/*"))) == 2
    apply_retention(db, Clock(now() + 91 * DAY, "live"))
    assert [path.name for path in home.glob("outbox/*")] == ["mine.eml"]

    with mail_server(use_mail_server(monkeypatch)) as inbox:
        for command in ("send", "show"):
            assert "thinned" in windops("outbox", command, 1, ok=False).err
        db.execute("UPDATE store.outbox SET state = 'pending'")  # as release 0.1.0 could leave it
        assert "thinned" in windops("outbox", "send", ok=False).err
        assert inbox.messages == []
        windops(*report)
    [mail] = inbox.messages
    assert list(mail.iter_attachments())


def test_the_servers_log_is_cut_back_while_it_runs(windops, home, monkeypatch):
    monkeypatch.delenv("WINDOPS_DATABASE_URL")
    windops("site", "list")
    log = home / "postgres" / "server.log"
    with log.open("ab") as file:
        file.write(b"noise\n" * 2_000_000 + b"the end\n")
    windops("db", "thin")
    windops("sql", "SELECT no_such_column", ok=False)
    older = log.with_name("server.log.1").read_bytes()
    assert (len(older), b"the end" in older) == (5_000_000, True)
    assert b"no_such_column" in log.read_bytes()
    assert log.stat().st_size < 1000


def test_calibration_forgets_only_the_forecasts_that_it_has_learnt_from(windops, db, tmp_path):
    hours = measurements(22)
    add_farm(windops, tmp_path, hours)
    add_farm(windops, tmp_path, hours[hours["time"] < at(15)], site="silent")
    windops("train", "--as-of", at(9))
    for day in range(10, 21):
        run_step(db, "forecast", (), Clock(at(day), "live"))
    before = load_memories(db, "farm", Clock(at(20), "live"))["power_share"]

    apply_retention(db, Clock(at(20, 3), "live"))

    oldest = db.rows("SELECT site_id, min(issue_time) FROM store.calibration_memory GROUP BY 1 ORDER BY 1")
    assert oldest == [("farm", at(13)), ("silent", at(10))]
    after = load_memories(db, "farm", Clock(at(20), "live"))["power_share"]
    np.testing.assert_equal(after.pending, before.pending)
    assert len(after.pending) == 7
