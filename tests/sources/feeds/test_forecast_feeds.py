"""Other forecasters through feeds: a vendor's folder, and ONS's daily programme."""

from io import BytesIO

import pandas as pd

from tests.sources.feeds.servers import drop
from windops.clock import now
from windops.times import DAY, HOUR

PROGRAMME = "/programacao_x_previsao/PROGRAMACAO_X_PREVISAO_{:%Y_%m_%d}.parquet"
ONS_COLUMNS = ["dat_programacao", "num_patamar", "cod_usinapdp", "nom_usinapdp", "val_previsao"]
ONS_COLUMNS += ["val_programado"]
RUNS = "SELECT DISTINCT source, issue_time, known_at FROM external_forecasts ORDER BY 2"


def programme(day, layout="%Y%m%d"):
    """ONS pads its names, and writes numbers as text."""
    rows = [
        (f"{day:{layout}}", step, f"{code:<12}", f"{name:<20}", f"{mw + step / 100:.2f}", "0.50")
        for code, name, mw in (("NRTE", "CJ NORTE", 1), ("SULL", "CJ SUL", 5))
        for step in range(1, 49)
    ]
    content = BytesIO()
    pd.DataFrame(rows, columns=ONS_COLUMNS).to_parquet(content)
    return content.getvalue()


def test_a_dropped_run_is_known_on_arrival_and_one_without_an_issue_time_is_issued_then(
    windops, db, farm, folder
):
    start, hours = now(), pd.date_range(now().ceil("h"), periods=3, freq="h")
    issue = start.floor("h") - 5 * HOUR
    undated = "time,power_mw\n" + "".join(f"{hour.isoformat()},4\n" for hour in hours)
    drop(
        folder / "a.csv",
        "issue_time,valid_time,power_mw\n" + "".join(f"{issue},{hour},3\n" for hour in hours),
    )
    drop(folder / "b.csv", undated)
    windops("feed", "add", "farm", "folder", folder, "holds=forecasts", "--name", "acme")
    assert "power_mw: power_mw, read as MW" in "".join(windops("feed", "test", "farm")[1:])
    assert not db.rows(RUNS)

    windops("pull")
    drop(folder / "b again.csv", undated)
    windops("pull")

    dated, on_arrival = db.rows(RUNS)
    assert (dated.source, dated.issue_time) == ("acme", issue)
    assert start <= dated.known_at <= now()
    assert start.floor("s") <= on_arrival.issue_time <= on_arrival.known_at <= now()
    assert [tuple(row) for row in db.rows("SELECT kind, rows FROM loads")] == [("forecasts", 3)] * 2


def test_a_backfilled_ons_programme_is_known_late_on_the_day_before(windops, db, farm, web):
    for day, layout in (("2025-03-01", "%Y%m%d"), ("2025-03-02", "%d/%m/%Y"), ("2025-03-03", "%Y-%m-%d")):
        web.routes[PROGRAMME.format(pd.Timestamp(day))] = programme(pd.Timestamp(day), layout)
    windops("feed", "add", "farm", "ons", "SULL", "dataset=programme", f"url={web.url}")

    windops(
        "backfill", "farm", "--from", "2025-03-01T12:00Z", "--to", "2025-03-03T12:00Z", "--every", "never"
    )

    values = db.frame("SELECT * FROM external_forecasts ORDER BY valid_time")
    starts = pd.date_range("2025-03-01T00:00-03:00", periods=3 * 48, freq="30min")
    assert values["valid_time"].tolist() == starts.tolist()
    assert values["power_mw"].round(2).tolist()[47:49] == [5.48, 5.01]
    assert (set(values["source"]), set(values["minutes"])) == ({"ons"}, {30})
    assert values["known_at"].tolist() == (starts.normalize() - HOUR).tolist()


def test_a_pull_takes_tomorrows_ons_programme_as_soon_as_it_is_there(windops, db, farm, web):
    tomorrow = (now() + DAY).tz_convert("America/Sao_Paulo")
    web.routes[PROGRAMME.format(tomorrow)] = programme(tomorrow)
    scheduled = "map=val_programado=power_mw"
    windops("feed", "add", "farm", "ons", "CJ NORTE", "dataset=programme", scheduled, f"url={web.url}")

    windops("pull")
    windops("pull")

    [run] = db.rows(RUNS)
    assert run.issue_time <= run.known_at <= now()
    assert db.value("SELECT sum(power_mw) FROM external_forecasts") == 48 * 0.5
