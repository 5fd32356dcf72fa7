"""A seeded random sequence of an operator's actions on a real database, with the rules checked after each.

A plain loop deals the actions from a shuffled deck, so that even a short sequence has every kind.
WINDOPS_TEST_SEQUENCES asks for that many longer sequences.
"""

import os
from dataclasses import dataclass
from random import Random

import numpy as np
import pandas as pd
import pytest

from tests import farm
from tests.contents import row_counts
from tests.sources.feeds.servers import powers
from windops.clock import Clock, now
from windops.jobs.intake.clean import forget_progress
from windops.jobs.run import run_step
from windops.jobs.upkeep.retention import apply_retention
from windops.times import DAY, HOUR

SEQUENCES = int(os.environ.get("WINDOPS_TEST_SEQUENCES", 0))
DECK = [
    "load",
    "correct",
    "load_weather",
    "undo",
    "undo",
    "outage",
    "run",
    "replay",
    "thin",
    "back_up",
    "restore",
]
DECKS = 3 if SEQUENCES else 1
DAYS, DAYS_AT_FIRST = 14, 11
BOOKKEEPING = ("job_runs", "settlement_marks")
CHANGE_HISTORY = {"load", "correct", "load_weather", "undo", "outage"}


@dataclass
class State:
    """What the views show."""

    issued: dict  # a digest of each live forecast and bid, by kind, time and revision
    shown: set  # the keys of those that the views show as current
    latest: list
    champion: int
    scores: dict  # hours scored and hours forecast, by variable, day and band of leads

    @classmethod
    def of(cls, db):
        def digests(forecasts, bids):
            rows = db.rows(
                f"""SELECT 'forecast', issue_time::text, revision, sum(hashtext(v::text)) FROM {forecasts} v
                    WHERE mode <> 'replay' GROUP BY 2, 3
                    UNION ALL SELECT 'bid', day::text, revision, sum(hashtext(v::text)) FROM {bids} v
                    WHERE mode <> 'replay' GROUP BY 2, 3"""
            )
            return {tuple(row[:3]): row[3] for row in rows}

        scores = db.rows("SELECT variable, day, lead_from_h, hours, hours + hours_left_out FROM scores")
        return cls(
            digests("forecast_revisions", "bid_revisions"),
            set(digests("forecasts", "bids")),
            db.rows("SELECT DISTINCT issue_time, revision, mode FROM latest_forecasts"),
            db.value("SELECT version FROM model_versions WHERE champion"),
            {tuple(row[:3]): tuple(row[3:]) for row in scores},
        )


class Operator:
    """Runs a farm whose history reaches the present. Each action returns a function that carries it out."""

    def __init__(self, windops, db, folder, seed):
        self.windops, self.db, self.folder, self.random = windops, db, folder, Random(seed)
        self.present = now().floor("h")
        hours = farm.measurements(DAYS + 8, seed)[["time", "power_mw", "wind_speed_ms"]]
        hours["time"] += self.present - farm.at(DAYS)
        self.true, self.runs = (
            hours[: DAYS * 24],
            farm.weather(hours, seed).query("issue_time < @self.present"),
        )
        self.loads = {}  # of each standing load, the power that it gave by time
        self.files = 0
        farm.add_farm(windops, folder)
        self._ingest(self.true[: DAYS_AT_FIRST * 24])()
        run_step(db, "train", [], Clock(self.present - 5 * DAY, "live"))
        for hours_ago in (120, 114, 108, 60, 54):
            run_step(db, "forecast", [], Clock(self.present - hours_ago * HOUR, "live"))
        self.catch_up()
        self.back_up()()

    def load(self):
        return self._ingest(self._span())

    def correct(self):
        span, factor = self._span(), self.random.choice([0.5, 0.9, 1.1])
        return self._ingest(span.assign(power_mw=(span["power_mw"] * factor).round(3)))

    def load_weather(self):
        first = self.present - self.random.randint(1, 5) * DAY
        runs, factor = self.runs[self.runs["issue_time"] >= first], self.random.uniform(0.8, 1.2)
        path = self._file(runs.assign(wind_speed_100m=(runs["wind_speed_100m"] * factor).round(2)))
        return self._loading({}, "ingest-weather", "farm", path, "--source", "nwp")

    def outage(self):
        start = self.present + self.random.randint(-100, 40) * HOUR
        plan = {"start": start, "end": start + self.random.randint(1, 30) * HOUR}
        plan[self.random.choice(["available_mw", "limit_mw"])] = self.random.choice([0, 4])
        return self._loading({}, "outage", "import", "farm", self._file(pd.DataFrame([plan])))

    def undo(self):
        # The first load stays, so that there is always something to score.
        number = self.random.choice(list(self.loads)[1:] or [None])
        self.loads.pop(number, None)
        return lambda: number and self.windops("load", "undo", number)

    def run(self):
        day = (self.present + 2 * DAY).date()
        return lambda: (self.windops("run"), self.windops("bid", "farm", "--day", day))

    def replay(self):
        as_of = self.present + self.random.choice([-114, -110, -57, -3, 0, 2, 20]) * HOUR
        bid = ("bid", "farm", "--day", (self.present + 2 * DAY).date(), "--period", 60, "--as-of", as_of)
        has_day = as_of > self.present - 3 * DAY
        return lambda: (self.windops("run", "--as-of", as_of), has_day and self.windops(*bid))

    def thin(self):
        return lambda: apply_retention(self.db, Clock(now() + 30 * DAY, "live"))

    def back_up(self):
        def save():
            self.saved = self.windops("db", "backup").out.strip(), dict(self.loads), State.of(self.db)

        return save

    def restore(self):
        self.loads = dict(self.saved[1])
        return lambda: self.windops("db", "restore", self.saved[0], "--replace")

    def catch_up(self):
        self.windops("clean")
        self.windops("verify")

    def power_mw(self):
        """By time, what the standing loads say: the newest load wins."""
        return pd.Series({time: mw for load in self.loads.values() for time, mw in load.items()}).sort_index()

    def _span(self):
        first = self.random.randint((DAYS_AT_FIRST - 2) * 24, DAYS * 24 - 6)
        return self.true[first : first + self.random.randint(6, 48)]

    def _file(self, table):
        self.files += 1
        return farm.write(table, self.folder / f"{self.files}.csv")

    def _ingest(self, hours):
        given = dict(zip(hours["time"], hours["power_mw"], strict=True))
        return self._loading(given, "ingest", "farm", self._file(hours))

    def _loading(self, power_mw, *command):
        def load():
            self.windops(*command)
            newest = self.db.value("SELECT max(load) FROM loads WHERE undone_at IS NULL")
            self.loads.setdefault(newest, power_mw)

        return load


