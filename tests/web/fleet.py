"""A small fleet at the present time, with a healthy site, troubled ones and a portfolio."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.farm import add_farm
from tests.live_farm import in_hours, live_data, midday_zone
from windops.cli import main
from windops.clock import Clock, now
from windops.evaluation.source_scores import FIGURES
from windops.store.results.forecasts import load_forecast, save_forecast
from windops.store.results.source_scores import save_source_scores
from windops.store.schema import open_database
from windops.times import DAY, HOUR, iso

BUILDING_S = 45
HOSTILE = '=<img src=x onerror="document.title=1"> São João</script>'
CUT_PROBABILITY = np.tile(np.r_[np.zeros(4), np.full(8, 0.6), np.zeros(12)], 7)


def command(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    assert not stopped.value.code, stopped.value.code


def build_fleet(folder):
    """`east` and `west` make the portfolio `coast`; `mute` fell silent 30 hours ago; `new` has no data."""
    if (left_s := -time.time() % 3600) < BUILDING_S:  # the hour must not turn meanwhile
        time.sleep(left_s + 1)
    present, zone = now().floor("h"), midday_zone()
    for seed, site in enumerate(("east", "west", "mute")):
        hours, runs = live_data(30 * (site == "mute"), seed)
        add_farm(
            command, folder, hours, runs, site, "physical", portfolio=None if site == "mute" else "coast"
        )
    add_farm(command, folder, site="new")
    command("site", "set", "east", "name=Serra do Leste", f"tz={zone}", f"deadlines=ons@{in_hours(5, zone)}")
    command("site", "set", "west", "tz=America/Montevideo", "language=es")
    command("site", "set", "mute", f"name={HOSTILE}", f"note={HOSTILE}")
    for days, restriction in ((-3, ("--limit-mw", 1)), (1, ("--limit-mw", 4)), (3, ("--available-mw", 6))):
        span = ("--from", iso(present + days * DAY), "--to", iso(present + days * DAY + 12 * HOUR))
        command(
            "outage",
            "add",
            "east",
            *span,
            *restriction,
            "--reason",
            HOSTILE,
            "--as-of",
            iso(present - 6 * DAY),
        )
    command("run", "coast", "--as-of", iso(present - 5 * DAY))
    for days in (3, 1):
        command("forecast", "coast", "--as-of", iso(present - days * DAY))
    command("forecast", "mute", "--as-of", iso(present - 5 * HOUR))
    command("clean")
    command("forecast", "coast", "--as-of", iso(now()))
    command("verify", "coast")
    command("bid", "east", "--day", (present + 2 * DAY).date())
    command("report", "ute", "east", "--out", folder)
    _add_cuts("west")
    _add_vendor("east")
    return present, zone


def _add_cuts(site):
    """A revision in which cuts are likely for eight hours a day, and take half of the power."""
    with open_database() as db:
        forecast = load_forecast(db, site)
        delivered = forecast.values["power_mw"] * np.where(CUT_PROBABILITY, 0.5, 1)[:, None]
        values = forecast.values | {"delivered_mw": delivered.round(3)}
        save_forecast(
            db, replace(forecast, values=values, cut_probability=CUT_PROBABILITY), Clock(now(), "live")
        )


def _add_vendor(site):
    today = now().date()
    scores = {"source": "vendor", "day": str(today), "lead_from_h": 1, "lead_to_h": 6}
    scores |= dict.fromkeys(FIGURES, 1) | {"hours": 6, "mae": 1.5, "coverage": 0.5}
    with open_database() as db:
        save_source_scores(db, site, pd.DataFrame([scores]), today, today, Clock(now(), "live"))
