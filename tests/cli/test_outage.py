import pytest

from tests.farm import add_farm, exported, table
from windops.clock import now
from windops.times import DAY

PERIOD = ("--from", "2025-03-01T08:00-03:00", "--to", "2025-03-01T12:00-03:00")


def test_a_planned_stop_is_known_at_once_and_a_cancellation_lifts_it(windops, tmp_path):
    add_farm(windops, tmp_path, model="standby")
    start = now().floor("h") + DAY
    number = windops("outage", "add", "farm", "--from", start, "--to", start + DAY).out.strip()
    windops("run")
    assert (exported(windops)["q99"] == 0).sum() == 24
    windops("outage", "cancel", "farm", number)
    windops("run")
    assert (exported(windops)["q99"] == 0).sum() == 0


def test_a_past_outage_is_known_at_its_end_and_stored_once(windops, tmp_path):
    add_farm(windops, tmp_path)
    for _ in range(2):
        windops("outage", "add", "farm", *PERIOD, "--limit-mw", 4)
    assert table(windops("outage", "list", "farm"))["known_at"].tolist() == ["2025-03-01T15:00:00Z"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((*PERIOD, "--limit-mw", 4000), "Give it in MW"),
        (("--from", PERIOD[3], "--to", PERIOD[1]), "not after its start"),
        (("--from", "2025-03-01T08:00", "--to", PERIOD[3]), "Write 2025-03-01T08:00-03:00 for America/Bahia"),
    ],
)
def test_a_doubtful_outage_is_refused(windops, tmp_path, options, message):
    add_farm(windops, tmp_path)
    windops("site", "set", "farm", "tz=America/Bahia")
    assert message in windops("outage", "add", "farm", *options, ok=False).err
