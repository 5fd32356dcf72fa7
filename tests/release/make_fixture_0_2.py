"""Write the fixture of 0.2.0: that of `make_fixture`, with cuts, another forecaster and an undone load.

python -m tests.release.make_fixture_0_2
"""

from pathlib import Path

import pandas as pd

from tests.curtailed_farm import curtailed
from tests.farm import add_farm, at, write
from tests.release import make_fixture
from tests.release.make_fixture import DAYS, FIRST_ISSUE, fill, windops
from windops.models.registry import FORECASTERS


def fill_more(folder):
    fill(folder)
    hours = curtailed(DAYS, seed=1)
    add_farm(windops, folder, hours, site="capped", model="blend", portfolio="cuts")
    runs = pd.DataFrame({"issue_time": hours["time"].dt.floor("D"), "valid_time": hours["time"]})
    runs["power_mw"] = hours["power_mw"].rolling(5, center=True, min_periods=1).mean().round(2)
    windops("ingest-forecast", "capped", write(runs, folder / "vendor.csv"), "--source", "vendor")
    windops("run", "cuts", "--as-of", FIRST_ISSUE)
    windops("run", "cuts", "--as-of", at(41, 9))
    windops("ingest", "capped", write(hours[-5:].assign(power_mw=1.0), folder / "wrong.csv"))
    windops("load", "undo", windops("sql", "SELECT max(load) FROM loads").split()[-1])


if __name__ == "__main__":
    del FORECASTERS["chronos"]  # its weights are in no backup, so the test would need a download
    make_fixture.fill = fill_more
    make_fixture.make(Path(__file__).resolve().with_name("0.2.0"))
