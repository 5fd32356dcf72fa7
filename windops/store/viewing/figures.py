"""The figures on the pages, each in one query however many sites it covers."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

import pandas as pd

from windops.store.connection import Database

MEASURED = ("power_mw", "potential_mw", "wind_speed_ms", "limit_mw")


class Neighbours(NamedTuple):
    """The issue times around one forecast; None where there is no such forecast."""

    day_before: datetime | None
    before: datetime | None
    after: datetime | None
    day_after: datetime | None


def site_kinds(db: Database, site_ids: Sequence[str]) -> dict[str, Any]:
    """By site, its `kind` and today's `capacity_mw`."""
    rows = db.rows("SELECT site, kind, capacity_mw FROM sites WHERE site = ANY(:sites)", sites=list(site_ids))
    return {row.site: row for row in rows}


def last_output(db: Database, until: Mapping[str, datetime], hours: int) -> Sequence[Any]:
    """`site`, `time` and metered `power_mw` in that many hours before each site's own time."""
    return db.rows(
        """SELECT h.* FROM unnest(CAST(:sites AS text[]), CAST(:times AS timestamptz[])) AS chosen (id, at),
           LATERAL (
                SELECT site, time, power_mw FROM hourly
                WHERE site = id AND time >= at - make_interval(hours => :hours) AND time < at
                  AND power_mw IS NOT NULL AND power_mw_quality NOT LIKE 'filled:%' OFFSET 0) h""",
        sites=list(until),
        times=list(until.values()),
        hours=hours,
    )


def latest_forecast_ids(db: Database, site_ids: Sequence[str]) -> dict[str, int]:
    """By site, the id of its forecast in the view `latest_forecasts`."""
    rows = db.rows(
        """SELECT wanted.id, f.id FROM unnest(CAST(:sites AS text[])) AS wanted (id),
                LATERAL (SELECT id FROM store.latest_forecasts WHERE site_id = wanted.id OFFSET 0) f""",
        sites=list(site_ids),
    )
    return dict(map(tuple, rows))


def hourly_totals(db: Database, site_ids: Sequence[str], hours: pd.DatetimeIndex) -> pd.DataFrame:
    """`MEASURED` summed over the sites, for each hour; NaN where any of them lacks it or had it filled."""

    def total(name: str) -> str:
        # Possible power is an estimate whenever it differs from the meter, so that one may be filled.
        kept = f"FILTER (WHERE {name.replace('potential', 'power')}_quality NOT LIKE 'filled:%')"
        return f"CASE WHEN count({name}) {kept} = :count THEN sum({name}) END AS {name}"

    table = db.frame(
        f"""SELECT time, {", ".join(map(total, MEASURED))} FROM hourly
            WHERE site = ANY(:sites) AND time BETWEEN :first AND :last GROUP BY time""",
        sites=list(site_ids),
        count=len(site_ids),
        first=hours[0],
        last=hours[-1],
    )
    return table.set_index(pd.to_datetime(table.pop("time"), utc=True)).astype(float).reindex(hours)


def quality_hours(db: Database, site_ids: Sequence[str], start: datetime, end: datetime) -> dict[str, int]:
    """How many hours of power in [start, end) have each label, the commonest first. Fills are `filled`."""
    rows = db.rows(
        """SELECT split_part(power_mw_quality, ':', 1), count(*) FROM hourly
           WHERE site = ANY(:sites) AND time >= :start AND time < :end GROUP BY 1 ORDER BY 2 DESC, 1""",
        sites=list(site_ids),
        start=start,
        end=end,
    )
    return dict(map(tuple, rows))


def neighbouring_issues(db: Database, site_id: str, issue_time: datetime) -> Neighbours:
    """The site's nearest other issues, and the nearest that are a day or more away."""
    issues = "FROM forecast_inputs WHERE site = :site AND issue_time"
    return Neighbours._make(
        db.row(
            f"""SELECT (SELECT max(issue_time) {issues} <= :at - interval '24 hours'),
                       (SELECT max(issue_time) {issues} < :at), (SELECT min(issue_time) {issues} > :at),
                       (SELECT min(issue_time) {issues} >= :at + interval '24 hours')""",
            site=site_id,
            at=issue_time,
        )
    )


def accuracy_by_lead(
    db: Database, site_ids: Sequence[str], variable: str, first: date, last: date
) -> Sequence[Any]:
    """Those sites' and days' scores pooled by band of leads, each day weighted by its hours."""
    # A day's skill is 1 - pinball / reference, which gives the reference's loss back for pooling.
    return db.rows(
        """SELECT lead_from_h, lead_to_h, sum(hours) AS hours,
                  sum(hours * mae) / nullif(sum(hours), 0) AS mae,
                  sum(hours * bias) / nullif(sum(hours), 0) AS bias,
                  sum(hours * coverage) / nullif(sum(hours), 0) AS coverage,
                  1 - sum(hours * pinball) FILTER (WHERE skill_climatology < 1)
                      / nullif(sum(hours * pinball / nullif(1 - skill_climatology, 0)), 0) AS skill,
                  sum(hours_left_out)::float8 / nullif(sum(hours + hours_left_out), 0) AS left_out
           FROM scores WHERE site = ANY(:sites) AND variable = :variable AND day BETWEEN :first AND :last
           GROUP BY 1, 2 ORDER BY 1""",
        sites=list(site_ids),
        variable=variable,
        first=first,
        last=last,
    )


def standing_outages(db: Database, site_ids: Sequence[str], hours: pd.DatetimeIndex) -> Sequence[Any]:
    """The rows of the view `outages` that touch these hours and are not cancelled."""
    return db.rows(
        """SELECT * FROM outages WHERE site = ANY(:sites) AND cancelled_at IS NULL
             AND end_time > :first AND start_time <= :last ORDER BY start_time, outage""",
        sites=list(site_ids),
        first=hours[0],
        last=hours[-1],
    )


def newest_bids(db: Database, site_id: str, most: int) -> Sequence[Any]:
    """`market`, `day`, `revision`, `mode` and `energy_mwh` of the site's last bids, the newest first."""
    return db.rows(
        """SELECT market, day, revision, mode,
                  sum(volume_mw * date_part('epoch', delivery_end - delivery_start) / 3600) AS energy_mwh
           FROM bids
           WHERE site = :site AND day > (SELECT max(day) FROM store.bids WHERE site_id = :site) - :most
           GROUP BY 1, 2, 3, 4 ORDER BY day DESC, market LIMIT :most""",
        site=site_id,
        most=most,
    )


def newest_reports(db: Database, site_id: str, most: int) -> Sequence[Any]:
    """`kind`, `day`, `revision` and the names of the `files` of the site's last reports, the newest first."""
    return db.rows(
        """SELECT DISTINCT ON (day, kind) kind, day, revision,
                  ARRAY(SELECT name FROM store.report_files WHERE report_id = r.id
                        ORDER BY name !~ '[0-9][.]', name) AS files
           FROM store.reports r WHERE site_id = :site
           ORDER BY day DESC, kind, known_at DESC, revision DESC LIMIT :most""",
        site=site_id,
        most=most,
    )
