"""`ingest-forecast`: the layouts that forecasters send, and what is refused."""

import pandas as pd
import pytest

from tests.farm import add_farm, table
from windops.sources.forecasts.columns import guess_forecast_column

ISSUE = "2025-03-01T06:00Z"
STORED = "SELECT * FROM external_forecasts ORDER BY issue_time, valid_time"


@pytest.fixture
def ingest(windops, tmp_path):
    add_farm(windops, tmp_path)

    def run(text, *options, ok=True):
        (tmp_path / "acme.csv").write_text(text)
        return windops("ingest-forecast", "farm", tmp_path / "acme.csv", "--source", "acme", *options, ok=ok)

    return run


def stored(db):
    return db.frame(STORED)


def clock_times(times):
    return [f"{time:%d %H:%M}" for time in pd.to_datetime(times, utc=True)]


def rows(header, *values, minutes=60):
    times = pd.date_range("2025-03-01T07:00Z", periods=len(values), freq=f"{minutes}min")
    lines = [f"{ISSUE},{time:%Y-%m-%dT%H:%MZ},{value}" for time, value in zip(times, values, strict=True)]
    return "\n".join([f"issue_time,valid_time,{header}", *lines, ""])


@pytest.mark.parametrize(
    ("name", "read_as"),
    [
        ("power_mw", ("power_mw", "MW")),
        ("Previsão (MWmed)", ("power_mw", "MW")),
        ("energy_mwh", ("power_mw", "MWh")),
        ("Forecast [kW]", ("power_mw", "kW")),
        ("q5", ("q05", None)),
        ("quantile_0.975", ("q97.5", None)),
        ("power_q10_mw", ("q10", "MW")),
        ("P90 (MWh)", ("q90", "MWh")),
        ("Power 25% (MW)", ("q25", "MW")),
        ("median", ("q50", None)),
        ("Actual power (MW)", None),
        ("Wind speed forecast", None),
        ("Forecast (m/s)", None),
        ("capacity_mw", None),
        ("q025", None),
    ],
)
def test_a_column_is_read_only_if_its_whole_name_is_understood(name, read_as):
    column = guess_forecast_column(name)

    assert (column and (column.name, column.unit and column.unit.name)) == read_as


def test_a_run_is_known_after_its_delay_and_loading_it_again_adds_nothing(ingest, db):
    ingest(rows("power_mw", 1, 2, 3), "--delay", "90min")
    said = ingest(rows("power_mw", 1, 2, 3)).err

    assert "0 new or changed and 1 unchanged runs" in said
    assert stored(db)["power_mw"].tolist() == [1, 2, 3]
    assert set(clock_times(stored(db)["known_at"])) == {"01 07:30"}
    assert [tuple(row) for row in db.rows("SELECT kind, rows FROM loads")] == [("forecasts", 3)]


def test_a_correction_is_known_on_arrival_and_undo_brings_back_the_first(ingest, windops, db):
    ingest(rows("power_mw", 1, 2))
    ingest(rows("power_mw", 1, 5))
    assert stored(db)["power_mw"].tolist() == [1, 5]
    assert stored(db)["known_at"].min() > pd.Timestamp("2026-01-01T00:00Z")

    first, second = table(windops("sql", "SELECT load FROM loads ORDER BY 1"))["load"]
    windops("load", "undo", second)
    assert stored(db)["power_mw"].tolist() == [1, 2]
    windops("load", "undo", first)
    assert stored(db).empty


def test_quarter_hours_of_energy_become_power_and_quantiles_take_that_unit(ingest, db):
    ingest(rows("energy_mwh,q10,q90", "1,0.5,2", "1.5,1,2.25", minutes=15), "--stamp", "end")

    assert clock_times(stored(db)["valid_time"]) == ["01 06:45", "01 07:00"]
    expected = [[15, 4, 2, 8], [15, 6, 4, 9]]
    assert stored(db)[["minutes", "power_mw", "q10", "q90"]].to_numpy().tolist() == expected


