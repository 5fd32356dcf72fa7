"""Making, storing and mailing reports."""

import shutil
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from windops.clock import Clock
from windops.errors import BadInput
from windops.files import write_files
from windops.forecast import Forecast
from windops.jobs.inputs.metered import farms_of
from windops.jobs.publishing.mail import as_eml, deliver, enqueue
from windops.jobs.publishing.report_inputs import (
    gather_report_inputs,
    gather_reported_forecast,
    lost_energy,
    plan_for,
)
from windops.jobs.publishing.smtp import mail_server
from windops.jobs.publishing.statement import gather_statement
from windops.jobs.records import recorded
from windops.logs import logger
from windops.reports.curtailment import curtailment_report
from windops.reports.dispatch import ons_report, ute_report
from windops.reports.document import email
from windops.reports.html import TEMPLATES
from windops.reports.operator import operator_report
from windops.reports.reported_forecast import Report, ReportedForecast
from windops.reports.steps import forecast_steps
from windops.reports.wording import load_wording
from windops.scenarios.energy import start_of_day
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.sites import load_site
from windops.store.operations.outbox import load_mail
from windops.store.results.forecasts import find_forecast, issued_at, load_forecast
from windops.store.results.reports import load_report, revises_another, save_report
from windops.times import DAY, iso

log = logger(__name__)

# Other reports are in the site's own language. The zone is for a site whose own was left at UTC.
LANGUAGES = {"ons": "pt", "ute": "es"}
ZONES = {"ons": "America/Sao_Paulo", "curtailment": "America/Sao_Paulo", "ute": "America/Montevideo"}


@dataclass(frozen=True)
class IssuedReport:
    """A report as it was stored."""

    site: Site
    day: date
    revision: int
    report: Report

    @property
    def summary(self) -> str:
        document = self.report.document
        return " ".join(
            [f"{document.kind} report for {self.day}, revision {self.revision}.", *document.warnings]
        )


def issue_report(db: Database, site: Site, kind: str, day: date | None, clock: Clock) -> IssuedReport:
    """Make and store a report.

    `day` is the first day of an ONS report or of a statement's month, and the day of issue of the others.
    """
    tz = ZONES.get(kind, "UTC") if site.tz == "UTC" else site.tz
    wording = load_wording(
        kind, LANGUAGES.get(kind, site.language), tz, site.report_templates, site.capacity_mw
    )
    if kind == "curtailment":
        assert day
        report = curtailment_report(gather_statement(db, site, day, wording, clock))
        return IssuedReport(site, day, save_report(db, site.id, kind, day, report.files, [], clock), report)
    forecast = _forecast_for(db, site, kind, day, tz, clock)
    issue_day = forecast.issue_time.tz_convert(tz).date()
    day = day or (issue_day + timedelta(days=1) if kind == "ons" else issue_day)
    reported = gather_reported_forecast(db, site, forecast, wording, clock)
    others: list[Forecast | None] = []
    if kind == "ons":
        report, others = _ons(db, reported, day, clock)
    elif kind == "ute":
        report = ute_report(reported, day)
    else:
        report_inputs = gather_report_inputs(db, reported, clock)
        report = operator_report(report_inputs, day)
        others = [
            report_inputs.day_before,
            report_inputs.for_yesterday,
            *(farm.forecast for farm in report_inputs.farms),
        ]
    forecast_ids = [each.id for each in (forecast, *others) if each]
    return IssuedReport(
        site, day, save_report(db, site.id, kind, day, report.files, forecast_ids, clock), report
    )


def write_report(
    db: Database, site_id: str, kind: str, day: date | None, clock: Clock, folder: Path, send: bool
) -> list[Path]:
    """Issue a report, write its files into `folder`, and mail it if asked."""
    with recorded(db, "report", site_id, clock) as record:
        issued = issue_report(db, load_site(db, site_id), kind, day, clock)
        paths = write_files(issued.report.files, folder)
        for warning in issued.report.document.warnings:
            log.warning(warning)
        if send:
            log.info(send_report(db, issued, clock, folder))
        record.message = issued.summary
    return paths


