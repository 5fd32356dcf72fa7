"""The weather as it was known at each issue time: the newest run of each source, and their consensus."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from windops.models.features.run_grid import ALL_FIELDS, grid_runs, hour_numbers, known_mean
from windops.models.history import RUN_MAX_AGE, RUNS_PER_SOURCE, History
from windops.records import HORIZON_H, Floats, Ints, WeatherRun

PAST_H, MARGIN_H = 48, 12
SPAN_H = PAST_H + 24 + HORIZON_H + MARGIN_H
FADE_H = 36  # where the weather ends, its last hour stands in for so long, ever more weakly
SKILL_SCALE_H = 195
EARLIER_RUNS = 3

# By source: the factor that brings its speeds in line with the others', and its weight among them.
SourceFits = Mapping[str, Sequence[float]]
UNTRIED_SOURCE = (1.0, 0.3)


@dataclass(frozen=True)
class WeatherByLead:
    """Tables of (view, hour). Issue times of one day that know the same runs share a view.

    Besides the weather's fields there are `cover` (1 where a run reaches, fading to 0 beyond), `age`
    (hours from the run's issue), `earlier` (the speed by the runs before it), `discord` between sources,
    `speed:SOURCE` and `cover:SOURCE`. A field is NaN where `cover` is 0.
    """

    views: Ints  # of each issue time
    columns: Ints  # where its lead 1 is
    tables: dict[str, Floats]

    def places(self, issues: Ints, lead_h: Ints) -> Ints:
        """Where these leads of these issue times are in any flattened table."""
        return np.asarray(self.views[issues] * SPAN_H + self.columns[issues] + lead_h - 1)

    def by_lead(self, name: str) -> Floats:
        """One field as (issue time, lead)."""
        places = self.places(np.arange(len(self.views))[:, None], np.arange(1, HORIZON_H + 1))
        return self.tables[name].take(places)


def freshness(age_h: Floats) -> Floats:
    """The share of its first day's correlation with the real wind that a typical run keeps at this age."""
    return np.asarray(np.exp(-((np.nan_to_num(age_h) / SKILL_SCALE_H) ** 2)))


def weather_at_issues(
    history: History, as_of: pd.DatetimeIndex, fits: SourceFits, fields: Sequence[str] = ALL_FIELDS
) -> WeatherByLead:
    """Join the runs that were known at each moment of `as_of` into hourly tables of `fields`."""
    issue_h = hour_numbers(as_of)
    sources = _runs_by_source(history, as_of)
    chosen = [_newest_runs(runs, as_of) for runs in sources.values()]
    keys = np.column_stack([issue_h // 24, *chosen])
    changes = np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)]
    origin_h = issue_h[changes] // 24 * 24 - PAST_H
    parts = {
        name: _compose(runs, slots[changes], origin_h, history.site.hub_height_m, fields)
        for (name, runs), slots in zip(sources.items(), chosen, strict=True)
    }
    nothing = np.full((len(origin_h), SPAN_H), np.nan, np.float32)
    tables = dict.fromkeys([*fields, "age", "earlier", "discord"], nothing)
    tables |= _consensus(parts, fits) if parts else {"cover": np.zeros_like(nothing)}
    return WeatherByLead(np.cumsum(changes) - 1, issue_h % 24 + PAST_H, tables)


def _runs_by_source(history: History, as_of: pd.DatetimeIndex) -> dict[str, list[WeatherRun]]:
    known_at = attrgetter("known_at")
    first = bisect_left(history.weather, as_of[0].floor("h") - RUN_MAX_AGE, key=known_at)
    sources = defaultdict(list)
    for run in history.weather[first : bisect_right(history.weather, as_of[-1], key=known_at)]:
        sources[run.source].append(run)
    return dict(sorted(sources.items()))


def _newest_runs(runs: list[WeatherRun], as_of: pd.DatetimeIndex) -> Ints:
    """For each issue time, the places of the runs that it may use, newest first, then -1."""
    issued_ns = [run.issue_time.value for run in runs]
    held: dict[int, int] = {}
    after_each = [[-1] * RUNS_PER_SOURCE]
    for place, issued in enumerate(issued_ns):
        held[issued] = place
        held = {time: held[time] for time in sorted(held, reverse=True)[:RUNS_PER_SOURCE]}
        after_each.append([*held.values(), *[-1] * (RUNS_PER_SOURCE - len(held))])
    moments = as_of.to_numpy("M8[ns]")
    known = np.searchsorted([run.known_at.value for run in runs], moments.view(np.int64), side="right")
    slots = np.array(after_each)[known]
    oldest_ns = moments.astype("M8[h]").astype("M8[ns]").view(np.int64) - RUN_MAX_AGE.value
    return np.where(np.array(issued_ns)[slots] >= oldest_ns[:, None], slots, -1)


def _compose(
    runs: list[WeatherRun], slots: Ints, origin_h: Ints, hub_m: float, fields: Sequence[str]
) -> dict[str, Floats]:
    """One source's tables: each hour from the newest run that has wind for it."""
    used = np.unique(slots[slots >= 0])
    runs = [runs[place] for place in used]
    first_h, grid = grid_runs(runs, hub_m, fields)
    # Blank hours on both sides, and a blank last run for the empty slots, make every look-up valid.
    padded = np.full((len(runs) + 1, grid.shape[2] + 2 * SPAN_H), np.nan, np.float32)
    padded[:-1, SPAN_H:-SPAN_H] = grid[0]
    slots = np.where(slots >= 0, np.searchsorted(used, slots), -1)
    starts = np.clip(origin_h[:, None] - np.r_[first_h, 0][slots], -SPAN_H, grid.shape[2])
    speeds = sliding_window_view(padded, SPAN_H, axis=1)[slots.T, starts.T + SPAN_H]
    has_wind = ~np.isnan(speeds)
    hours, views = np.arange(SPAN_H), np.arange(len(slots))[:, None]
    donor = _donors(has_wind.any(axis=0))
    cover = np.where(donor >= 0, np.maximum(1 - np.abs(hours - donor) / FADE_H, 0) ** 2, 0)
    if not cover.any():
        return {"cover": cover.astype(np.float32)}
    newest = has_wind.argmax(axis=0)[views, donor]
    run = slots[views, newest]
    places = run * grid.shape[2] + starts[views, newest] + donor
    tables = {
        name: values.take(places, mode="clip")
        for name, values in zip(fields, grid, strict=True)
        if not np.isnan(values).all()
    }
    issued_h = np.array([each.issue_time.value / 3.6e12 for each in runs])
    tables["age"] = np.maximum(origin_h[:, None] + donor + 0.5 - issued_h[run], 0).astype(np.float32)
    if "density" in fields:
        rank = has_wind.cumsum(axis=0, dtype=np.int8)
        earlier = ((rank > 1) & (rank <= 1 + EARLIER_RUNS)).astype(np.float32)
        tables["earlier"] = known_mean(speeds, 0, earlier)[views, donor]
    tables = {name: np.where(cover > 0, table, np.nan) for name, table in tables.items()}
    return tables | {"cover": cover.astype(np.float32)}


def _donors(covered: np.ndarray) -> Ints:
    """For each hour, itself if covered, else the nearest that is, or -1."""
    hours = np.arange(SPAN_H)
    before = np.maximum.accumulate(np.where(covered, hours, -2 * SPAN_H), axis=1)
    after = np.minimum.accumulate(np.where(covered, hours, 3 * SPAN_H)[:, ::-1], axis=1)[:, ::-1]
    nearest = np.where(hours - before <= after - hours, before, after)
    return np.where(covered.any(axis=1, keepdims=True), nearest, -1)


def _consensus(parts: dict[str, dict[str, Floats]], fits: SourceFits) -> dict[str, Floats]:
    """Weigh the sources by skill and age. One that ends hands over to the others in a few hours."""
    tables = {"cover": np.max([part["cover"] for part in parts.values()], axis=0)}
    parts = {source: part for source, part in parts.items() if "speed" in part}
    weights = {}
    for source, part in parts.items():
        scale, weight = fits.get(source, UNTRIED_SOURCE)
        part |= {name: part[name] * scale for name in ("speed", "earlier", "spread") if name in part}
        tables[f"speed:{source}"] = part["speed"]
        tables[f"cover:{source}"] = cover = part.pop("cover")
        weights[source] = weight * cover.astype(float) ** 6 / (1.2 - freshness(part["age"]) ** 2)
    for name in {name for part in parts.values() for name in part}:
        having = [source for source in parts if name in parts[source]]
        tables[name] = parts[having[0]][name]
        if len(having) > 1:
            values = np.array([parts[source][name] for source in having])
            tables[name] = known_mean(values, 0, np.array([weights[s] for s in having])).astype(np.float32)
    if parts:
        squares = np.array([(part["speed"] - tables["speed"]) ** 2 for part in parts.values()])
        discord = np.sqrt(known_mean(squares, 0, np.array(list(weights.values()))))
        tables["discord"] = np.where(discord > 1e-3, discord, np.nan).astype(np.float32)
    return tables
