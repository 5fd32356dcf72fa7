"""Each forecast's ramps, and their scores."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.records import HORIZON_H
from windops.scenarios.dependence import Dependence
from windops.scenarios.ramp_probability import RampForecast, RampWarning
from windops.scenarios.ramp_scores import COUNTS
from windops.scenarios.ramps import DIRECTIONS, Direction, RampRule
from windops.store.connection import Database
from windops.times import HOUR, utc

CHANCE_STEPS = 250


def save_ramps(
    db: Database, forecast_id: int, dependence: Dependence, rule: RampRule, outlook: RampForecast
) -> None:
    chances = np.concatenate([outlook.chances[direction] for direction in DIRECTIONS])
    # Array literals, which cost far less to send than lists.
    arrays = {
        name: "{" + ",".join(str(getattr(warning, name)) for warning in outlook.warnings) + "}"
        for name in RampWarning._fields
    }
    db.execute(
        """INSERT INTO store.scenarios
           VALUES (:id, CAST(:in_time AS jsonb), :basis, CAST(:rule AS jsonb), :chances,
               CAST(:direction AS text[]), CAST(:start AS smallint[]), CAST(:end AS smallint[]),
               CAST(:size_mw AS real[]), CAST(:probability AS real[]), CAST(:storm AS boolean[]))
           ON CONFLICT DO NOTHING""",
        id=forecast_id,
        in_time=json.dumps(asdict(dependence.in_time)),
        basis=dependence.basis,
        rule=json.dumps(asdict(rule)),
        chances=np.rint(chances * CHANCE_STEPS).astype(np.uint8).tobytes(),
        **arrays,
    )


def load_ramps(db: Database, forecast_id: int) -> pd.DataFrame:
    """`direction`, `start_time`, `end_time`, `size_mw`, `probability` and `storm`, in order of time."""
    table = db.frame(
        """SELECT direction, start_time, end_time, size_mw, probability, storm FROM store.ramps
           WHERE forecast_id = :id ORDER BY start_time, direction""",
        id=forecast_id,
    )
    return table.astype(dict.fromkeys(("start_time", "end_time"), "datetime64[us, UTC]"))


def load_ramp_forecasts(
    db: Database, site_id: str, start: pd.Timestamp, end: pd.Timestamp, as_of: pd.Timestamp
) -> Iterator[tuple[pd.Timestamp, RampRule, RampForecast]]:
    """Of the newest revision known by `as_of` of each forecast that reaches into [start, end)."""
    rows = db.binary_rows(
        """SELECT DISTINCT ON (issue_time) issue_time, rule, chances,
                  directions, starts_h, ends_h, sizes_mw, probabilities, storms
           FROM store.forecasts f JOIN store.scenarios s ON s.forecast_id = f.id
           WHERE site_id = %(site)s AND issue_time > %(earliest)s AND issue_time < %(end)s
             AND known_at <= %(as_of)s ORDER BY issue_time, known_at DESC, revision DESC""",
        site=site_id,
        earliest=start - HORIZON_H * HOUR,
        end=end,
        as_of=as_of,
    )
    for issue_time, rule, content, *arrays in rows:
        chances = np.frombuffer(content, np.uint8).reshape(len(DIRECTIONS), -1) / CHANCE_STEPS
        outlook = RampForecast(list(map(RampWarning, *arrays)), dict(zip(DIRECTIONS, chances, strict=True)))
        yield utc(issue_time), RampRule(**rule), outlook


def save_ramp_scores(
    db: Database,
    site_id: str,
    day: pd.Timestamp,
    tallies: Mapping[tuple[Direction, tuple[int, int]], Counter[str]],
    clock: Clock,
) -> None:
    """Replace the day's rows. Call it inside a transaction."""
    db.execute(
        "DELETE FROM store.ramp_scores WHERE site_id = :site AND day = :day", site=site_id, day=day.date()
    )
    db.copy_rows(
        "store.ramp_scores",
        ("site_id", "day", "direction", "lead_from_h", "lead_to_h", *COUNTS, "known_at", "mode"),
        (
            (
                site_id,
                day.date(),
                direction,
                *band,
                *(tally[name] for name in COUNTS),
                clock.as_of,
                clock.mode,
            )
            for (direction, band), tally in tallies.items()
        ),
    )


def last_scoring(db: Database, site_id: str) -> pd.Timestamp | None:
    """The `as_of` of the last run that had days to score, whether or not they had been measured."""
    as_of = db.value("SELECT as_of FROM store.marks WHERE site_id = :site AND job = 'ramps'", site=site_id)
    return as_of and utc(as_of)