def write_revision(
    db: Database, site_id: str, kind: str, day: date, revision: int, folder: Path
) -> list[Path]:
    """Write the files of a stored report again, as they were issued."""
    return write_files(load_report(db, load_site(db, site_id).id, kind, day, revision), folder)


def queue_report(db: Database, issued: IssuedReport, clock: Clock, asked: bool) -> int:
    """Queue the report's mail, once for each revision, and return its number in the outbox."""
    site, document = issued.site, issued.report.document
    revises = revises_another(db, site.id, document.kind, issued.day, issued.revision)
    note = document.wording("revised", revision=issued.revision) if revises else ""
    key = f"{document.kind}:{site.id}:{issued.day}:{issued.revision}"
    return enqueue(
        db, email(document, issued.report.files, note), key, site.recipients, clock, site.id, asked
    )


def send_report(db: Database, issued: IssuedReport, clock: Clock, folder: Path) -> str:
    """Mail a report now. Without a server or recipients, the mail is written into `folder` too."""
    mail_id = queue_report(db, issued, clock, asked=True)
    note, mail = deliver(db, [mail_id]) or "", load_mail(db, mail_id)
    if mail.state != "written":
        return note
    return f"The mail was not sent, but {mail.note}. A copy is at {write_mail(db, mail_id, folder)}"


def write_mail(db: Database, mail_id: int, folder: Path) -> Path:
    """Write a mail of the outbox into `folder`, as an .eml file."""
    mail = load_mail(db, mail_id)
    return write_files({f"{mail.key.replace(':', '-')}.eml": as_eml(mail, mail_server())}, folder)[0]


def publish_report(db: Database, site: Site, kind: str, today: date, clock: Clock) -> str:
    """Make the report that is due today, and queue its mail."""
    issued = issue_report(db, site, kind, today + timedelta(days=1) if kind == "ons" else today, clock)
    queue_report(db, issued, clock, asked=False)
    return issued.summary


def copy_templates(folder: Path) -> list[Path]:
    """Copy into `folder` the templates that it does not have yet."""
    folder.mkdir(parents=True, exist_ok=True)
    originals = [*sorted(TEMPLATES.glob("*.toml")), TEMPLATES / "report.html"]
    return [Path(shutil.copy(path, folder)) for path in originals if not (folder / path.name).exists()]


def _forecast_for(db: Database, site: Site, kind: str, day: date | None, tz: str, clock: Clock) -> Forecast:
    """The newest forecast; for a past day, the newest from when that day's report could still be made."""
    if day is None:
        return load_forecast(db, site.id, clock.as_of, clock.is_live)
    last_chance = start_of_day(day if kind == "ons" else day + timedelta(days=1), tz) - timedelta(
        microseconds=1
    )
    forecast = find_forecast(db, site.id, min(clock.as_of, last_chance), clock.is_live) or load_forecast(
        db, site.id, clock.as_of, clock.is_live
    )
    if kind != "ons" and not forecast.issue_time <= last_chance < forecast.issue_time + 8 * DAY:
        raise BadInput(
            f"The forecast of {iso(forecast.issue_time)} does not cover {day}."
            f" Choose another --day, or issue a forecast with `windops run {site.id}`."
        )
    return forecast


def _ons(
    db: Database, reported: ReportedForecast, day: date, clock: Clock
) -> tuple[Report, list[Forecast | None]]:
    """The ONS report, and the forecasts behind it: DESSEM takes a portfolio's plants one by one."""
    shown, known_at = reported.forecast, issued_at(db, reported.forecast)
    farms = farms_of(db, reported.site, shown.id)
    forecasts = [
        shown if farm.id == shown.site_id else find_forecast(db, farm.id, known_at, shown.mode != "replay")
        for farm in farms
    ]
    plants = [
        (
            farm,
            forecast_steps(
                farm,
                forecast,
                [plan_for(db, farm, forecast, issued_at(db, forecast))],
                reported.wording.tz,
                2,
            ),
        )
        for farm, forecast in zip(farms, forecasts, strict=True)
        if forecast
    ]
    if not all(farm.dessem_code for farm in farms):
        reported = replace(reported, cautions=[*reported.cautions, "no_dessem_code"])
    return ons_report(reported, day, plants, lost_energy(db, farms, shown.issue_time, clock.as_of)), forecasts