def assert_nothing_live_is_displaced(action, before, after):
    kept = before.issued.items() & after.issued.items()
    lost = {key for key, _ in before.issued.items() - kept}
    if action == "thin":
        assert not lost & after.issued.keys()
        assert all(kind == "forecast" for kind, *_ in lost)
    else:
        assert not lost
    if action == "run":
        assert after.latest[0].mode != "replay"
    else:
        assert (after.shown, after.latest) == (before.shown - lost, before.latest)
        assert after.champion == before.champion or action == "undo"


def assert_no_score_lost_hours(action, before, after, last_measured):
    for key, (scored, forecast) in before.scores.items():
        if action == "undo" and key[1] >= last_measured.date():
            continue  # its readings may be gone
        scored_now, forecast_now = after.scores[key]
        # Where readings come after thinning, the forecasts that are left may score more hours than before.
        assert forecast_now >= forecast or scored_now > scored, (action, key)
        # A correction or an outage may show that an hour should be left out.
        assert scored_now >= scored or action in CHANGE_HISTORY, (action, key)


def assert_within_capacity(db, loaded_mw):
    """A meter may read a little over capacity, and is kept as it came. Nothing else may."""
    over = db.rows(
        "SELECT time, mw FROM hourly, greatest(power_mw, potential_mw) AS mw WHERE mw > :capacity",
        capacity=farm.CAPACITY_MW,
    )
    assert all(mw == loaded_mw.get(time) for time, mw in over)
    highest_mw = db.value(
        """SELECT greatest((SELECT max(lost_mwh) FROM hourly),
                           (SELECT max(q99) FROM forecast_revisions WHERE variable <> 'wind_speed_ms'),
                           (SELECT max(volume_mw) FROM bid_revisions))"""
    )
    assert 0 < highest_mw <= farm.CAPACITY_MW


@pytest.mark.parametrize("seed", range(SEQUENCES or 1))
def test_any_sequence_of_actions_keeps_the_rules(windops, db, tmp_path, seed):
    operator = Operator(windops, db, tmp_path, seed)
    deck = operator.random.sample(DECK * DECKS, len(DECK) * DECKS)
    before = State.of(db)
    assert sum(scored for scored, _ in before.scores.values()) > 100
    for place, action in enumerate(["correct", "outage", *deck]):
        hour, carry_out = now().floor("h"), getattr(operator, action)()
        carry_out()
        if action not in ("back_up", "restore"):
            counts = row_counts(db, but=BOOKKEEPING)
            carry_out()
            assert row_counts(db, but=BOOKKEEPING) == counts or now().floor("h") != hour, (place, action)
        if action in CHANGE_HISTORY:
            operator.catch_up()

        after, power_mw = State.of(db), operator.power_mw()
        if action == "restore":
            assert after == operator.saved[2]
        else:
            assert_nothing_live_is_displaced(action, before, after)
            assert_no_score_lost_hours(action, before, after, power_mw.index[-1])
        assert_within_capacity(db, power_mw)
        np.testing.assert_allclose(powers(db), power_mw)
        assert db.value("SELECT max(time) FROM hourly") == power_mw.index[-1]
        before = after

    # Step by step, the hourly table has come to what one pass over the standing loads gives. Gaps are left
    # aside, since weather that is loaded later does not have them filled again.
    query = "SELECT * FROM hourly WHERE time = ANY(:measured) ORDER BY time"
    stepwise = db.rows(query, measured=list(power_mw.index))
    forget_progress(db, ["farm"])
    windops("clean")
    assert db.rows(query, measured=list(power_mw.index)) == stepwise
