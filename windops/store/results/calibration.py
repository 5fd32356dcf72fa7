"""Calibration's memory between one forecast and the next."""

from datetime import UTC, datetime
from functools import partial

import numpy as np
import pandas as pd

from windops.clock import Clock
from windops.forecast import Forecast
from windops.logs import logger, pass_over
from windops.models.calibration import Calibration
from windops.models.calibration_memory import LEARNING_WINDOW_H, MEMORY_SPAN, Memory, hour_number
from windops.models.history import UPPER_BOUND, Target
from windops.records import HORIZON_H, LEVELS
from windops.store.connection import Database
from windops.times import HOUR, utc

log = logger(__name__)

BYTES_PER_LEAD = 2 * len(LEVELS)


def load_memories(db: Database, site_id: str, clock: Clock) -> dict[Target, Memory]:
    """The memories as the last forecast before this hour left them, so that a revision learns nothing twice.

    A live clock takes a replay's only where no live forecast has left one.
    """
    memories = {target: _load(db, site_id, target, clock) for target in UPPER_BOUND}
    return {target: memory for target, memory in memories.items() if memory}


def save_memories(
    db: Database, forecast: Forecast, memories: dict[Target, Memory], as_of: pd.Timestamp
) -> None:
    """Store the memories beside the stored forecast that they come from."""
    for target, memory in memories.items():
        raw = memory.pending.get(hour_number(forecast.issue_time))
        if raw is not None:
            db.execute(
                """INSERT INTO store.calibration_memory
                   VALUES (:site, :target, :issue_time, :as_of, :forecast, :model, :until, :state, :raw,
                           :is_replay)""",
                site=forecast.site_id,
                target=target,
                issue_time=forecast.issue_time,
                as_of=as_of,
                forecast=forecast.id,
                is_replay=forecast.mode == "replay",
                model=memory.model,
                until=datetime.fromtimestamp(3600 * memory.learnt_until_h, UTC),
                state=memory.calibration.to_bytes(),
                raw=raw.astype("<u2").tobytes(),
            )


def _load(db: Database, site_id: str, target: Target, clock: Clock) -> Memory | None:
    issue_time = clock.issue_time
    keys = {"site": site_id, "target": target, "issue_time": issue_time}
    # Sorting replays last would read every row, and each fills a page. In the key's order, one is enough.
    newest = partial(
        db.row,
        """SELECT model, learnt_until, state, is_replay FROM store.calibration_memory
           WHERE site_id = :site AND target = :target AND issue_time < :issue_time AND issue_time >= :oldest
             AND NOT (:live_only AND is_replay)
           ORDER BY issue_time DESC, known_at DESC, forecast_id DESC LIMIT 1""",
        **keys,
        oldest=issue_time - MEMORY_SPAN,
    )
    last = (newest(live_only=True) if clock.is_live else None) or newest(live_only=False)
    if last is None:
        return None
    try:
        calibration = Calibration.from_bytes(target, last.state)
    except Exception as error:  # a damaged state is learnt again within days, and must not stop a forecast
        pass_over(log, "reading calibration's memory", error)
        return None
    learnt_until = utc(last.learnt_until)
    memory = Memory(target, last.model, calibration, hour_number(learnt_until))
    start = max(learnt_until, issue_time - LEARNING_WINDOW_H * HOUR)
    # Only the leads that fall between `start` and now can be learnt from, so only those are read.
    rows = db.binary_rows(
        """SELECT DISTINCT ON (issue_time) (date_part('epoch', issue_time) / 3600)::integer, skipped,
                  substring(raw FROM skipped * %(width)s + 1 FOR %(hours)s::integer * %(width)s)
           FROM store.calibration_memory,
                greatest(0, (date_part('epoch', %(start)s - issue_time) / 3600)::integer) AS skipped
           WHERE site_id = %(site)s AND target = %(target)s AND model = %(model)s
             AND issue_time > %(oldest)s AND issue_time < %(issue_time)s
             AND NOT (%(live_only)s AND is_replay)
           ORDER BY issue_time, known_at DESC, forecast_id DESC""",
        **keys,
        model=last.model,
        live_only=clock.is_live and not last.is_replay,
        start=start,
        oldest=start - HORIZON_H * HOUR,
        hours=(issue_time - start) // HOUR,
        width=BYTES_PER_LEAD,
    )
    raws = np.zeros((len(rows), HORIZON_H, len(LEVELS)), np.uint16)
    for (issued_h, skipped, content), raw in zip(rows, raws, strict=True):
        part = np.frombuffer(content, "<u2").reshape(-1, len(LEVELS))
        raw[skipped : skipped + len(part)] = part
        memory.pending[issued_h] = raw
    return memory
