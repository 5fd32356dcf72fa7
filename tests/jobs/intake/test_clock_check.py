"""Files whose clock is wrong, through `ingest`, `ingest-weather` and `quality`."""

import pandas as pd
import pytest

from tests import farm
from windops.times import HOUR

HOURS = farm.measurements(110)
POWER, SPEED = (HOURS[["time", name]] for name in ("power_mw", "wind_speed_ms"))


def on_clock(rows, path, tz="UTC", later_h=0):
    """The rows with the times that a wall clock in `tz` showed, and no offset."""
    wall = rows["time"].dt.tz_convert(tz).dt.tz_localize(None) + later_h * HOUR
    rows.assign(time=wall).to_csv(path, index=False)
    return path


def warning(result):
    return " ".join(line for line in result.err.splitlines() if "clocks disagree" in line)


@pytest.mark.parametrize(
    ("site_tz", "clock", "later_h", "read_as", "options"),
    [
        ("America/Bahia", "America/Bahia", 0, "UTC", "--tz America/Bahia"),
        ("America/Bahia", "UTC", 0, "America/Bahia", "--tz UTC"),
        ("UTC", "America/Bahia", 0, "UTC", "--tz UTC-3"),
        ("UTC", "UTC", 1, "UTC", "--stamp end or --tz UTC+1"),
        ("America/Bahia", "America/Bahia", 1, "UTC", "--tz America/Bahia --stamp end or --tz UTC-2"),
        ("Europe/Paris", "Europe/Paris", 0, "UTC+1", "--tz Europe/Paris"),
        ("Europe/Paris", "Etc/GMT-1", 0, "Europe/Paris", "--tz UTC+1"),
    ],
)
def test_a_load_names_the_options_that_fit_a_stored_anemometer(
    windops, tmp_path, site_tz, clock, later_h, read_as, options
):
    farm.add_farm(windops, tmp_path, SPEED)
    windops("site", "set", "farm", f"tz={site_tz}")
    file = on_clock(POWER, tmp_path / "power.csv", clock, later_h)
    wrong = windops("ingest", "farm", file, "--tz", read_as, "--dry-run")
    assert f"load it with {options} instead" in warning(wrong)
    advised = options.split(" or ")[0].split()
    assert not warning(windops("ingest", "farm", file, "--tz", read_as, *advised))


def test_a_shift_against_weather_runs_is_told_at_the_load_and_in_the_report_and_nothing_is_moved(
    db, windops, tmp_path
):
    farm.add_farm(windops, tmp_path, runs=farm.weather(HOURS[: 24 * 40]))
    windops("site", "set", "farm", "tz=America/Bahia")
    file = on_clock(POWER[24 : 24 * 40], tmp_path / "power.csv", "America/Bahia")
    said = warning(windops("ingest", "farm", file, "--tz", "UTC"))
    assert "h earlier than the wind of the nwp runs" in said
    assert "--tz America/Bahia" in said
    assert pd.Timestamp(db.value("SELECT min(time) FROM store.readings")) == farm.at(1, -3)
    windops("quality", "farm", "--out", tmp_path / "quality.html")
    assert "h earlier than the wind of the nwp runs" in (tmp_path / "quality.html").read_text()


def test_weather_runs_are_held_against_the_measurements_that_came_first(windops, tmp_path):
    hours = HOURS[: 24 * 40]
    farm.add_farm(windops, tmp_path, hours.assign(time=hours["time"] - 3 * HOUR))
    runs = farm.write(farm.weather(hours), tmp_path / "runs.csv")
    assert "h later than the stored" in warning(windops("ingest-weather", "farm", runs, "--source", "nwp"))


def test_a_file_is_held_against_the_history_that_it_replaces(windops, tmp_path):
    farm.add_farm(windops, tmp_path, POWER[: 24 * 20])
    again = POWER[24 * 10 : 24 * 30]
    file = farm.write(again.assign(time=again["time"] + 2 * HOUR), tmp_path / "again.csv")
    said = warning(windops("ingest", "farm", file))
    assert "runs about 2 h later than the stored metered power" in said
    assert "its times state their own zone" in said
