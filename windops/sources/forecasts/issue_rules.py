"""The issue times of a table that has none, from its valid times."""

from datetime import time

import numpy as np
import pandas as pd

from windops.records import Floats
from windops.sources.parsing.run_times import IssueRule
from windops.sources.parsing.zones import require_zone


def issued_at(moment: pd.Timestamp) -> IssueRule:
    """The rule for a table that is one run."""
    return lambda valid_s: np.full(len(valid_s), int(moment.timestamp()), float)


def issued_day_ahead(hour: time, tz: str) -> IssueRule:
    """The rule for a table in which each day of the zone `tz` was forecast at `hour` on the day before."""
    zone = require_zone(tz)

    def rule(valid_s: Floats) -> Floats:
        days = pd.to_datetime(valid_s, unit="s", utc=True).tz_convert(zone).tz_localize(None).normalize()
        local = days + pd.Timedelta(days=-1, hours=hour.hour, minutes=hour.minute)
        # Where the clocks change, the later moment is taken, so that a run is never known too early.
        issues = local.tz_localize(zone, ambiguous=np.zeros(len(local), bool), nonexistent="shift_forward")
        return np.asarray((issues - pd.Timestamp(0, tz="UTC")).total_seconds())

    return rule
