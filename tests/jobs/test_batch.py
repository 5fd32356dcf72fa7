"""Sites that are worked on in groups get what each would get alone."""

from tests import farm
from windops.clock import Clock
from windops.jobs.inputs.workspace import neighbourhoods
from windops.jobs.run import run, run_step
from windops.records import Restriction
from windops.site import Site
from windops.store.facts.plan import add_restrictions
from windops.store.facts.sites import save_sites
from windops.store.schema import open_database

CLOCK = Clock(farm.at(10), "replay")
RESULTS = (
    "SELECT * FROM forecast_revisions ORDER BY site, variable, lead_h",
    "SELECT * FROM hourly ORDER BY site, time",
    "SELECT site, job, outcome FROM job_runs WHERE job <> 'ingest' ORDER BY site, job",
)


def site(site_id, portfolio=None):
    return Site(id=site_id, capacity_mw=10, lat=-5, lon=-36, portfolio=portfolio)


def test_a_portfolio_is_divided_only_if_it_is_larger_than_a_group():
    sizes = {"a": 3, "b": 3, "c": 2, "d": 6}
    sites = [site(f"{name}{number}", name) for name, size in sizes.items() for number in range(size)]

    groups = neighbourhoods(sites[::-1], 5)

    assert ["".join(each.portfolio for each in group) for group in groups] == ["aaa", "bbbcc", "ddddd", "d"]


def test_each_site_of_a_group_has_its_own_plan_and_fails_alone(
    db, windops, tmp_path, new_database, monkeypatch
):
    for seed, name in enumerate(("a", "b", "c")):
        farm.add_farm(windops, tmp_path, farm.measurements(10, seed), site=name)
    save_sites(db, [site(f"new{number}") for number in range(20)])
    add_restrictions(db, "b", [Restriction(farm.at(9), farm.at(12), available_mw=4)], [farm.at(8)])
    db.execute("ALTER TABLE store.hourly ADD CHECK (site_id <> 'a')")
    site_ids, url = [row.site for row in db.rows("SELECT site FROM sites")], db.settings.database_url
    db.close()

    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("WINDOPS_DATABASE_URL", new_database(like=url.get_secret_value()))
        with open_database() as alone:
            for site_id in site_ids:
                run(alone, [site_id], CLOCK, train=False)
            expected = [alone.rows(query) for query in RESULTS]
    with open_database() as together:
        outcomes = run(together, (), CLOCK, train=False)

        assert [(each.site_id, each.job) for each in outcomes if not each.ok] == [("a", "clean")]
        assert [together.rows(query) for query in RESULTS] == expected
        capped = "SELECT site FROM forecasts WHERE variable = 'power_mw' AND lead_h = 24 AND q99 <= 4"
        assert together.rows(capped) == [("b",)]


def test_a_fact_that_cannot_be_read_fails_only_its_site_and_is_reported(db, caplog):
    save_sites(db, [site(f"s{number:02}") for number in range(24)])
    db.execute("ALTER TABLE store.curves ALTER shares DROP NOT NULL")
    db.execute(
        """INSERT INTO store.curves (site_id, name, speeds_ms, known_at, mode)
           VALUES ('s01', 'damaged', '{3, 25}', '2020-01-01', 'live')"""
    )

    outcomes = run_step(db, "clean", (), CLOCK)

    assert (len(outcomes), [each.site_id for each in outcomes if not each.ok]) == (24, ["s01"])
    assert caplog.text.count("Reading 3 sites together failed and was passed over (TypeError") == 1
