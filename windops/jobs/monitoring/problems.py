"""What counts as a problem at a site, and what to do about each."""

from collections.abc import Container, Iterator
from datetime import datetime, timedelta

import pandas as pd

from windops.jobs.publishing.deadlines import latest_deadlines
from windops.store.operations.alerts import Problem
from windops.store.operations.health import Facts
from windops.store.operations.publications import Served
from windops.times import HOUR, iso

# How many runs in a row must fail. One lost pull or delivery is made good by the next.
FAILURES_TO_ALERT = {"pull": 2, "mail": 2} | dict.fromkeys(
    ("clean", "train", "forecast", "verify", "publish", "retention", "backup"), 1
)
EXTERNAL_SILENT_AFTER = timedelta(days=2)  # some forecasters issue only once a day
MAIL_PATIENCE = timedelta(minutes=30)
# Skill must recover by this much before its alert clears, or it would start and clear hour after hour.
SKILL_RECOVERY = 0.05
MOST_LEFT_OUT = 0.25

FALLBACK_REMEDIES = {
    "no-weather": "No weather run covers the coming hours, so the bands are wide. Check the weather feed with"
    " `windops feed test {site}`, or add one.",
    "no-telemetry": "No recent measurement is usable, so the first hours are less sure. Check the feed with"
    " `windops feed test {site}`, and the flags in `windops export hourly {site}`.",
    "no-model": "No model has been trained yet. Load the site's history and run `windops train {site}`.",
    "short-history": "The model was trained on under 30 days. Load older measurements if there are any;"
    " otherwise this clears by itself.",
    "no-chronos": "Chronos did not run, so the forecast went out without it. The job's log says why, and"
    " so does `windops forecast {site}`.",
    "unreadable-model": "The stored model is damaged. Run `windops train {site}`, and have the disk checked.",
    "model-failed": "The model raised an error, which is in the job's log. Run"
    " `windops model rollback {site}` or `windops train {site}`.",
}
INPUT_REMEDIES = {
    "farm-stopped": "Ask the farm. Declare the stop and its end with `windops outage add {site}`, then"
    " run `windops run {site}`. If the farm is running, its power reading is at fault.",
    "turbines-stopped": "Ask the farm. Declare what is available, and until when, with `windops outage add"
    " {site}`.",
    "wrong-scale": "Check the unit of the power column, and load those days again with `--map"
    " COLUMN=power_mw:UNIT`. If the output is real, declare the outage or the capacity.",
    "meter-disagrees": "Have the meter, its unit and its clock checked. The turbines stand in meanwhile.",
    "turbines-disagree": "Check that every turbine is loaded, and in the right unit. The meter is used.",
    "over-capacity": "If turbines were added or repowered, run `windops site set {site} capacity_mw=MW --from"
    " DATE`. Otherwise check the unit and sign, and look for turbines that are loaded under two names:"
    " `windops load undo` takes a file back.",
    "under-capacity": "If the stated capacity is too high, run `windops site set {site} capacity_mw=MW`. If"
    " turbines are out for long, lower `least_available_share`.",
    "turbines-silent": "Mend their feed; such hours are not scored or settled. If they were taken away, run"
    " `windops site set {site} capacity_mw=MW --from DATE`.",
    "bad-weather-run": "Check the source with `windops feed test {site}`, or load the run again once it is"
    " mended. Earlier runs and other sources stand in meanwhile.",
    "missing-height": "Check the variables that the source delivers with `windops feed test {site}`.",
}
MEMBERS_REMEDY = "`windops status {site}` shows which of its sites lack what."


def site_problems(
    facts: Facts, as_of: pd.Timestamp, served: Served, alerted: Container[str]
) -> list[Problem]:
    """Every problem that a site has at `as_of`. `alerted` holds the kinds whose alert is open."""
    silences = list(_silences(facts, as_of))
    return [
        *silences,
        *_silent_feeds(facts, as_of, {problem.kind for problem in silences}, alerted),
        *_forecast_problems(facts, as_of),
        *_skill_drift(facts, "skill-drift" in alerted),
        *_deadlines_at_risk(facts, as_of, served, alerted),
    ]


def job_problem(site_id: str | None, job: str, message: str) -> Problem:
    """The problem of a job that keeps failing, at one site or for the whole database."""
    again = f"{job} {site_id}" if site_id else "outbox send" if job == "mail" else "db nightly"
    remedy = (
        f"Mend the cause, then run `windops {again}` or wait for the next run."
        " The view job_runs has every attempt."
    )
    return Problem(site_id, f"failed:{job}", f"The job {job} failed: {message}", remedy)


def _silences(facts: Facts, as_of: pd.Timestamp) -> Iterator[Problem]:
    """Measurements or weather that stopped, and waiting mail. What never came shows as a fallback."""
    site = facts.site
    for what, newest, patience, command in (
        ("measurements", facts.measured_until, site.measurements_silent_after, "ingest"),
        ("weather", facts.weather_issued, site.weather_silent_after, "ingest-weather"),
    ):
        if newest and as_of - newest > patience:
            yield Problem(
                site.id,
                f"{what}-silent",
                f"No {what} since {_when(newest, as_of)}.",
                f"Check the source with `windops feed test {site.id}`, or load files with"
                f" `windops {command}`. Forecasts go on meanwhile, with wider bands.",
                late=True,
            )
    if facts.mail_waiting_since and as_of - facts.mail_waiting_since > MAIL_PATIENCE:
        yield Problem(
            site.id,
            "mail-waiting",
            f"A mail has been waiting since {_when(facts.mail_waiting_since, as_of)}.",
            "`windops outbox list` says why. If urgent, pass it on from `windops outbox show`.",
            late=True,
        )


