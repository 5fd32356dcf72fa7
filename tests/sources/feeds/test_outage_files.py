import pandas as pd
import pytest

from tests.sources.feeds.servers import drop
from windops.clock import now
from windops.store.facts.plan import load_plan
from windops.store.facts.sites import load_site
from windops.times import DAY, HOUR, iso

START = pd.Timestamp("2025-03-14T11:00Z")
PERIOD = "2025-03-14T11:00Z,2025-03-14T15:00Z"

pytestmark = pytest.mark.usefixtures("farm")


def standing(db, as_of=None):
    plan = load_plan(db, load_site(db, "farm"), as_of or now())
    return [
        (each.start, each.end, each.available_mw, each.limit_mw, each.reason) for each in plan.restrictions
    ]


def load(windops, tmp_path, content, *options, ok=True):
    return windops("outage", "import", "farm", drop(tmp_path / "plan.csv", content), *options, ok=ok).err


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (f"start,end,available_mw,limit_mw,reason\n{PERIOD},6,4,gearbox\n", (), (6, 4, "gearbox")),
        (f"id,From,To\n1,{PERIOD}\n", (), (0, None, "")),
        (f"start,end,Unavailable (kW)\n{PERIOD},2500\n", (), (7.5, None, "")),
        (f"start,end,availability %\n{PERIOD},80\n", (), (8, None, "")),
        (f"site,start,end,limit\nother,{PERIOD},1\nFARM,{PERIOD},2\n", (), (None, 2, "")),
        (f"a,b,c\n{PERIOD},3000\n", ("--map=a=start", "--map=b=end", "--map=c=limit_mw:kW"), (None, 3, "")),
        (
            "Plano\n\nInício;Fim;Limite (MW);Motivo\n14/03/2025 08:00;14/03/2025 12:00;4,5;Manutenção\n",
            ("--tz", "America/Bahia"),
            (None, 4.5, "Manutenção"),
        ),
        (
            "Fecha inicio;Hora inicio;Fecha fin;Hora fin\n14/03/2025;08:00;14/03/2025;12:00\n",
            ("--tz", "America/Montevideo"),
            (0, None, ""),
        ),
    ],
)
def test_a_table_as_people_write_it(windops, db, tmp_path, content, options, expected):
    for _ in range(2):
        load(windops, tmp_path, content.encode("latin-1"), *options)
    assert standing(db) == [(START, START + 4 * HOUR, *expected)]
    assert standing(db, START + 3 * HOUR) == []


def test_turbines_that_are_out_together_add_up(windops, db, tmp_path):
    def available_mw(status):
        rows = f"{PERIOD},T1,2,\n" * 2 + f"2025-03-14T13:00Z,2025-03-14T16:00Z,T2,3,{status}\n"
        load(windops, tmp_path, f"start,end,turbine,unavailable_mw,status\n{rows}")
        hours = pd.date_range(START, periods=6, freq="h")
        return load_plan(db, load_site(db, "farm"), now()).available_mw(hours).tolist()

    assert available_mw("") == [8, 8, 5, 5, 7, 10]
    assert available_mw("cancelled") == [8, 8, 8, 8, 10, 10]


def test_a_last_day_is_included_and_may_settle_the_date_order(windops, db, tmp_path):
    load(windops, tmp_path, "start,end\n03/04/2025,03/14/2025\n")
    assert standing(db)[0][:2] == (pd.Timestamp("2025-03-04T00:00Z"), pd.Timestamp("2025-03-15T00:00Z"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"start,end,limit_mw\n{PERIOD},4\n{PERIOD},4000\n", "plan.csv, line 3: limit_mw is 4000"),
        (f"end,start\n{PERIOD}\n", "line 2: It ends at 2025-03-14"),
        (f"start,end\n{PERIOD}\n2025-03-14T11:00Z,\n", "line 3"),
        ("start,end\n2025-03-14 08:00,2025-03-14 12:00\n", "--tz"),
        ("start,end\n03/04/2025 08:00Z,05/04/2025 12:00Z\n", "--date-order"),
        (f"start,stop_at\n{PERIOD}\n", "--map 'COLUMN=end'"),
        (f"start,end,MW\n{PERIOD},4\n", "would stop the whole site"),
        (f"start,end,turbine\n{PERIOD},T3\n", "line 2: The row names a turbine"),
        (f"start,end,WTG,available_mw\n{PERIOD},T3,0\n", "line 2: The row names a turbine"),
        (f"site,start,end\nother,{PERIOD}\n", "no row for farm"),
    ],
)
def test_a_doubtful_table_is_refused_whole(windops, db, tmp_path, content, message):
    windops("site", "set", "farm", "tz=America/Bahia")
    assert message in load(windops, tmp_path, content, ok=False)
    assert standing(db) == []


def test_a_list_can_be_imported_again_and_a_status_cancels(windops, db, tmp_path):
    period = "--from", START, "--to", START + 4 * HOUR
    windops("outage", "add", "farm", *period, "--limit-mw", 4, "--as-of", START - DAY)
    listed = windops("outage", "list", "farm").out
    assert "1 cancelled" in load(windops, tmp_path, f"start,end,limit_mw,status\n{PERIOD},4,Cancelada\n")
    assert standing(db) == []
    assert "1 declared" in load(windops, tmp_path, listed)
    assert db.value("SELECT max(known_at) FROM outages") == START - DAY


def plan(*periods):
    return "start,end\n" + "".join(f"{iso(start)},{iso(end)}\n" for start, end in periods)


def test_a_feeds_file_replaces_what_it_said_before(windops, db, folder):
    hour = now().floor("h")
    past, coming, moved, by_hand = ((hour + day * DAY, hour + (day + 1) * DAY) for day in (-3, 1, 3, 5))
    windops("outage", "add", "farm", "--from", by_hand[0], "--to", by_hand[1])
    windops("feed", "add", "farm", "folder", folder, "holds=outages")
    before = now()
    drop(folder / "plan.csv", plan(past, coming, by_hand))
    assert "2 outages declared" in windops("pull").err
    assert [each[:2] for each in standing(db, before)] == [by_hand]
    drop(folder / "plan.csv", plan(), age_s=0)
    assert "may still be being written" in windops("pull").err
    drop(folder / "plan.csv", "Service,unavailable\n")
    windops("pull", ok=False)
    drop(folder / "plan.csv", plan(moved))
    assert "1 outage declared, 1 outage cancelled" in windops("pull").err
    assert [each[:2] for each in standing(db)] == [past, moved, by_hand]


def test_an_outage_that_is_dropped_while_under_way_ends_then(windops, db, web):
    start = now().floor("h") - DAY
    web.routes["/plan"] = [plan((start, start + 3 * DAY)), plan()]
    windops("feed", "add", "farm", "url", f"{web.url}/plan", "holds=outages")
    windops("pull")
    before = now()
    windops("pull")
    [(begun, ended, *_)] = standing(db)
    assert (begun, before < ended < now()) == (start, True)
