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
    db: Database, forecast_id: int, dependence: Dependence, rule: RampRule, ramps: RampForecast
) -> None:
    """Store a forecast's ramps, with the correlation and the rule that they were found by."""
    chances = np.concatenate([ramps.chances[direction] for direction in DIRECTIONS])
    # Array literals, which cost far less to send than lists.
    arrays = {
        name: "{" + ",".join(str(getattr(warning, name)) for warning in ramps.warnings) + "}"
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
    """The ramps of each forecast that reaches into [start, end), in its newest revision by `as_of`."""
    rows = db.binary_rows(
        """SELECT DISTINCT ON (issue_time) issue_time, rule, chances,
                  directions, starts_h, ends_h, sizes_mw, probabilities, storms
           FROM store.forecasts f JOIN store.scenarios s ON s.forecast_id = f.id
           WHERE site_id = %(site)s AND issue_time > %(earliest)s AND issue_time < %(end)s
             AND known_at <= %(as_of)s ORDER BY issue_time, mode = 'replay', known_at DESC, revision DESC""",
        site=site_id,
        earliest=start - HORIZON_H * HOUR,
        end=end,
        as_of=as_of,
    )
    for issue_time, rule, content, *arrays in rows:
        chances = np.frombuffer(content, np.uint8).reshape(len(DIRECTIONS), -1) / CHANCE_STEPS
        ramps = RampForecast(list(map(RampWarning, *arrays)), dict(zip(DIRECTIONS, chances, strict=True)))
        yield utc(issue_time), RampRule(**rule), ramps


def save_ramp_scores(
    db: Database,
    site_id: str,
    day: pd.Timestamp,
    tallies: Mapping[tuple[Direction, tuple[int, int]], Counter[str]],
    clock: Clock,
) -> None:
    """Replace the day's rows, but for those that counted forecasts which have been thinned since.

    Call it inside a transaction.
    """
    rows = [
        {"direction": direction, "lead_from_h": first_h, "lead_to_h": last_h}
        | {name: np.asarray(tally[name]).item() for name in COUNTS}
        for (direction, (first_h, last_h)), tally in tallies.items()
    ]
    keys = {"site": site_id, "day": day.date()}
    db.execute(
        """DELETE FROM store.ramp_scores WHERE site_id = :site AND day = :day
             AND NOT (windows > 0 AND store.was_thinned(site_id, day, lead_from_h, lead_to_h))""",
        **keys,
    )
    columns = ", ".join(("direction", "lead_from_h", "lead_to_h", *COUNTS))
    db.execute(
        f"""INSERT INTO store.ramp_scores (site_id, day, {columns}, known_at, mode)
            SELECT :site, :day, {columns}, :as_of, :mode
            FROM json_populate_recordset(NULL::store.ramp_scores, CAST(:rows AS json))
            ON CONFLICT DO NOTHING""",
        **keys,
        rows=json.dumps(rows),
        as_of=clock.as_of,
        mode=clock.mode,
    )
