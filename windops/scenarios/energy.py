"""Energy by local day and over the whole week, with bands, from sample paths."""

from datetime import date

import numpy as np
import pandas as pd

from windops.records import LEVELS, QUANTILES, Floats
from windops.times import HOUR


def daily_energy(paths: Floats, valid_times: pd.DatetimeIndex, tz: str) -> pd.DataFrame:
    """A row for each local day: `day`, `start`, `end`, `hours`, `whole_day`, then `mean`, `q01`... in MWh.

    The first and last days are usually cut short by the forecast's reach.
    """
    first, last = valid_times[0], valid_times[-1] + HOUR
    dates = pd.date_range(first.tz_convert(tz).date(), last.tz_convert(tz).date() + pd.Timedelta(days=1))
    midnights = [start_of_day(day.date(), tz) for day in dates]
    rows = []
    for day, start, end in zip(dates.date, midnights, midnights[1:], strict=False):
        if start < last:
            bands = _energy(paths, valid_times, max(start, first), min(end, last))
            rows.append({"day": day, "whole_day": first <= start and end <= last} | bands)
    return pd.DataFrame(rows)[["day", "start", "end", "hours", "whole_day", "mean", *QUANTILES]]


def weekly_energy(paths: Floats, valid_times: pd.DatetimeIndex) -> pd.DataFrame:
    """One row for all the hours: `start`, `end`, `hours`, then `mean`, `q01`... in MWh."""
    return pd.DataFrame([_energy(paths, valid_times, valid_times[0], valid_times[-1] + HOUR)])


def start_of_day(day: date, tz: str) -> pd.Timestamp:
    """In UTC. Where clocks change at midnight, the day starts at the first instant that bears its date."""
    local = pd.Timestamp(day).tz_localize(tz, ambiguous=True, nonexistent="shift_forward")
    return local.tz_convert("UTC").as_unit("us")


def _energy(
    paths: Floats, valid_times: pd.DatetimeIndex, start: pd.Timestamp, end: pd.Timestamp
) -> dict[str, object]:
    # In a zone such as India's, midnight cuts an hour in two.
    until_start, until_end = (np.clip((edge - valid_times) / HOUR, 0, 1).to_numpy() for edge in (start, end))
    energy_mwh = paths @ (until_end - until_start)
    figures = np.round([energy_mwh.mean(), *np.quantile(energy_mwh, LEVELS)], 3)
    bands = dict(zip(("mean", *QUANTILES), figures.tolist(), strict=True))
    return {"start": start, "end": end, "hours": (end - start) / HOUR, **bands}
