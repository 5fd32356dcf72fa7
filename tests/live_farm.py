"""The seeded test farm, moved in time so that its data reach the present."""

import pandas as pd

from tests import farm
from windops.clock import now

DAYS = 35


def live_data(silent_h=0, seed=0):
    """Measurements that end `silent_h` hours ago, and weather runs that cover the coming week."""
    hours = farm.measurements(DAYS + 8, seed)
    runs, present = farm.weather(hours, seed), now().floor("h")
    shift = present - farm.at(DAYS, 12)
    hours["time"] += shift
    runs[["issue_time", "valid_time"]] += shift
    return hours[hours["time"] < present - pd.Timedelta(hours=silent_h)], runs[runs["issue_time"] < present]


def add_live_farm(windops, folder, site="farm", silent_h=0, **options):
    farm.add_farm(windops, folder, *live_data(silent_h), site=site, **options)


def midday_zone():
    """A zone where it is about noon, so that deadlines a few hours either way fall on today."""
    return f"Etc/GMT{now().hour - 12:+d}"


def in_hours(hours, zone):
    """The time of day that many hours from now, as a deadline is written."""
    return (now() + pd.Timedelta(hours=hours)).tz_convert(zone).strftime("%H:%M")


def whole_forecasts(db):
    """For each site, how many forecasts it has. It fails if any lacks a value."""
    rows = db.rows(
        """SELECT f.site_id, count(v.*) AS cells FROM store.forecasts f
           LEFT JOIN store.forecast_values v ON v.forecast_id = f.id GROUP BY f.id"""
    )
    assert {row.cells for row in rows} <= {3 * 168, 4 * 168}
    return pd.Series([row.site_id for row in rows]).value_counts().to_dict()
