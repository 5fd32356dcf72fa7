from tests.farm import add_farm, at, measurements, table, write

HOURS = measurements(50)
SCORES = "SELECT * FROM scores ORDER BY site, variable, day, lead_from_h"


def test_scoring_hour_by_hour_ends_where_scoring_once_does(windops, tmp_path):
    for site in ("often", "once"):
        add_farm(windops, tmp_path, HOURS, site=site, delay="3h")
    windops("train", "--as-of", at(40))
    for hour in range(0, 60, 5):
        windops("forecast", "--as-of", at(40, hour))
        windops("verify", "often", "--as-of", at(40, hour))
    windops("verify", "once", "--as-of", at(40, 55))

    scores = table(windops("sql", SCORES)).set_index("site")
    assert scores.loc["often"].reset_index(drop=True).equals(scores.loc["once"].reset_index(drop=True))
    # The forecasts of 00, 05, 10 and 15 h each have six such hours that day, and that of 20 h has four.
    assert scores.iloc[0][["day", "lead_to_h", "hours"]].tolist() == ["2025-02-10", 6, 28]
    assert scores["skill_climatology"].notna().all()


def test_a_correction_rescores_its_day_and_an_outage_leaves_hours_out(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS)
    windops("run", "--as-of", at(40))
    windops("verify")
    before = table(windops("sql", SCORES)).query("variable == 'power_mw'").set_index("day")
    day = HOURS[HOURS["time"].between(at(44), at(44, 23))]
    windops("ingest", "farm", write(day.assign(power_mw=day["power_mw"] * 0.95), tmp_path / "corrected.csv"))
    windops("outage", "add", "farm", "--from", at(45), "--to", at(45, 4), "--available-mw", 0)
    windops("verify")

    after = table(windops("sql", SCORES)).query("variable == 'power_mw'").set_index("day")
    assert set(after.index[after["bias"] != before["bias"]]) == {"2025-02-14", "2025-02-15"}
    assert after.loc["2025-02-15", ["hours", "hours_left_out", "left_out"]].tolist() == [20, 4, "outage 4"]


def test_hours_already_scored_are_scored_again_after_a_correction_or_a_revision(windops, db, tmp_path):
    add_farm(windops, tmp_path, HOURS[: 41 * 24])
    windops("run", "--as-of", at(40))
    seen = []
    for change in (
        ("forecast", "--as-of", at(40, 3)),
        ("ingest", "farm", write(HOURS[970:972].assign(power_mw=[4.1, 4.2]), tmp_path / "corrected.csv")),
        ("train", "--model", "climatology", "--as-of", at(40, 3.2)),
    ):
        windops(*change)
        windops("forecast", "--as-of", at(40, 3.5))
        windops("verify")
        seen.append(windops("sql", SCORES).out)

    db.execute("TRUNCATE store.score_sums, store.scores, store.marks")
    windops("verify")
    assert len(set(seen)) == 3
    assert windops("sql", SCORES).out == seen[-1]
