"""The daily job: each bid and report, made ahead of its deadline and queued as mail."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from email.message import EmailMessage
from functools import partial

from windops.clock import Clock, now
from windops.jobs.batch import attempt, log_outcome
from windops.jobs.publishing.bids import issue_bid
from windops.jobs.publishing.deadlines import Deadline, due_deadlines
from windops.jobs.publishing.mail import enqueue
from windops.jobs.publishing.reports import publish_report
from windops.settings.operations import MARKETS
from windops.store.connection import Database
from windops.store.facts.sites import load_site
from windops.store.operations.job_runs import Outcome
from windops.store.operations.publications import claim_deadline, served_lately, sites_with_deadlines
from windops.times import iso


def find_due(db: Database, site_ids: Sequence[str], clock: Clock) -> list[Deadline]:
    """Of the named sites and portfolios, or of all that are not paused; the most urgent first."""
    for site_id in site_ids:
        load_site(db, site_id)
    served, sites = served_lately(db, clock.as_of, not clock.is_live), sites_with_deadlines(db, site_ids)
    due = [deadline for site in sites for deadline in due_deadlines(site, clock.as_of, served)]
    return sorted(due, key=lambda deadline: deadline.moment)


def publish(db: Database, site_ids: Sequence[str], clock: Clock) -> list[Outcome]:
    """Make what is due. The mail is queued, not delivered."""
    outcomes = []
    for deadline in find_due(db, site_ids, clock):
        own = replace(clock, mode="late") if clock.mode == "live" and now() > deadline.moment else clock
        if outcome := attempt(db, "publish", deadline.site.id, own, partial(_serve, db, deadline, own)):
            log_outcome(outcome, deadline.name)
            outcomes.append(outcome)
    return outcomes


def _serve(db: Database, deadline: Deadline, clock: Clock) -> str | None:
    """The product, its mail and the note that it was made are stored together, or not at all."""
    site = deadline.site
    with db.transaction():
        if not claim_deadline(db, site.id, deadline.product, deadline.moment, clock):
            return None
        if deadline.product in MARKETS:
            return _bid(db, deadline, clock)
        return publish_report(db, site, deadline.product, deadline.day, clock)


def _bid(db: Database, deadline: Deadline, clock: Clock) -> str:
    site, market, day = deadline.site, deadline.product, deadline.day + timedelta(days=1)
    bid = issue_bid(db, site, market, day, clock)
    late = [f"It was made after its deadline of {iso(deadline.moment)}."] if clock.mode == "late" else []
    warnings = [f"Warning: {warning}" for warning in (*late, *bid.warnings)]
    message = EmailMessage()
    flag = " (see the warnings)" if warnings else ""
    message["Subject"] = f"[windops] {site.id}: {market} bid for {day}{flag}"
    ending = (
        "windops has sent no order to any exchange. For other formats:\n"
        f"windops bid {site.id} --day {day} --market {market} --format ..."
    )
    message.set_content("\n\n".join([*warnings, bid.summary, ending]))
    message.add_attachment(bid.text, subtype="csv", filename=f"{site.id}-{market}-{day}.csv")
    key = f"bid:{site.id}:{deadline.name}:{day}{'' if clock.is_live else ':replay'}"
    enqueue(db, message, key, site.recipients, clock, site.id)
    return " ".join([bid.summary, *warnings])
