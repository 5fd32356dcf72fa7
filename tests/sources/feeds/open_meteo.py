"""A local stand-in for Open-Meteo's replies, and the commands that read it."""

import pandas as pd

from tests.sources.feeds.servers import QUICK
from windops.clock import now
from windops.store.facts.weather import load_runs
from windops.times import DAY, HOUR

UNITS = {"wind_speed": "m/s", "wind_dir": "°", "temp": "°C", "surface": "hPa", "relative": "%"}
FORECAST, SINGLE, PREVIOUS = (f"/{name}api/v1/forecast" for name in ("", "single-runs-", "previous-runs-"))
METADATA = "/api/data/ecmwf_ifs/static/meta.json"
JUNE = pd.Timestamp("2025-06-01T00:00Z")
UNAVAILABLE = (
    "Unexpected error while streaming data: modelRunUnavailable(model: App.DomainRegistry.ecmwf_ifs)"
)


def reply(asked, value=lambda name, time: 8, members=1):
    """As the service answers: the hours and variables asked for, with nulls where `value` gives None."""
    query = asked.query
    start = pd.Timestamp(query.get("start_hour") or query.get("start_date") or query["run"])
    end = query.get("end_hour") or (f"{query['end_date']}T23:00" if "end_date" in query else start + 10 * DAY)
    times = pd.date_range(start, end, freq="h", tz="UTC")
    hourly, units = {"time": list(times.strftime("%Y-%m-%dT%H:%M"))}, {"time": "iso8601"}
    for name in query["hourly"].split(","):
        values = [value(name, time) for time in times]
        for member in range(members):
            key = f"{name}_member{member:02}" if member else name
            hourly[key] = [each and each + member for each in values]
            units[key] = next(UNITS[stem] for stem in UNITS if stem in name) if any(values) else "undefined"
    return {"latitude": -5.0, "utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}


def announce(web, issue_time, name="ecmwf_ifs", available=None, service="api"):
    web.routes[f"/{service}/data/{name}/static/meta.json"] = {
        "last_run_initialisation_time": int(issue_time.timestamp()),
        "last_run_availability_time": int((available or now() - HOUR).timestamp()),
        "update_interval_seconds": 21600,
    }


def add(windops, web, models="ecmwf_ifs", *settings, site="farm"):
    windops("feed", "add", site, "open-meteo", models, f"url={web.url}/{{service}}", *QUICK, *settings)


def runs(db, site="farm"):
    return load_runs(db, site, now())


def backfill(windops, start, end, ok=True):
    return windops("backfill", "farm", "--from", start, "--to", end, "--every", "never", ok=ok).err
