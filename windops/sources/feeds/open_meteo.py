"""Weather from Open-Meteo: the newest run of each model, or past runs for a backfill."""

from collections.abc import Iterator

import pandas as pd

from windops.sources.feeds.deliveries import Delivery, Fault, FeedError, Note, Request, Runs
from windops.sources.feeds.open_meteo_api import MODELS, Api, OpenMeteoSettings
from windops.sources.feeds.open_meteo_archives import missed_runs, past_runs
from windops.times import DAY, HOUR, iso


def fetch_open_meteo(settings: OpenMeteoSettings, request: Request) -> Iterator[Delivery]:
    """Fetch each model's runs. Each has its own run times, and one that fails stops no other.

    A pull takes the newest run of every model first, and only then those that it missed in an outage.
    """
    apis, taken = [Api(settings, request, name) for name in settings.models], dict(request.taken)
    for api in apis:
        try:
            for delivery in past_runs(api) if request.purpose == "backfill" else _newest_run(api):
                taken |= delivery.taken if isinstance(delivery, Runs) else {}
                yield delivery
        except FeedError as error:
            yield Fault(f"{api.name}: {error}")
    for api in apis if request.purpose == "pull" else ():
        item = api.complete_until
        has_archive = api.model.members == 1 and settings.archive != "previous-runs"
        if has_archive and item in taken and _issue_time(taken[item]) < _issue_time(taken[api.name]):
            yield from missed_runs(api, _issue_time(taken[item]), _issue_time(taken[api.name]), item)


def _issue_time(version: str) -> pd.Timestamp:
    return pd.Timestamp(version.split()[0]).as_unit("us")


def _newest_run(api: Api) -> Iterator[Delivery]:
    """The newest run, if it is not stored yet. No reply names its run, so the metadata do.

    A run that was unsettled, or whose time was assumed, is provisional, and is fetched again later.
    """
    request, provisional = api.request, ""
    taken = "" if request.purpose == "test" else request.taken.get(api.name, "")
    try:
        issue_time, settled = _announced_run(api)
        if not settled:
            if taken:
                yield Note(
                    f"{api.name}: a new run is still reaching the servers, and waits for the next pull"
                )
                return
            provisional = " unsettled"
    except FeedError as error:
        issue_time, provisional = (request.now - api.delay).floor(api.model.every_h * HOUR), " assumed"
        yield Note(
            f"{api.name}: the run is assumed to be that of {iso(issue_time)}, as its metadata failed: {error}"
        )
    if issue_time > request.end:
        yield Note(f"{api.name}: its newest run is later than {iso(request.end)}")
        return
    version = iso(issue_time) + provisional
    if taken == version or (provisional and taken >= iso(issue_time)):
        return
    hours = (f"{moment:%Y-%m-%dT%H:%M}" for moment in (issue_time, issue_time + api.settings.reach))
    period = dict(zip(("start_hour", "end_hour"), hours, strict=True))
    run = api.run(
        issue_time, api.hourly(api.live_service, api.variables(), api.settings.reach / DAY, **period)
    )
    if run is None:
        raise FeedError(
            f"The reply has no wind speed from {iso(issue_time)} on. Check the model and its heights."
        )
    item = api.complete_until
    yield Runs([run], {api.name: version, item: request.taken.get(item) or taken or version})


def _announced_run(api: Api) -> tuple[pd.Timestamp, bool]:
    """The newest run's time, and whether every server has it by now."""
    is_meant = api.name not in MODELS or len(api.settings.models) == 1
    names = (is_meant and api.settings.metadata) or api.model.metadata
    grids = [_metadata(api, name) for name in names]
    issue_times = {issue_time for issue_time, _ in grids}
    settled = all(api.request.now >= available + api.settings.settle for _, available in grids)
    # Between the arrival of one grid's run and the other's, a reply mixes two runs; the older names it.
    return min(issue_times), settled


def _metadata(api: Api, name: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    url = api.address(api.live_service, f"data/{name}/static/meta.json")
    reply = api.request.shared.once(url, lambda: api.json(api.live_service, url, calls=0))
    try:
        issue_time, available = (
            pd.Timestamp(int(reply[f"last_run_{what}_time"]), unit="s", tz="UTC").as_unit("us")
            for what in ("initialisation", "availability")
        )
    except (KeyError, TypeError, ValueError, OverflowError):
        raise FeedError("It gives no run time.") from None
    if not api.request.now - 365 * DAY < issue_time <= api.request.now:
        raise FeedError(f"It gives the impossible run time {iso(issue_time)}.")
    return issue_time, available
