"""`windops ingest-weather`, and lists of sites."""

import pandas as pd
import pytest

from tests.sources.measurements.reading import lines, write
from windops.clock import now
from windops.errors import BadInput
from windops.sources.plans.site_list import read_site_list
from windops.store.facts.weather import load_runs

ISSUE = pd.Timestamp("2024-03-14 00:00Z")
HOUR = pd.Timedelta("1h")


@pytest.fixture
def ingest(windops, tmp_path):
    windops("site", "add", "farm", "--capacity-mw", 50, "--lat", -5, "--lon", -36)

    def run(text, *options, source="ifs", ok=True):
        return windops(
            "ingest-weather", "farm", write(tmp_path, text), "--source", source, *options, ok=ok
        ).err

    return run


def run_of(header, row, count=3):
    """`row` may use `{issue}`, `{valid}` and `{lead}`."""
    return lines(
        header,
        lambda time, n: row.format(issue=f"{ISSUE:%F %R}", valid=time, lead=n),
        count,
        60,
        "2024-03-14",
    )


OWN = run_of("issue_time,valid_time,wind_speed_100m,wind_direction_100m", "{issue}Z,{valid}Z,{lead}.5,90")


def test_a_run_is_known_after_its_delay_and_a_correction_on_arrival(ingest, db):
    assert "1 new or changed" in ingest(OWN)
    assert load_runs(db, "farm", ISSUE + 5.9 * HOUR) == ()
    [run] = load_runs(db, "farm", ISSUE + 6 * HOUR)
    assert (run.source, run.issue_time, run.values["wind_speed_100m"].tolist()) == (
        "ifs",
        ISSUE,
        [[0.5, 1.5, 2.5]],
    )
    assert "0 new or changed and 1 unchanged" in ingest(OWN)
    earlier = now()
    ingest(OWN.replace("1.5", "9"))
    assert [len(load_runs(db, "farm", as_of)) for as_of in (earlier, now())] == [1, 2]
    assert load_runs(db, "farm", now())[1].values["wind_speed_100m"].tolist() == [[0.5, 9, 2.5]]


def test_the_layouts_of_other_archives(ingest, db):
    speed, direction = "wind_speed_100m", "wind_direction_100m"
    layouts = [
        ("ref_datetime,valid_datetime,WindSpeed:100", "{issue},{valid},5", {speed: [[5] * 3]}),
        ("issue_time,valid_time,wind_speed_100m (km/h)", "{issue},{valid},18", {speed: [[5] * 3]}),
        (
            "issue_time;valid_time;wind_speed_100m;temperature_2m\n;;-;K",
            "{issue};{valid};5,125;273,15",
            {speed: [[5.125] * 3], "temperature_2m": [[0] * 3]},
        ),
        ("date,hors,u100,v100", "{issue},{lead},0,-5", {speed: [[5] * 3], direction: [[0] * 3]}),
        (
            "time,step,valid_time,100u,100v",
            "{issue},0 days,{valid},5,0",
            {speed: [[5] * 3], direction: [[270] * 3]},
        ),
        (
            "run,time,member,wind_speed_100m",
            "{issue},{valid},0,5\n{issue},{valid},1,6",
            {speed: [[5] * 3, [6] * 3]},
        ),
        (
            "run,time,wind_speed_100m,wind_speed_100m_member01",
            "{issue},{valid},5,6",
            {speed: [[5] * 3, [6] * 3]},
        ),
    ]
    for number, (header, row, _) in enumerate(layouts):
        ingest(run_of(header, row), "--tz", "UTC", source=str(number))
    for run, (header, _, expected) in zip(load_runs(db, "farm", now()), layouts, strict=True):
        assert {name: grid.tolist() for name, grid in run.values.items()} == expected, header
        assert (run.issue_time, run.valid_times[2]) == (ISSUE, (ISSUE + 2 * HOUR).to_datetime64())


def test_a_map_is_remembered_for_the_source(ingest, db):
    text = run_of("a,b,c", "{issue},{valid},10")
    ingest(
        text,
        "--tz",
        "UTC-3",
        *(f"--map={it}" for it in ("a=issue_time", "b=valid_time", "c=wind_speed_80m:kn")),
    )
    ingest(text.replace("03-14", "03-15"))
    run = load_runs(db, "farm", now())[1]
    assert (run.issue_time, run.values["wind_speed_80m"][0, 0]) == (ISSUE + 27 * HOUR, pytest.approx(5.14444))
    assert "no column issue_time" in ingest(text, source="other", ok=False)


def test_rows_with_no_issue_time_need_the_runs_hours(ingest, db):
    text = run_of("time,wind_speed_100m", "{valid}Z,5", 14)
    assert "A reanalysis is no forecast" in ingest(text, ok=False)
    ingest(text, "--run-every", "12h")
    runs = load_runs(db, "farm", now())
    assert [((run.issue_time - ISSUE) / HOUR, len(run.valid_times)) for run in runs] == [
        (-12, 1),
        (0, 12),
        (12, 1),
    ]


def test_bad_files_and_dry_runs_store_nothing(ingest, db):
    two_places = run_of(
        "issue_time,valid_time,wind_speed_100m", "{issue}Z,{valid}Z,5\n{issue}Z,{valid}Z,6", 9
    )
    for text, message in [
        (OWN.replace("Z", ""), "no time zone"),
        (OWN.replace("wind_speed_100m", "rain"), "no wind speed"),
        (OWN.splitlines()[0], "empty but for a header"),
        (OWN.replace("Z,2024", "Z,2025"), "not within 50 days"),
        (two_places, "Keep one place"),
        (
            run_of("issue_time,valid_time,wind_speed_100m", "{issue}Z,{valid}Z,-999"),
            "Every value in it is missing",
        ),
    ]:
        [line] = ingest(text, ok=False).splitlines()
        assert message in line
    assert "1 new or changed" in ingest(OWN, "--dry-run")
    assert load_runs(db, "farm", now()) == ()


def test_a_site_list_as_a_spreadsheet_saves_it(tmp_path):
    text = "Parques\n\nSite;Potência (MW);Latitude;Longitude;Observações\n;-;-;-;\n"
    text += "a;1.200,5;-5,25;-36;São João\nTotal;1.200,5;;;\n"
    assert read_site_list(write(tmp_path, text.encode("latin-1")))[0] == {
        5: {"id": "a", "capacity_mw": "1200.5", "lat": "-5.25", "lon": "-36", "note": "São João"}
    }


def test_a_mistyped_setting_in_a_site_list_is_not_passed_over(tmp_path):
    with pytest.raises(BadInput, match="Did you mean hub_height_m"):
        read_site_list(write(tmp_path, "site,capacity_mw,lat,lon,hub_hieght_m\na,1,2,3,80\n"))
