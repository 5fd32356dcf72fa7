"""Running Chronos for all of a job's sites at once, before their forecasts ask for it one by one."""

from collections.abc import Sequence

import pandas as pd

from windops.clock import Clock
from windops.jobs.inputs.workspace import Workspace
from windops.logs import logger, pass_over
from windops.models.history import Target
from windops.models.pretrained.forecaster import CHRONOS, CONTEXT_H, chronos_requests
from windops.models.pretrained.runner import Request
from windops.site import Site
from windops.store.connection import Database
from windops.store.results.models import champions_by_site

log = logger(__name__)


def prefetch_chronos(db: Database, sites: Sequence[Site], clock: Clock) -> None:
    """Fill Chronos's cache in batches, so that worker processes need not load the model. It never fails."""
    if len(sites) < 2:
        return
    space = Workspace(db, clock)
    try:
        champions = champions_by_site(db, [site.id for site in sites], clock)
        users = [site for site in sites if any(CHRONOS in champion.spec for champion in champions[site.id])]
        space.chronos.forecast([request for site in users for request in _requests(space, site)])
    except Exception as error:  # each site's own forecast will meet the fault again, and report it
        pass_over(log, "running Chronos for all sites", error)


def _requests(space: Workspace, site: Site) -> list[Request]:
    """Those for the site's main target."""
    history = space.own_history(site, CONTEXT_H)
    target: Target = "power_share" if history.hourly["power_share"].count() else "wind_speed_ms"
    asked = chronos_requests(history, target, pd.DatetimeIndex([space.clock.as_of]))
    return [request for request, _ in asked.values()]