def _silent_feeds(
    facts: Facts, as_of: pd.Timestamp, silences: Container[str], alerted: Container[str]
) -> Iterator[Problem]:
    """A feed that brings nothing and does not fail, which another source of the site would otherwise hide."""
    site = facts.site
    # The mark of measurements is the start of an interval, which lasts up to an hour.
    patience = {"measurements": site.measurements_silent_after + HOUR, "weather": site.weather_silent_after}
    patience["forecasts"] = EXTERNAL_SILENT_AFTER
    for feed in facts.feeds:
        kind = f"feed-silent:{feed.name}"
        told_otherwise = feed.failing or f"{feed.holds}-silent" in silences
        since = max(feed.mark or feed.added_at, feed.added_at)
        if as_of - since > patience[feed.holds] and (kind in alerted or not told_otherwise):
            yield Problem(
                site.id,
                kind,
                f"Feed {feed.name} has brought no {feed.holds} since {_when(feed.mark or since, as_of)}.",
                f"Check it with `windops feed test {site.id}`, or take it away with `windops feed remove`.",
            )


def _forecast_problems(facts: Facts, as_of: pd.Timestamp) -> Iterator[Problem]:
    """A late forecast, the warnings about its inputs, and its fallbacks."""
    site = facts.site
    run_now = f"Run `windops run {site.id}` now, then check that Airflow or cron is running."
    if facts.issue_time is None:
        yield Problem(site.id, "forecast-late", "There is no forecast yet.", run_now, late=True)
    elif as_of > facts.issue_time + HOUR + site.forecast_due_after:
        message = f"The newest forecast is that of {_when(facts.issue_time, as_of)}."
        yield Problem(site.id, "forecast-late", message, run_now, late=True)
    elif facts.mode == "late":
        message = f"The forecast of {iso(facts.issue_time)} was issued late."
        remedy = "After a start or an outage, nothing. If it recurs, find the slow step in job_runs."
        yield Problem(site.id, "forecast-late", message, remedy, late=True)
    for kind, message in facts.warnings.items():
        yield Problem(site.id, kind, message, INPUT_REMEDIES[kind].format(site=site.id))
    for label in facts.fallback.split("+") if facts.fallback else ():
        if label in facts.warnings:
            continue
        remedy = FALLBACK_REMEDIES.get(label, MEMBERS_REMEDY).format(site=site.id)
        yield Problem(site.id, f"fallback:{label}", f"The forecast is on a fallback: {label}.", remedy)


def _skill_drift(facts: Facts, alerted: bool) -> Iterator[Problem]:
    site, before, delivered = facts.site, facts.skill_before, facts.delivered_skill
    # Where cuts are many, the free hours are the calm ones, and even a sound forecast scores badly on them.
    is_biased = (facts.share_left_out or 0) > MOST_LEFT_OUT
    if is_biased and delivered is not None and delivered > site.lowest_skill:
        return
    floor = site.lowest_skill if before is None else max(site.lowest_skill, before - site.largest_skill_drop)
    if facts.skill is not None and facts.skill < floor + alerted * SKILL_RECOVERY:
        earlier = "" if before is None else f", after {before:.2f} in the four weeks before"
        share = facts.share_left_out
        left_out = f" {share:.0%} of the week's hours could not be scored." if share else ""
        yield Problem(
            site.id,
            "skill-drift",
            f"Skill over climatology was {facts.skill:.2f} in the last week{earlier}.{left_out}",
            "Look for an undeclared outage or limit (`windops outage add`), a change of capacity or a faulty"
            f" sensor. If it began with a new model, run `windops model rollback {site.id}`.",
        )


def _deadlines_at_risk(
    facts: Facts, as_of: pd.Timestamp, served: Served, alerted: Container[str]
) -> Iterator[Problem]:
    """Deadlines with half their lead gone and nothing made. A missed one lasts until the next is made."""
    site = facts.site
    if not site.deadlines:
        return
    pressing = latest_deadlines(site, as_of + site.deadline_lead / 2)
    for deadline, newest in zip(pressing, latest_deadlines(site, as_of + site.deadline_lead), strict=True):
        kind = f"deadline:{deadline.name}"
        if deadline.is_in(served) or newest.is_in(served):
            continue
        if as_of < deadline.useful_until or kind in alerted:
            verb = "is" if as_of < deadline.moment else "was"
            yield Problem(
                site.id,
                kind,
                f"{deadline.product} {verb} due at {deadline.at:%H:%M} ({site.tz}) on {deadline.day},"
                " and has not been made.",
                f"Run `windops publish {site.id}` now: it makes it, or says what is in the way.",
                late=True,
            )


def _when(moment: datetime, as_of: pd.Timestamp) -> str:
    hours = (as_of - moment) / HOUR
    return f"{iso(moment)}, {f'{hours:.1f} hours' if hours < 72 else f'{hours / 24:.0f} days'} ago"
