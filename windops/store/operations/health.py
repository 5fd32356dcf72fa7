"""What the store knows of each site's health, in a few queries however many sites there are."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import pandas as pd

from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.loads import not_undone, reading_not_undone
from windops.store.results.forecasts import newest_forecast

SKILL_LEAD_H = 48
FEWEST_SCORED_DAYS = 4
# Ever further back, since a sensor of neither power nor wind, such as a thermometer, is read to the bound.
LOOK_BACK = (":as_of - interval '6 hours'", ":as_of - interval '14 days'", "'-infinity'")


class FeedMark(NamedTuple):
    name: str
    holds: str  # measurements or weather
    mark: datetime | None  # None until it has brought something
    added_at: datetime
    failing: bool


class Facts(NamedTuple):
    site: Site
    paused: bool
    measured_until: datetime | None
    weather_issued: datetime | None
    trained_at: datetime | None
    issue_time: datetime | None
    model: str | None
    fallback: str | None
    mode: str | None
    warnings: dict[str, str]  # about the newest forecast's inputs: a sentence for each kind
    skill: float | None  # over climatology, in the last seven days
    skill_before: float | None  # in the 28 days before those
    coverage: float | None
    share_left_out: float | None  # of the forecast hours of those seven days
    delivered_skill: float | None  # `skill`, of `delivered_mw`
    mail_waiting_since: datetime | None
    feeds: list[FeedMark]


def _skill(period: str) -> str:
    # Each row's skill is 1 - pinball / reference, which gives the reference's loss back for pooling.
    return f"""CASE WHEN count(DISTINCT day) FILTER (WHERE {period}) >= {FEWEST_SCORED_DAYS} THEN
        1 - sum(hours * pinball) FILTER (WHERE {period})
            / nullif(sum(hours * pinball / (1 - skill_climatology)) FILTER (WHERE {period}), 0) END"""


def _measured_until(since: str) -> str:
    return f"""(SELECT max(last.until) FROM store.sensors n, LATERAL (
            SELECT time + step_s * interval '1 second' AS until FROM store.readings
            WHERE sensor_id = n.id AND time >= {since} AND time < :as_of AND known_at <= :as_of
              AND num_nonnulls(power_mw, wind_speed_ms) > 0 AND {reading_not_undone(":as_of")}
            ORDER BY time DESC LIMIT 1) last
        WHERE n.site_id = s.id)"""


_CHOSEN = "(cardinality(CAST(:ids AS text[])) = 0 OR s.id = ANY(:ids) OR s.portfolio = ANY(:ids))"
_FACTS = f"""
    SELECT s.id, s.settings, s.paused,
        coalesce({", ".join(map(_measured_until, LOOK_BACK))}),
        (SELECT issue_time FROM store.weather_runs WHERE site_id = s.id AND known_at <= :as_of
         AND {not_undone(":as_of")} ORDER BY issue_time DESC LIMIT 1),
        (SELECT v.known_at FROM store.model_decisions d JOIN store.model_versions v ON v.id = d.model_id
         WHERE d.site_id = s.id AND d.action <> 'rejected' AND d.known_at <= :as_of
           AND {not_undone(":as_of", "withdrawn_with")}
         ORDER BY d.mode = 'replay', d.known_at DESC, d.id DESC LIMIT 1),
        f.issue_time, f.model, f.fallback, f.mode, coalesce(f.inputs -> 'warnings', '{{}}'),
        scored.*, unscored.share, delivered.skill, mail.since
    FROM store.current_sites s
    LEFT JOIN LATERAL ({newest_forecast("s.id", is_live="true")}) f ON true
    CROSS JOIN LATERAL (
        SELECT {_skill("day > :week_ago")} AS skill, {_skill("day <= :week_ago")} AS skill_before,
               sum(hours * coverage) FILTER (WHERE day > :week_ago)
                   / sum(hours) FILTER (WHERE day > :week_ago) AS coverage
        FROM store.scores
        WHERE site_id = s.id AND day > :week_ago - 28 AND day <= :week_ago + 7 AND known_at <= :as_of
          AND variable = 'power_mw' AND lead_to_h <= {SKILL_LEAD_H} AND hours > 0 AND skill_climatology < 1
    ) scored
    CROSS JOIN LATERAL (
        SELECT sum(hours_left_out)::float8 / nullif(sum(hours + hours_left_out), 0) AS share FROM store.scores
        WHERE site_id = s.id AND day > :week_ago AND day <= :week_ago + 7 AND known_at <= :as_of
          AND variable = 'power_mw' AND lead_to_h <= {SKILL_LEAD_H}
    ) unscored
    CROSS JOIN LATERAL (
        SELECT {_skill("true")} AS skill FROM store.scores
        WHERE site_id = s.id AND day > :week_ago AND day <= :week_ago + 7 AND known_at <= :as_of
          AND variable = 'delivered_mw' AND lead_to_h <= {SKILL_LEAD_H}
          AND hours > 0 AND skill_climatology < 1
    ) delivered
    LEFT JOIN (SELECT site_id, min(created_at) AS since FROM store.outbox WHERE state = 'pending' GROUP BY 1
    ) mail ON mail.site_id = s.id
    WHERE {_CHOSEN} ORDER BY s.id"""


def load_facts(db: Database, site_ids: Sequence[str], as_of: pd.Timestamp) -> list[Facts]:
    """Of the named sites and portfolios with their members, or of all."""
    rows = db.rows(_FACTS, ids=list(site_ids), as_of=as_of, week_ago=(as_of - pd.Timedelta(days=7)).date())
    feeds = _feed_marks(db)
    return [
        Facts._make((Site(id=site_id, **settings), *rest, feeds[site_id]))
        for site_id, settings, *rest in rows
    ]


def _feed_marks(db: Database) -> dict[str, list[FeedMark]]:
    """A feed of outages is left out, as it may rightly have nothing to say for months."""
    feeds = defaultdict(list)
    for site_id, *mark in db.rows(
        """SELECT site_id, name, holds, mark, created_at, failures > 0 FROM store.feeds
           WHERE holds <> 'outages' ORDER BY name"""
    ):
        feeds[site_id].append(FeedMark(*mark))
    return feeds


def failing_jobs(
    db: Database, site_ids: Sequence[str], failures: dict[str, int], as_of: pd.Timestamp
) -> Sequence[Any]:
    """`site_id`, `job` and `message` where a job's last runs, as many as `failures` says, all failed.

    Without `site_ids`, jobs on the whole database count too. A job not tried for two days is forgotten,
    and so is the pull of a site whose feeds have been removed.
    """

    def last_runs(owner: str) -> str:
        return f"""LATERAL (
            SELECT count(*) FILTER (WHERE outcome = 'failed') AS failed,
                   (array_agg(message ORDER BY id DESC))[1] AS message
            FROM (SELECT id, outcome, message FROM store.job_runs
                  WHERE site_id {owner} AND job = j.job AND mode <> 'replay'
                    AND as_of <= :as_of AND as_of > :as_of - interval '2 days'
                  ORDER BY as_of DESC, id DESC LIMIT j.failures) newest) last"""

    return db.rows(
        f"""WITH j AS (
                SELECT * FROM unnest(CAST(:jobs AS text[]), CAST(:failures AS integer[])) j(job, failures))
            SELECT s.id AS site_id, j.job, last.message FROM store.sites s, j, {last_runs("= s.id")}
            WHERE last.failed = j.failures AND {_CHOSEN}
              AND (j.job <> 'pull' OR EXISTS (SELECT FROM store.feeds WHERE site_id = s.id))
            UNION ALL
            SELECT NULL, j.job, last.message FROM j, {last_runs("IS NULL")}
            WHERE last.failed = j.failures AND cardinality(:ids) = 0""",
        ids=list(site_ids),
        jobs=list(failures),
        failures=list(failures.values()),
        as_of=as_of,
    )
