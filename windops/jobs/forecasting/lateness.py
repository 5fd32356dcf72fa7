"""Whether a forecast is on time."""

from dataclasses import replace

from windops.clock import Clock, now
from windops.site import Site
from windops.store.connection import Database
from windops.store.results.forecasts import last_live_issue


def on_time_or_late(db: Database, site: Site, clock: Clock) -> Clock:
    """The clock to store a forecast by: `late` if it is the hour's first, and `forecast_due_after` is over.

    A site's very first forecast was not awaited, unless the site has been given that setting.
    """
    if clock.mode != "live" or now() <= clock.issue_time + site.forecast_due_after:
        return clock
    last = last_live_issue(db, site.id)
    is_overdue = last < clock.issue_time if last else "forecast_due_after" in site.model_fields_set
    return replace(clock, mode="late") if is_overdue else clock
