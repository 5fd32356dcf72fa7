from io import StringIO

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.contents import row_counts, table_names, view_rows
from tests.farm import add_farm, at, exported, measurements, table, weather, write
from windops.clock import now
from windops.times import DAY, iso


def tables_naming(db, word):
    query = "SELECT EXISTS (SELECT FROM store.{} t WHERE t::text LIKE :word)"
    return {name for name in table_names(db) if db.value(query.format(name), word=f"%{word}%")}


def test_a_site_is_renamed_with_all_that_it_has_and_then_removed(windops, db, home, tmp_path, monkeypatch):
    hours = measurements(6)
    for site in ("serra", "other"):
        add_farm(windops, tmp_path, hours, weather(hours), site, "standby", "group")
    windops("outage", "add", "serra", "--from", at(3), "--to", at(4), "--limit-mw", 3, "--as-of", at(2))
    windops("ingest-prices", "day-ahead", write(hours[["time"]].assign(price=50), tmp_path / "prices.csv"))
    windops("feed", "add", "serra", "folder", tmp_path / "drop")
    windops("run", "--as-of", at(3), "--no-train")
    for site in ("serra", "group"):
        windops("bid", site, "--day", at(4).date(), "--as-of", at(3))
    windops("report", "ute", "serra", "--out", tmp_path, "--as-of", at(3), "--send")
    windops("verify", "--as-of", at(6))
    views = ("hourly", "forecasts", "scores", "bids", "settlements", "outages", "reports", "loads", "feeds")
    before = {view: view_rows(db, view, "serra") for view in views}
    of_group, of_other = view_rows(db, "settlements", "group"), exported(windops, site="other")

    assert "already" in windops("site", "rename", "serra", "other", ok=False).err
    windops("site", "rename", "serra", "no good", ok=False)
    windops("site", "rename", "serra", "azul")
    windops("site", "rename", "group", "north")
    windops("settle", "--as-of", at(6))
    for view, rows in before.items():
        assert len(rows), view
        assert_frame_equal(view_rows(db, view, "azul"), rows)
    assert_frame_equal(view_rows(db, "settlements", "north"), of_group)
    # The old id is left only in file names, messages and the record of the change.
    records = {"loads", "changes", "report_files", "job_runs", "outbox", "setting_changes"}
    assert tables_naming(db, "serra") == records
    assert "unchanged" in windops("forecast", "azul", "--as-of", at(3)).err

    counts = row_counts(db)
    monkeypatch.setattr("sys.stdin", StringIO("n\n"))
    assert "144 readings, 6 weather runs" in windops("site", "remove", "azul", ok=False).err
    assert row_counts(db) == counts
    windops("site", "remove", "azul", "--yes")
    assert tables_naming(db, "azul") <= {"job_runs", "forecasts", "dependence"}  # the portfolio's
    assert db.rows("SELECT site, capacity_mw FROM sites ORDER BY 1") == [("north", 10), ("other", 10)]
    assert row_counts(db)["readings"] == 144
    assert_frame_equal(exported(windops, site="other"), of_other)
    windops("settle")
    assert_frame_equal(view_rows(db, "settlements", "north"), of_group)
    windops("site", "remove", "north", "--yes")
    assert db.rows("SELECT site, portfolio FROM sites") == [("other", None)]

    windops("db", "restore", min(home.glob("backups/before-remove-*")), "--replace")
    assert_frame_equal(view_rows(db, "forecasts", "azul"), before["forecasts"])


@pytest.mark.parametrize(("days", "total_mw"), [(-1, 35), (1, 20)])
def test_a_portfolios_capacity_follows_a_dated_change(windops, db, tmp_path, days, total_mw):
    for site in ("a", "b"):
        add_farm(windops, tmp_path, site=site, portfolio="group")
    windops("site", "set", "a", "capacity_mw=25", "--from", iso(now() + days * DAY))
    assert db.value("SELECT capacity_mw FROM sites WHERE site = 'group'") == total_mw
    assert f"capacity_mw={total_mw}.0" in windops("site", "show", "group").out


def test_a_setting_keeps_its_earlier_values(windops, tmp_path):
    add_farm(windops, tmp_path)
    for pair in ("hub_height_m=80", "hub_height_m=80", "hub_height_m=120"):
        windops("site", "set", "farm", pair)
    heights = table(windops("site", "history", "farm")).query("key == 'hub_height_m'")
    assert pd.to_numeric(heights["new_value"]).tolist() == [100, 80, 120]
    assert pd.to_numeric(heights["old_value"]).tolist()[1:] == [100, 80]
