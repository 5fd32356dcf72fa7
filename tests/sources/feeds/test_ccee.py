import pandas as pd
import pytest

from tests.farm import table
from tests.sources.feeds.servers import QUICK, Reply, drop
from windops.clock import now
from windops.times import DAY, HOUR

CATALOGUE = "/api/3/action/package_show"
HEADER = "MES_REFERENCIA;SUBMERCADO;PERIODO_COMERCIALIZACAO;DIA;HORA;PLD_HORA\n"

pytestmark = pytest.mark.usefixtures("farm")


def pld_file(times, prices):
    """`times` are on the clock of Brasília."""
    rows = (
        f"{time:%Y%m};NORDESTE;{24 * (time.day - 1) + time.hour + 1};{time.day};{time.hour};{price}\n"
        for time, price in zip(times, prices, strict=True)
    )
    return HEADER + "".join(rows)


def publish(web, files, others=()):
    resources = [
        {"name": f"pld_horario_{y}", "format": "CSV", "url": f"{web.url}/{y}/content"} for y in files
    ]
    web.routes[CATALOGUE] = {"success": True, "result": {"resources": [*resources, *others]}}
    web.routes |= {f"/{year}/content": content for year, content in files.items()}


def prices(windops):
    return table(windops("sql", "SELECT * FROM prices ORDER BY start_time"))


def test_a_backfill_takes_the_years_of_its_period_as_history(windops, web):
    days = {year: pd.date_range(f"{year}-06-01", periods=2, freq="h") for year in (2023, 2024, 2025)}
    dictionary = {"name": "Dicionário de dados 2024", "format": "PDF", "url": f"{web.url}/dictionary"}
    publish(web, {year: pld_file(times, [year, 60]) for year, times in days.items()}, [dictionary])
    windops("feed", "add", "farm", "ccee", f"url={web.url}")
    windops("backfill", "farm", "--from", "2024-03-01", "--to", "2025-03-01", "--every", "never")

    assert web.asked[0].query == {"id": "pld_horario"}
    assert web.paths() == [CATALOGUE, "/2024/content", "/2025/content"]
    stored = prices(windops)
    assert (stored["price"].tolist(), set(stored["area"])) == ([2024, 60, 2025, 60], {"NE"})
    assert stored.loc[0, ["start_time", "known_at"]].tolist() == [
        "2024-06-01T03:00:00Z",
        "2024-06-01T04:00:00Z",
    ]


def test_a_pull_takes_a_file_when_it_changes_and_its_prices_are_known_on_arrival(windops, db, web):
    today, before = (now() - 3 * HOUR).floor("D").tz_localize(None), now()
    times = pd.date_range(today - DAY, periods=3, freq="h")
    windops("feed", "add", "farm", "ccee", "NE", f"url={web.url}")
    for count, said in ((2, "1 price file"), (2, "nothing new"), (3, "1 price file")):
        publish(web, {today.year: pld_file(times[:count], [100, 200, 300][:count])})
        assert said in windops("pull").err
    assert prices(windops)["price"].tolist() == [100, 200, 300]
    assert db.value("SELECT min(known_at) FROM prices") > before


@pytest.mark.parametrize(
    ("catalogue", "message"),
    [
        (Reply("<html>Acesso bloqueado</html>", 403), "windops ingest-prices ccee FILE"),
        ({"result": []}, "not a CKAN catalogue"),
        ({"result": {"resources": [{"name": "pld_horario_2021", "url": "/old"}]}}, "lists no file for"),
        (
            {"result": {"resources": [{"name": f"pld_{now().year}", "url": "/{env:HOME}"}]}},
            "lists no file for",
        ),
    ],
)
def test_a_catalogue_that_cannot_be_used_says_what_to_do(windops, web, catalogue, message):
    web.routes[CATALOGUE] = catalogue
    windops("feed", "add", "farm", "ccee", f"url={web.url}", *QUICK)
    assert message in windops("pull", ok=False).err
    assert web.paths() == [CATALOGUE]


def test_a_drop_folder_takes_prices_of_the_market_that_it_names(windops, folder):
    drop(folder / "spot.csv", "time,price\n2025-06-01T00:00Z,41\n2025-06-01T01:00Z,42\n")
    assert "needs market=" in windops("feed", "add", "farm", "folder", folder, "holds=prices", ok=False).err
    windops("feed", "add", "farm", "folder", folder, "holds=prices", "market=day-ahead", "area=DK2")
    windops("pull")
    assert prices(windops)[["market", "area", "price"]].to_numpy().tolist() == [
        ["day-ahead", "DK2", 41],
        ["day-ahead", "DK2", 42],
    ]
