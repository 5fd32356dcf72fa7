"""Telling from the stamps themselves which point of its interval a time marks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.records import Floats
from windops.sources.parsing.dates import read_clock
from windops.sources.parsing.stamps import DAY_S, HOUR_S, parse_stamps, split_stamps

MIDDLE_STEPS_S = (3600, 1800, 900, 600)


class Convention(NamedTuple):
    """What the first stamps of a table show."""

    stamp: str | None = None  # start, middle or end; None where they do not tell
    bare_hours: bool = False  # whole hours written as numbers, none of them 0
    reaches_24: bool = False  # days close with 24:00, and have no 00:00
    late_midnight: bool = False  # 00:00 follows 23:00 under the same date
    short_of_s: int = 0  # every stamp is just short of a multiple of this
    on_the_hour: bool = False
    doubt: str = ""  # why they may be ends, where the file does not prove it


def find_convention(text: pd.Series, order: str) -> Convention:
    """Examine stamps in the order of the file."""
    text = pd.Series(text.unique()[:3000], dtype="str")
    dates, clocks = split_stamps(text)
    read = {clock: read_clock(clock) or (np.nan, None) for clock in clocks.unique()}
    of_day_s = np.array([read[clock][0] for clock in clocks], dtype=float)
    seconds = parse_stamps(text, order).seconds
    known = np.isfinite(of_day_s + seconds)
    of_day_s, seconds, dates, clocks = of_day_s[known], seconds[known], dates[known].to_numpy(), clocks[known]
    if not known.any() or clocks.str.contains(r"\d [-–] \d").any():
        return Convention("start" if known.any() else None)
    midnights = np.flatnonzero(of_day_s == 0)
    if len(midnights) and midnights[0] and len(clocks) > 12 and (np.diff(of_day_s) > 0).mean() > 0.9:
        before = midnights - 1
        if (dates[before] == dates[midnights]).all() and (of_day_s[before] >= DAY_S - HOUR_S).all():
            return Convention("end", late_midnight=True)
    bare = not len(midnights) and bool(clocks.str.fullmatch(r"\d\d?(00){0,2}|\d\d?h").all())
    first_s, last_s = of_day_s.min(), of_day_s.max()
    # Some write 24:00 for any midnight, so it marks ends only in a file that is cut at the days' edges.
    of_whole_days = first_s <= HOUR_S and (
        of_day_s[seconds.argmin()] == first_s or of_day_s[seconds.argmax()] == DAY_S
    )
    reaches_24 = not len(midnights) and last_s == DAY_S and bool(bare or of_whole_days)
    if reaches_24 or (bare and (first_s, last_s) == (HOUR_S, DAY_S - HOUR_S)):
        return Convention("end", bare, reaches_24)
    if last_s == DAY_S or (bare and first_s == HOUR_S):
        doubt = "it has times of 24:00" if last_s == DAY_S else "its hours start from 1"
        return Convention(bare_hours=bare, doubt=doubt)
    wall_s, places = np.unique(seconds + (read[clocks.iloc[0]][1] or 0), return_index=True)
    found = _off_the_hour(of_day_s[places], wall_s)
    return found._replace(bare_hours=bare, on_the_hour=bool((of_day_s % HOUR_S == 0).any()))


def _off_the_hour(of_day_s: Floats, wall_s: Floats) -> Convention:
    """Stamps such as 00:29:56 and 00:59 close their intervals, and 00:30, 01:30, 02:30 are middles."""
    step_s = np.median(np.diff(wall_s)) if len(wall_s) > 1 else np.inf
    for grid_s, most_s in ((300, 60), (60, 5)):
        short_s = -of_day_s % grid_s
        if step_s >= grid_s - most_s and ((short_s > 0) & (short_s <= most_s)).all():
            # A slow clock also stamps early, but its file opens just before midnight rather than closes then.
            opens_day, closes_day = (DAY_S - of_day_s[place] <= most_s for place in (0, -1))
            if len(wall_s) > 1 and not opens_day and (closes_day or abs(of_day_s[0] - step_s) <= most_s):
                return Convention("end", short_of_s=grid_s)
            likely = len(wall_s) > 1 and not opens_day and short_s.min() > 0.5  # less is a rounding error
            doubt = "its times are just short of round ones"
            return Convention("end" if likely else None, short_of_s=grid_s, doubt=doubt)
    if len(wall_s) < 3 or step_s not in MIDDLE_STEPS_S:
        return Convention()
    return Convention("middle" if (wall_s % step_s == step_s / 2).all() else None)
