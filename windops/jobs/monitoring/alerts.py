"""Telling people of each problem once when it starts, and once when it clears."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from email.message import EmailMessage
from functools import partial
from hashlib import sha256
from textwrap import fill

from windops.clock import Clock, clock_at
from windops.jobs.batch import attempt, log_outcome
from windops.jobs.monitoring.status import site_status
from windops.jobs.publishing.mail import deliver, enqueue
from windops.jobs.publishing.smtp import alert_addresses
from windops.store.connection import Database
from windops.store.operations.alerts import Alert, clear_alerts, open_alerts, start_alerts
from windops.store.operations.job_runs import Outcome
from windops.times import iso


def watch(db: Database, site_ids: Sequence[str] = ()) -> list[Outcome]:
    """Raise and clear alerts, then deliver all pending mail. It looks at the present, never at an `as_of`."""
    outcomes = []
    steps: dict[str, Callable[[], str | None]] = {
        "alerts": partial(update_alerts, db, site_ids),
        "mail": partial(deliver, db),
    }
    for job, work in steps.items():
        if outcome := attempt(db, job, None, clock_at(), work):
            log_outcome(outcome)
            outcomes.append(outcome)
    return outcomes


def update_alerts(db: Database, site_ids: Sequence[str] = ()) -> str:
    """Start and clear alerts to match the present problems, and queue their mail in the same transaction."""
    with db.transaction(lock="alerts"):
        clock = clock_at()  # read under the lock, or a rival's newer view could be undone by this older one
        status = site_status(db, site_ids, clock.as_of)
        sites = {facts.site.id: facts for facts in status.sites}
        before = {
            (alert.site_id, alert.kind): alert
            for alert in open_alerts(db, clock.as_of)
            if not site_ids or alert.site_id in sites
        }
        present = {(problem.site_id, problem.kind): problem for problem in status.problems}
        started = start_alerts(db, [present[key] for key in present if key not in before], clock.as_of)
        cleared = [before[key] for key in before if key not in present]
        clear_alerts(db, cleared, clock.as_of)

        # Each person gets one mail however many sites are hit, and hears only of their own sites.
        news: dict[str, list[Alert]] = defaultdict(list)
        everything = alert_addresses()
        for alert in (*started, *cleared):
            facts = sites.get(alert.site_id or "")
            if facts and facts.paused:
                continue  # pausing mends nothing, so nobody is told that all is well
            own = (facts.site.alert_recipients or facts.site.recipients) if facts else ()
            for address in dict.fromkeys((*own, *everything)) or [""]:
                news[address].append(alert)
        _queue(db, news, set(started), clock)
    return f"{len(started)} started, {len(cleared)} cleared, {len(present)} open"


def _queue(db: Database, news: dict[str, list[Alert]], started: set[Alert], clock: Clock) -> None:
    audiences = defaultdict(list)
    for address, alerts in news.items():
        audiences[tuple(alerts)].append(address)
    for same_news, addresses in audiences.items():
        new, over = [a for a in same_news if a in started], [a for a in same_news if a not in started]
        changes = repr([[alert.id for alert in part] for part in (new, over)])
        key = f"alerts:{sha256(changes.encode()).hexdigest()[:16]}"
        enqueue(db, _message(new, over, clock), key, [address for address in addresses if address], clock)


def _message(started: list[Alert], cleared: list[Alert], clock: Clock) -> EmailMessage:
    parts = {"ALERT": started, "Cleared": cleared}
    message = EmailMessage()
    message["Subject"] = "[windops] " + "; ".join(
        f"{word}: {_headline(alerts)}" for word, alerts in parts.items() if alerts
    )
    paragraphs = [
        _paragraph(f"ALERT {_name(alert)}", alert.message, f"What to do: {alert.remedy}") for alert in started
    ]
    paragraphs += [
        _paragraph(
            f"Cleared {_name(alert)}",
            f"It began at {iso(alert.started_at)}: {alert.message}",
            "What to do: nothing more, unless a bid or report that went out meanwhile should be made again.",
        )
        for alert in cleared
    ]
    ending = f"Checked at {iso(clock.as_of)}. `windops status` shows all that is open."
    message.set_content("\n\n".join([*paragraphs, ending]))
    return message


def _headline(alerts: list[Alert]) -> str:
    sites = list(dict.fromkeys(alert.site_id for alert in alerts if alert.site_id))
    kinds = list(dict.fromkeys(alert.kind for alert in alerts))
    what = ", ".join(kinds[:2]) + (f" and {len(kinds) - 2} more" if len(kinds) > 2 else "")
    return f"{what} at {sites[0] if len(sites) == 1 else f'{len(sites)} sites'}" if sites else what


def _name(alert: Alert) -> str:
    return f"{alert.site_id}: {alert.kind}" if alert.site_id else alert.kind


def _paragraph(heading: str, *sentences: str) -> str:
    indent = "  "
    wrap = partial(fill, width=76, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)
    return "\n".join([heading, *(wrap(sentence, break_long_words=False) for sentence in sentences)])
