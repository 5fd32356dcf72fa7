import subprocess
import sys

import pytest

from tests.farm import add_farm, table

PLACE = ("--lat", -5, "--lon", -36)


def test_settings_are_set_shown_and_reset(windops, tmp_path):
    add_farm(windops, tmp_path)
    windops("site", "set", "farm", "name=Serra <Azul> = 1", "hub-height-m=80", "tz=America/Bahia")
    assert {"name=Serra <Azul> = 1", "hub_height_m=80.0"} <= set(
        windops("site", "show", "farm").out.splitlines()
    )
    windops("site", "set", "farm", "tz=")
    assert table(windops("site", "list")).loc[0, ["tz", "hub_height_m"]].tolist() == ["UTC", 80]


def test_a_portfolio_sums_its_members(windops, tmp_path):
    for site in ("a", "b", "c"):
        add_farm(windops, tmp_path, site=site, portfolio="north")
    windops("site", "set", "c", "portfolio=")
    assert table(windops("site", "list")).set_index("site").loc[
        "north", ["kind", "capacity_mw"]
    ].tolist() == ["portfolio", 20]


def test_a_paused_site_runs_only_when_named(windops, tmp_path):
    add_farm(windops, tmp_path, model="standby")
    windops("site", "pause", "farm")
    assert "no site to work on" in windops("run").err
    assert "issued" in windops("run", "farm").err
    assert table(windops("export", "forecast", "farm"))["mode"].unique().tolist() == ["live"]


def test_a_site_list_loads_wholly_or_not_at_all(windops, tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("site,capacity_mw,lat,lon,tz\na,10,-5,-36,America/Bahia\nb,20,-95,-36,\n")
    assert "line 3" in windops("site", "import", path, ok=False).err
    assert table(windops("site", "list")).empty
    path.write_text(path.read_text().replace("-95", "-9"))
    windops("site", "import", path)
    assert table(windops("site", "list"))["tz"].tolist() == ["America/Bahia", "UTC"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "frm"), "Did you mean farm?"),
        (("run", "--as-of", "yesterday"), "not ISO 8601"),
        (("run", "--as-of", "2205-01-01"), "is in the future"),
        (("export", "forecast", "farm"), "Issue one with `windops run farm`"),
        (("site", "add", "farm", "--capacity-mw", 3, *PLACE), "exists with other settings"),
        (("site", "add", "../x", "--capacity-mw", 3, *PLACE), "letters, digits"),
        (("site", "add", "x", "--capacity-mw", "nan", *PLACE), "capacity_mw=nan cannot be used"),
        (("site", "add", "x", "--capacity-mw", 3, *PLACE, "--tz", "Brasil"), "IANA zone"),
        (("site", "add", "x", "--capacity-mw", 3, *PLACE, "--portfolio", "farm"), "already a site"),
        (("site", "set", "farm", "hub_height=3"), "Did you mean hub_height_m?"),
        (("site", "set", "farm", "model=magic"), "no model 'magic'"),
        (("sql", "SELECT * FROM nowhere"), '"nowhere" does not exist'),
        (("sql", "DELETE FROM store.sites RETURNING id"), "The query failed"),
        (("sql", "COMMIT; DELETE FROM store.sites"), "The query failed"),
    ],
)
def test_bad_input_gets_one_line_and_stores_nothing(windops, tmp_path, arguments, message):
    add_farm(windops, tmp_path)
    before = windops("site", "list").out
    [line] = windops(*arguments, ok=False).err.splitlines()
    assert message in line
    assert windops("site", "list").out == before


def test_sql_keeps_numbers_times_and_text_as_they_are(windops):
    query = """SELECT * FROM (VALUES (1, -1.5, '=1+1', timestamptz '2025-01-01 00:00-03'),
                                     (NULL, NULL, 'a:b%', NULL))
               AS t (n, x, words, time)"""
    assert windops("sql", query).out == "n,x,words,time\n1,-1.5,'=1+1,2025-01-01T03:00:00Z\n,,a:b%,\n"


def test_help_loads_no_heavy_library():
    code = "import sys; from windops.cli import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"pandas", "numpy", "pydantic", "sqlalchemy", "torch", "lightgbm"} & set(loaded)
