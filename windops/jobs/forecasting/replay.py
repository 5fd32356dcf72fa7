"""The live training and forecasting code, run on an earlier clock without storing anything."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from time import process_time

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.errors import NotEnoughHistory
from windops.forecast import Forecast
from windops.jobs.forecasting.train import training_inputs
from windops.jobs.inputs.workspace import Workspace
from windops.logs import logger
from windops.models.calibration_memory import Memory
from windops.models.history import LOOKBACK_H, History, Target
from windops.models.issuing import issue_forecasts
from windops.models.promotion import challenge
from windops.models.site_model import SiteModel
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.plan import load_plan, plan_change_times
from windops.store.facts.readings import arrivals
from windops.times import HOUR, iso

log = logger(__name__)

ISSUES_AT_ONCE = 500


@dataclass(frozen=True)
class Batch:
    """Consecutive forecasts of a replay, with the model and history that they were made from."""

    forecasts: list[Forecast]
    model: SiteModel | None
    history: History
    train_cpu_s: float
    forecast_cpu_s: float


def replay(
    db: Database, site: Site, spec: str, moments: pd.DatetimeIndex, retrain: pd.Timedelta | None
) -> Iterator[Batch]:
    """Train at the first moment and then every `retrain`, and issue a forecast at each."""
    trainings = _training_places(moments, retrain)
    starts = {*trainings, *range(0, len(moments), ISSUES_AT_ONCE), *_past_changes(db, site, moments)}
    model, last_full_fit = None, None
    memories: dict[Target, Memory] = {}
    for start, end in pairwise([*sorted(starts), len(moments)]):
        first, last, started_s = moments[start], moments[end - 1], process_time()
        if start in trainings:
            try:
                inputs = training_inputs(Workspace(db, Clock(first, "replay")), site)
                if verdict := challenge(model, spec, *inputs, first, last_full_fit):
                    model = verdict.challenger if verdict.promoted else model
                    last_full_fit = first if verdict.full_fit else last_full_fit
            except NotEnoughHistory as error:
                log.warning(f"{site.id}: {spec} cannot be trained at {iso(first)}: {error}")
        trained_s = process_time()
        since = model.trained_until if model and model.learns_online else first
        history = Workspace(db, Clock(last, "replay")).history(
            site, since, model.lookback_h if model else LOOKBACK_H
        )
        plan = load_plan(db, site, first, first.floor("h"))
        forecasts = list(issue_forecasts(model, history, plan, moments[start:end], memories))
        yield Batch(forecasts, model, history, trained_s - started_s, process_time() - trained_s)


def _training_places(moments: pd.DatetimeIndex, retrain: pd.Timedelta | None) -> set[int]:
    places = [0]
    while retrain and (due := int(moments.searchsorted(moments[places[-1]] + retrain))) < len(moments):
        places.append(due)
    return set(places)


def _past_changes(db: Database, site: Site, moments: pd.DatetimeIndex) -> set[int]:
    """Places at which something arrives that changes hours an earlier issue has already seen.

    Between two such places the past only grows at its end, so one history loaded at the last moment shows
    every issue just what it would have seen live. Corrections, late readings and plans start a new batch.
    """
    places: set[int] = set()
    # A limit that is reported after its end only repeats the readings that came with it, unless it ended
    # within the issue's own hour. ONS reports dozens a day, which would leave one issue in each batch.
    within_hours = bool((moments != moments.floor("h")).any())
    for each in (site, *Workspace(db, Clock(moments[-1], "replay")).neighbours(site)):
        arrived = arrivals(db, each.id, moments)
        reached = arrived["last"].cummax().ffill().dt.floor("h") + HOUR
        seen_until = reached.mask(
            reached > moments.floor("h"), moments.floor("h").to_series(index=reached.index)
        )
        places.update(np.flatnonzero(arrived["first"] < seen_until.shift()).tolist())
        changes = plan_change_times(db, each.id, with_reported=within_hours)
        places.update(int(moments.searchsorted(time)) for time in changes)
    return places - {len(moments)}
