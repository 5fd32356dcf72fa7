"""What users stored with 0.2.0 opens whole, and its models still forecast."""

import numpy as np

from tests.farm import at, exported, table
from tests.release import test_releases


def test_the_backup_opens_whole_with_its_cuts_sources_and_undos(windops, new_database, monkeypatch, tmp_path):
    check = test_releases.test_a_releases_backup_opens_whole_and_forecasts
    check("0.2.0", windops, new_database, monkeypatch, tmp_path)

    delivered = ("--variable", "delivered_mw", "--as-of", at(41, 9))
    stored = exported(windops, *delivered, site="capped")
    windops("forecast", "capped", "--as-of", at(41, 9))
    np.testing.assert_allclose(exported(windops, *delivered, site="capped")["q50"], stored["q50"], atol=0.5)
    assert stored["mean"].sum() < 0.99 * exported(windops, "--as-of", at(41, 9), site="capped")["mean"].sum()
    assert set(table(windops("sql", "SELECT source FROM external_forecasts"))["source"]) == {"vendor"}
    undone = table(windops("sql", "SELECT file FROM loads WHERE undone_at IS NOT NULL"))
    assert undone["file"].str.endswith("wrong.csv").tolist() == [True]
