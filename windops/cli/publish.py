"""`windops publish`"""

import typer

from windops.cli.options import AsOf, SiteIds, database, exit_if_failed
from windops.logs import logger

log = logger(__name__)

app = typer.Typer()


@app.command()
def publish(sites: SiteIds = None, as_of: AsOf = None) -> None:
    """Make and mail the bids and reports whose `deadlines` are near."""
    from windops.clock import clock_at
    from windops.jobs.monitoring.alerts import watch
    from windops.jobs.publishing.publish import publish

    clock = clock_at(as_of)
    with database() as db:
        outcomes = publish(db, sites or (), clock)
        if not outcomes:
            log.info("Nothing is due.")
        exit_if_failed(outcomes if as_of else outcomes + watch(db, sites or ()))
