"""Of two live runs at once, either may reach a site first, whichever read the clock first."""

import pandas as pd
import pytest

from tests import farm
from tests.live_farm import whole_forecasts
from windops.clock import Clock
from windops.jobs.batch import run_steps
from windops.jobs.forecasting.portfolio import choose_portfolios
from windops.jobs.run import PORTFOLIO_STEPS, STEPS, run_step
from windops.store.facts.sites import choose_sites

EARLIER = Clock(farm.at(33, 12) + pd.Timedelta(seconds=1), "live")
LATER = Clock(EARLIER.as_of + pd.Timedelta(seconds=1), "live")


@pytest.fixture
def portfolio(windops, tmp_path):
    for seed, site in enumerate("ab"):
        hours = farm.measurements(41, seed)
        farm.add_farm(windops, tmp_path, hours, farm.weather(hours, seed), site=site, portfolio="both")


def run(db, clock):
    failures = [each for job in STEPS for each in run_step(db, job, (), clock) if not each.ok]
    assert not failures


@pytest.mark.parametrize("clocks", [(LATER, EARLIER), (EARLIER, LATER)], ids=["overtaken", "in order"])
def test_the_second_run_adds_no_model_and_no_revision(db, portfolio, clocks):
    for clock in clocks:
        run(db, clock)

    assert whole_forecasts(db) == {"a": 1, "b": 1, "both": 1}
    assert db.value("SELECT count(*) FROM model_versions") == 2
    assert db.value("SELECT count(fallback) FROM latest_forecasts") == 0


def test_a_run_overtaken_in_training_alone_forecasts_with_that_model(db, portfolio):
    run_step(db, "train", (), LATER)
    run(db, EARLIER)
    decisions = db.value("SELECT count(*) FROM store.model_decisions")
    run(db, LATER)
    run(db, EARLIER)

    assert whole_forecasts(db) == {"a": 1, "b": 1, "both": 1}
    assert db.value("SELECT DISTINCT model FROM latest_forecasts WHERE site = 'a'") == "persistence"
    assert db.value("SELECT count(*) FROM store.model_decisions") == decisions


def test_a_portfolio_is_not_dated_before_the_forecasts_that_it_adds_up(db, portfolio):
    run_steps(db, STEPS, choose_sites(db, ()), LATER)
    run_steps(db, PORTFOLIO_STEPS, choose_portfolios(db), EARLIER)

    assert db.value("SELECT known_at FROM store.forecasts WHERE site_id = 'both'") == LATER.as_of


def test_a_replay_takes_nothing_from_a_later_run(db, portfolio):
    run(db, LATER)
    run_step(db, "forecast", (), Clock(EARLIER.as_of, "replay"))

    fallbacks = db.rows("SELECT site_id, fallback FROM store.forecasts WHERE mode = 'replay' ORDER BY 1")
    assert [(site, "no-model" in fallback) for site, fallback in fallbacks] == [
        ("a", True),
        ("b", True),
        ("both", True),
    ]
