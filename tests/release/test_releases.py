"""What users stored with any release opens whole, and its models still forecast."""

import gzip
import json
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.farm import assert_sound, at, exported, table
from windops.store.schema import open_database


@pytest.mark.parametrize("release", ["0.1.0"])
def test_a_releases_backup_opens_whole_and_forecasts(release, windops, new_database, monkeypatch, tmp_path):
    stem = Path(__file__).with_name(release)
    shown = json.loads(gzip.decompress(Path(f"{stem}.json.gz").read_bytes()))
    monkeypatch.setenv("WINDOPS_DATABASE_URL", new_database(empty=True))
    windops("db", "restore", f"{stem}.zip")

    with open_database() as db:
        for name, view in shown["views"].items():
            rows = db.frame(f"SELECT * FROM {name}")
            assert (list(rows)[: len(view["columns"])], len(rows)) == (view["columns"], view["rows"]), name
    stored = pd.read_csv(StringIO(shown["forecast"]))
    pd.testing.assert_frame_equal(exported(windops, site="blend")[list(stored)], stored)
    assert windops("report", "ute", "blend", "--day", at(43).date(), "--revision", 1, "--out", tmp_path).out

    # Each site is named after its model, and was last asked at this hour.
    sites = table(windops("sql", "SELECT site FROM sites WHERE kind = 'site' AND portfolio IS NULL"))["site"]
    before = {site: exported(windops, site=site) for site in sites}
    windops("forecast", *sites, "--as-of", at(40, 9))
    for site in sites:
        np.testing.assert_allclose(exported(windops, site=site)["q50"], before[site]["q50"], atol=0.5)
    windops("forecast", "--as-of", at(44))
    for site in (*sites, "blend"):
        forecast = exported(windops, site=site)
        assert_sound(forecast)
        assert (set(forecast["model"]), forecast["fallback"].count()) == ({site}, 0)