def test_a_run_may_go_from_quarters_to_hours(ingest, db):
    times = [
        *pd.date_range(ISSUE, periods=16, freq="15min"),
        *pd.date_range("2025-03-01T10:00Z", periods=14, freq="h"),
    ]
    ingest("issue_time,valid_time,MWh\n" + "".join(f"{ISSUE},{time.isoformat()},2\n" for time in times))

    assert stored(db)["power_mw"].tolist() == [8] * 16 + [2] * 14


@pytest.mark.parametrize("values", [("2,5,8", "1,4,6"), ("8,5,2", "6,4,1")], ids=["rising", "exceedance"])
def test_p10_and_p90_are_told_apart_by_their_values(ingest, db, values):
    ingest(rows("P10,P50,P90", *values))

    assert stored(db)[["q10", "q50", "q90"]].to_numpy().tolist() == [[2, 5, 8], [1, 4, 6]]


def test_a_brazilian_file_with_leads_and_several_plants(ingest, db):
    text = "Usina;Emissão;Horizonte;Geração real (MW);Previsão (MW)\n" + "".join(
        f"{plant};13/03/2025 06:00;{lead};9,9;{mw},{lead}\n"
        for plant, mw in (("Norte", 1), ("Sul", 2))
        for lead in (1, 2)
    )
    assert "Choose one with --plant: Norte, Sul" in ingest(text, "--tz", "UTC-3", ok=False).err

    ingest(text, "--tz", "UTC-3", "--plant", "sul")

    assert clock_times(stored(db)["valid_time"]) == ["13 10:00", "13 11:00"]
    assert stored(db)["power_mw"].tolist() == pytest.approx([2.1, 2.2])


def test_a_table_without_issue_times_needs_to_be_told_them(ingest, db):
    text = "Hour ending,Forecast (MW)\n2025-03-01 23:00,1\n2025-03-02 00:00,2\n2025-03-02 01:00,3\n"
    assert "--day-ahead" in ingest(text, "--tz", "America/Bahia", ok=False).err

    ingest(text, "--tz", "America/Bahia", "--day-ahead", "18:00")
    assert clock_times(stored(db)["issue_time"]) == ["28 21:00", "28 21:00", "01 21:00"]
    assert clock_times(stored(db)["valid_time"]) == ["02 01:00", "02 02:00", "02 03:00"]

    ingest(text, "--issue-time", "2025-03-01T22:00Z")
    assert clock_times(stored(db)["issue_time"][3:]) == ["01 22:00"] * 3


def test_a_stated_issue_hour_outranks_a_time_that_may_be_anything(ingest, db):
    text = rows("power_mw", 1, 2)

    ingest(text.replace("issue_time", "Timestamp"), "--day-ahead", "18:00")
    said = ingest(text, "--day-ahead", "18:00").err

    assert clock_times(stored(db)["issue_time"]) == ["28 18:00"] * 2 + ["01 06:00"] * 2
    assert "issue times are read from 'issue_time'" in said


def test_what_the_farm_cannot_make_is_kept_with_a_warning(ingest, db):
    said = ingest(rows("power_mw", 1200, -9999, 3)).err

    assert "1 values cannot be the output of 10 MW" in said
    assert stored(db)["power_mw"].fillna(-1).tolist() == [1200, -1, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("wind_speed_ms", 1, 2), "There is no forecast"),
        (rows("q90", 1, 2), "There is no forecast"),
        (rows("power_mw,forecast_mw", "1,2", "1,2"), "may each be the forecast"),
        (rows("forecast", 1200, 3400), "names no unit, and is too large for 10 MW"),
        (rows("power_mw", "", ""), "Every value in it is missing"),
        (rows("MWh", *range(6), minutes=180), "over an hour apart"),
        (rows("power_mw", 1, 2).replace(ISSUE, "2025-03-02T06:00Z"), "so it is no forecast"),
        (rows("power_mw", 1, 2).replace("Z", ""), "has no time zone"),
        (rows("power_mw", 1, 2, 3) + rows("power_mw", 4, 5, 6).partition("\n")[2], "3 rows repeat"),
    ],
    ids=lambda value: value[:24] if "\n" not in value else "",
)
def test_a_bad_file_is_refused_with_its_cause_and_stores_nothing(ingest, db, text, cause):
    assert cause in ingest(text, ok=False).err
    assert db.value("SELECT count(*) FROM loads") == 0
