"""`windops demo`: the whole chain on the bundled farm."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import pandas as pd

from windops.clock import Clock, now
from windops.demo import extract_path, read_extract
from windops.demo.weather import simulated_runs
from windops.errors import WindopsError
from windops.files import write_files
from windops.forecast import Forecast
from windops.jobs.intake.ingest import ingest_file
from windops.jobs.intake.sites import add_site
from windops.jobs.publishing.bids import issue_bid
from windops.jobs.publishing.reports import issue_report, queue_report, write_mail
from windops.jobs.run import run
from windops.logs import logger
from windops.reports.csv_text import csv_text
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.sites import find_site, load_site, set_paused
from windops.store.facts.weather import save_runs
from windops.store.results.forecasts import find_forecast, load_forecast
from windops.times import DAY, iso, utc

log = logger(__name__)

SITE_ID = "haute-borne"
SETTINGS = {
    "id": SITE_ID,
    "name": "La Haute Borne (demo, simulated weather)",
    "capacity_mw": 8.2,
    "lat": 48.4497,
    "lon": 5.5896,
    "tz": "Europe/Paris",
    "hub_height_m": 80,
    "elevation_m": 411,
    "turbine_rated_kw": 2050,
    "rotor_diameter_m": 82,
}
CLOCK = Clock(utc(pd.Timestamp("2015-12-21T09:00Z")), "replay")
DAYS_BEFORE = 3  # so that the report has earlier forecasts to compare and score
QUERY = (
    "SELECT valid_time, q10, q50, q90 FROM latest_forecasts"
    f" WHERE site = '{SITE_ID}' AND variable = 'power_mw' ORDER BY 1 LIMIT 24"
)


def run_demo(db: Database, program: str) -> str:
    """Returns what to tell the user. A second run finds the forecast, and only writes the files again."""
    existing = find_site(db, SITE_ID)
    if existing is None or existing.name != SETTINGS["name"]:
        add_site(db, SETTINGS)
    # Paused from the start, so that a scheduler never takes a farm of 2015 for a silent one.
    set_paused(db, SITE_ID, True)
    site, found = load_site(db, SITE_ID), find_forecast(db, SITE_ID, CLOCK.as_of)
    if found is None or found.issue_time != CLOCK.issue_time:
        _run_chain(db, site)
    forecast = load_forecast(db, SITE_ID, CLOCK.as_of)
    hours = forecast.frame()[["valid_time", "mean", "q10", "q50", "q90"]].head(12)
    table = hours.to_string(index=False, float_format="%.2f", formatters={"valid_time": iso})
    files = [
        f"  {label:<18}{path}"
        for label, path in _write_results(db, site, forecast, db.settings.home / "demo")
    ]
    return "\n".join(
        [
            f"\nLa Haute Borne, 8.2 MW: the next hours in MW, as of {iso(CLOCK.as_of)}.",
            "The measurements are real (ENGIE). The weather runs are simulated, so this shows no accuracy.\n",
            table,
            "\nThe results, all from simulated weather:",
            *files,
            f'\nTry:\n  {program} sql "{QUERY}"',
            f"\nThe site is paused. `{program} site add --help` starts on a farm of your own.",
            f"\nTo see it in a browser, run this and open the address that it prints:\n  {program} serve",
        ]
    )


def _run_chain(db: Database, site: Site) -> None:
    log.info("Loading two years of measurements, and simulating a weather run for each day")
    ingest_file(db, site, extract_path("measurements"))
    save_runs(db, site.id, simulated_runs(read_extract("era5"), CLOCK.as_of), now())
    log.info("Cleaning, training and forecasting, on four days in a row")
    for days in range(DAYS_BEFORE, -1, -1):
        outcomes = run(db, [site.id], Clock(CLOCK.as_of - days * DAY, "replay"), train=days == DAYS_BEFORE)
        if not all(outcome.ok for outcome in outcomes):
            raise WindopsError("The demo stopped at the failure above. Running it again is harmless.")


def _write_results(db: Database, site: Site, forecast: Forecast, folder: Path) -> Iterator[tuple[str, Path]]:
    reports = {kind: issue_report(db, site, kind, None, CLOCK) for kind in ("operator", "ons", "ute")}
    pages = {kind: write_files(issued.report.files, folder / kind)[0] for kind, issued in reports.items()}
    bid = issue_bid(db, site, "day-ahead", CLOCK.as_of.date() + timedelta(days=1), CLOCK)
    tables = {"forecast.csv": forecast.frame(), "bid.csv": bid.table}
    forecast_path, bid_path = write_files(
        {name: csv_text(table).encode() for name, table in tables.items()}, folder
    )
    yield "Report", pages["operator"]
    yield "Forecast CSV", forecast_path
    yield "Day-ahead bid", bid_path
    yield "ONS report", pages["ons"]
    yield "UTE report", pages["ute"]
    yield (
        "Operator's email",
        write_mail(db, queue_report(db, reports["operator"], CLOCK, asked=False), folder),
    )
