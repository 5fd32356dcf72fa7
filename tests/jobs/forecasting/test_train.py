import re

import pytest

from tests.farm import add_farm, at, exported, measurements, table, weather, write
from windops.models.promotion import week_of
from windops.site import Site

HOURS = measurements(70)


def versions(windops):
    return table(windops("model", "list", "farm")).set_index("version")


def champion(windops):
    return versions(windops).query("champion").index.item()


def test_a_challenger_is_judged_on_hours_that_neither_was_fitted_on(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS, model="climatology")
    for day in range(40, 68, 4):
        windops("train", "--as-of", at(day))

    challengers = versions(windops).iloc[1:]
    assert set(challengers["decision"]) == {"promoted", "rejected"}
    for row in challengers.itertuples():
        new, old, hours = re.match(
            r"pinball (\S+) against the champion's (\S+) .* on (\d+) hours", row.reason
        ).groups()
        assert float(new) <= float(old) if row.decision == "promoted" else float(new) >= float(old)
        assert row.trained_until == (at(36 + 4 * row.Index, -int(hours))).strftime("%Y-%m-%dT%H:%M:%SZ")
    assert champion(windops) == challengers.query("decision == 'promoted'").index.max()


def test_one_night_in_seven_is_a_full_fit(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS)
    for day in range(40, 55):
        windops("train", "--as-of", at(day))
    first, second, third = versions(windops).query("full_fit").index
    assert (first, third - second) == (1, 7)


def test_a_fleets_full_fits_spread_over_the_week():
    sites = [Site(id="farm", capacity_mw=1, lat=-5 - place / 100, lon=-36) for place in range(700)]
    for day in range(7):
        assert 70 < sum(week_of(site, at(day + 1)) - week_of(site, at(day)) for site in sites) < 130


def test_run_trains_once_a_day(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS)
    trained = ["train:" in windops("run", "--as-of", at(40, hour)).err for hour in (0, 1, 23, 24)]
    assert trained == [True, False, False, True]


def test_a_backfilled_archive_is_learnt_at_once(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS, model="physical")
    windops("run", "--as-of", at(40))
    windops("ingest-weather", "farm", write(weather(HOURS), tmp_path / "runs.csv"), "--source", "nwp")
    windops("run", "--as-of", at(40))

    assert champion(windops) == 2
    assert "history has changed (weather runs)" in versions(windops).loc[2, "reason"]


def test_a_replay_displaces_no_newer_model(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS, model=None)
    windops("train", "--as-of", at(60), "--model", "climatology")
    windops("train", "--as-of", at(40), "--model", "persistence")

    assert champion(windops) == 1
    for day, model in ((41, "persistence"), (61, "climatology")):
        windops("forecast", "--as-of", at(day))
        assert set(exported(windops)["model"]) == {model}


def test_roll_back_pin_and_unpin(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS, model=None)
    for day, model in ((40, "climatology"), (41, "persistence"), (42, "standby")):
        windops("train", "--as-of", at(day), "--model", model)

    for version in (2, 1):
        windops("model", "rollback", "farm", "--as-of", at(43))
        assert champion(windops) == version
    assert "no champion before" in windops("model", "rollback", "farm", ok=False).err
    windops("model", "pin", "farm", 2, "--as-of", at(44))
    assert "is pinned" in windops("run", "--as-of", at(50)).err
    assert set(exported(windops)["model"]) == {"persistence"}
    windops("model", "unpin", "farm", "--as-of", at(51))
    windops("train", "--as-of", at(52))
    assert len(versions(windops)) == 4


def test_a_damaged_champion_is_replaced_from_the_same_inputs(windops, db, tmp_path):
    add_farm(windops, tmp_path, HOURS)
    windops("train", "--as-of", at(40))
    db.execute("UPDATE store.model_files SET content = content || 'x'")

    assert "does not match its hash" in windops("model", "pin", "farm", 1, ok=False).err
    windops("train", "--as-of", at(40))
    assert champion(windops) == 2


def test_explain_shares_each_band_among_the_members(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS.drop(columns="wind_speed_ms"), model=None)
    windops("train", "--as-of", at(20))

    members = table(windops("model", "explain", "farm")).query("kind == 'member'")
    assert members.groupby("lead_from_h")["share"].sum().to_numpy() == pytest.approx(1, abs=0.01)


def test_an_unknown_model_is_refused_with_the_choices(windops, tmp_path):
    add_farm(windops, tmp_path)
    assert "Choose one of: blend" in windops("train", "--model", "magic", ok=False).err
    assert windops("models").out.split()[0] == "blend"
