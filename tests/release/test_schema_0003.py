"""What users stored with schema 0003 of 0.2.0 opens whole, and its models still forecast.

`python -m tests.release.test_schema_0003` wrote the fixture: that of `make_fixture_0_2`, with fewer models.
"""

from pathlib import Path

import numpy as np

from tests.farm import at, exported
from tests.release import test_releases

RELEASE = "0.2.0-schema-0003"


def test_the_backup_opens_whole_and_its_blends_forecast(windops, new_database, monkeypatch, tmp_path):
    check = test_releases.test_a_releases_backup_opens_whole_and_forecasts
    check(RELEASE, windops, new_database, monkeypatch, tmp_path)

    delivered = ("--variable", "delivered_mw", "--as-of", at(41, 9))
    stored = exported(windops, *delivered, site="capped")
    windops("forecast", "capped", "--as-of", at(41, 9))
    again = exported(windops, *delivered, site="capped")
    np.testing.assert_allclose(again["q50"], stored["q50"], atol=0.5)
    assert again["fallback"].equals(stored["fallback"])


if __name__ == "__main__":
    from tests.release import make_fixture, make_fixture_0_2

    make_fixture.FORECASTERS = ["blend", "standby", "persistence"]
    make_fixture.fill = make_fixture_0_2.fill_more
    make_fixture.make(Path(__file__).resolve().with_name(RELEASE))
