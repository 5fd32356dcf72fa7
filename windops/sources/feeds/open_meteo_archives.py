"""Past runs from the two archives of Open-Meteo that keep long leads.

Its historical-forecast archive is never read. That joins the first hours of each run, so a backtest on it
would have a forecast of a few hours where the live job has one of days.
"""

from collections.abc import Iterator
from math import ceil

import numpy as np
import pandas as pd

from windops.records import WeatherRun
from windops.sources.feeds.deliveries import Delivery, Fault, FeedError, Note, Runs
from windops.sources.feeds.open_meteo_api import Api, Hourly, is_missing_run
from windops.sources.feeds.web import Refused
from windops.times import DAY, HOUR, iso

PREVIOUS_RUNS_FROM = pd.Timestamp("2024-01-01", tz="UTC")
PREVIOUS_DAYS = range(1, 8)
DAYS_AT_ONCE = 28
FAULTS_OF_ONE_RUN = (200, 500)  # statuses of a reply that is broken, though the service works


def past_runs(api: Api) -> Iterator[Delivery]:
    """The runs known within the period, and the last one known before it; none that is stored already."""
    request, archive = api.request, api.settings.archive
    if api.model.members > 1:
        yield Note(f"{api.name}: no archive keeps an ensemble's runs")
        return
    every = pd.Timedelta(api.settings.run_every or api.model.every_h * HOUR)
    issues = pd.date_range((request.start - api.delay).floor(every), request.end - api.delay, freq=every)
    single_from = pd.Timestamp(api.model.single_runs_from, tz="UTC")
    if archive != "previous-runs":  # a run rebuilt in between would be staler than the real one before it
        twice_daily = (issues >= single_from) & (issues < pd.Timestamp(api.model.twice_daily_until, tz="UTC"))
        issues = issues.where(~twice_daily, issues.floor("12h")).unique()
    wanted = [issue for issue in issues if (api.name, issue) not in request.stored_runs]
    lacking, missing = [], len(wanted)
    for issue_time in wanted:
        is_kept = archive == "single-runs" or (archive == "auto" and issue_time >= single_from)
        try:
            run = _single_run(api, issue_time) if is_kept else None
        except Refused as error:
            if error.status not in FAULTS_OF_ONE_RUN:
                raise
            missing -= 1
            yield Fault(f"{api.name}: the run of {iso(issue_time)}: {error}")
            continue
        if run:
            missing -= 1
            yield Runs([run])
        elif archive != "single-runs" and issue_time >= PREVIOUS_RUNS_FROM:
            lacking.append(issue_time)
    while lacking:
        batch = [issue for issue in lacking if issue < lacking[0] + DAYS_AT_ONCE * DAY]
        hourly, lacking = _previous_days(api, batch[0], batch[-1]), lacking[len(batch) :]
        runs = [run for issue in batch if (run := api.run(issue, _as_known_at(issue, hourly)))]
        missing -= len(runs)
        yield Runs(runs)
    if missing and missing == len(issues) and issues[-1] >= PREVIOUS_RUNS_FROM:
        raise FeedError(
            f"The archives have no run from {iso(issues[0])} to {iso(issues[-1])}. Check the model."
        )
    if missing:
        yield Note(f"{api.name}: {missing} of {len(issues)} runs are in no archive")


def missed_runs(api: Api, after: pd.Timestamp, before: pd.Timestamp, item: str) -> Iterator[Delivery]:
    """The runs between two that were pulled live, oldest first. `item` remembers how far this has come.

    The newest run is already in hand, so no failure here fails the pull.
    """
    every = api.model.every_h * HOUR
    issues = pd.date_range(after + every, before - every, freq=every)
    wanted = issues[issues >= before - api.settings.catch_up]
    lacking = len(issues) - len(wanted)
    for place, issue_time in enumerate(wanted):
        try:
            run = _single_run(api, issue_time)
        except FeedError as error:
            status = error.status if isinstance(error, Refused) else None
            if status in (401, 403, 404):  # the plan or the server has no such archive
                lacking += len(wanted) - place
                break
            if status not in FAULTS_OF_ONE_RUN:
                yield Note(f"{api.name}: {len(wanted) - place} missed runs wait for the next pull: {error}")
                return
            run = None
        lacking += run is None
        yield Runs([run] if run else [], {item: iso(issue_time)})
    yield Runs([], {item: iso(before)})
    if lacking:
        yield Note(f"{api.name}: {lacking} of {len(issues)} missed runs are left to `windops backfill`")


def _single_run(api: Api, issue_time: pd.Timestamp) -> WeatherRun | None:
    """One run as it was issued, or None if the archive does not have it."""
    days = ceil(api.settings.reach / DAY) + 1
    try:
        run = f"{issue_time:%Y-%m-%dT%H:%M}"
        hourly = api.hourly("single-runs-api", api.variables(), days, run=run, forecast_days=days)
    except Refused as error:
        if is_missing_run(error):
            return None
        raise
    return api.run(issue_time, hourly)


def _previous_days(api: Api, first: pd.Timestamp, last: pd.Timestamp) -> Hourly:
    end = last + PREVIOUS_DAYS[-1] * DAY
    variables = [f"{name}_previous_day{day}" for name in api.variables() for day in PREVIOUS_DAYS]
    period = {"start_date": f"{first:%Y-%m-%d}", "end_date": f"{end:%Y-%m-%d}"}
    return api.hourly("previous-runs-api", variables, (end - first) / DAY, **period)


def _as_known_at(issue_time: pd.Timestamp, archive: Hourly) -> Hourly:
    """A run put together from values that had all been forecast by `issue_time`.

    `previous_dayN` was forecast N days or more before its hour, so an hour takes the smallest N that reaches
    back to the issue time. That is up to a day staler than the real run, and never fresher.
    """
    days = np.maximum(np.ceil((archive.times - issue_time.to_datetime64()) / np.timedelta64(1, "D")), 1)
    values: dict[str, np.ndarray] = {}
    for column, found in archive.values.items():
        name, _, day = column.rpartition("_previous_day")
        values[name] = np.where(days == int(day), found, values.get(name, np.nan))
    return Hourly(archive.times, values)
