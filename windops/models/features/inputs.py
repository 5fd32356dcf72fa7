"""The inputs of the trees and the network: the weather around an hour, recent measurements, the calendar.

A name reads `group/detail`. Each input comes with a strength from 0 to 1, which falls as a measurement ages
or the weather runs out. A weak or missing input is drawn to its usual value, so no forecast jumps.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from windops.models.features.daily_cycle import daily_cycle_inputs
from windops.models.features.issue_batch import Input, LeadRows, fading
from windops.models.features.run_grid import WIND_FIELDS, known_mean
from windops.models.features.wavelet_bands import carry_forward, haar_bands
from windops.models.features.weather_by_lead import PAST_H, WeatherByLead, weather_at_issues
from windops.models.forecasters.climatology import YEAR_H, daily_profile
from windops.models.forecasters.physical import Physical
from windops.models.history import LOOKBACK_H, History
from windops.records import Floats

WIND_OFFSETS_H = (-9, -6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6, 9)
BAND_LEVELS = 5
FAST_MEMORY_H, MEDIUM_MEMORY_H, SLOW_MEMORY_H = 10, 30, 240
LONGEST_GAP_H = 200
NEIGHBOUR_OUTPUT, NEIGHBOUR_WEATHER = "output of ", "weather at "


def all_inputs(
    lead_rows: LeadRows,
    physical: Physical,
    with_weather: bool,
    with_daily_cycle: bool,
    output_of: Sequence[str],
    weather_at: Sequence[str],
) -> Iterator[Input]:
    """Yield every input, with NaN where it has no value.

    `output_of` and `weather_at` name the neighbours to read, though some may have left the portfolio.
    Stored models find their inputs by name, so a name must keep its meaning for ever.
    """
    history = lead_rows.batch.history
    present = {neighbour.site.id: neighbour for neighbour in history.neighbours}
    neighbours = {name: present.get(name) or without_data(history) for name in (*output_of, *weather_at)}
    yield from _calendar(lead_rows)
    yield from _measurements(lead_rows)
    if with_daily_cycle:
        yield from daily_cycle_inputs(lead_rows)
    for site_id in output_of:
        yield from _neighbour_output(lead_rows, site_id, neighbours[site_id])
    if with_weather:
        wind = _Wind(lead_rows, physical)
        yield from _wind(wind)
        yield from _air(wind)
        yield from _run_errors(wind)
        for site_id in weather_at:
            yield from _neighbour_wind(wind, site_id, neighbours[site_id])


def without_data(history: History) -> History:
    """The same site with no measurements and no weather."""
    return replace(history, hourly=history.hourly.iloc[:0], weather=())


@dataclass(frozen=True)
class _Wind:
    """The weather's wind for some rows. Its tables are (view, hour), as in `WeatherByLead`."""

    lead_rows: LeadRows
    physical: Physical

    @property
    def weather_by_lead(self) -> WeatherByLead:
        return self.lead_rows.batch.weather_by_lead

    @cached_property
    def speed_ms(self) -> Floats:
        """A table of hub wind. Where the weather runs out, it fades to the site's usual wind."""
        tables = self.weather_by_lead.tables
        usual_ms = self.physical.root_mean**2 + self.physical.root_sd**2
        departure = self.physical.wind_ms(tables["speed"], tables["density"]) - usual_ms
        return np.asarray(usual_ms + np.nan_to_num(departure) * tables["cover"], np.float32)

    @cached_property
    def expected(self) -> Floats:
        """A table of the target's mean, given that wind."""
        return self.physical.expected(self.speed_ms, self.lead_rows.batch.history.curve).astype(np.float32)

    def at(self, table: Floats, offset_h: int = 0) -> Floats:
        """A table's value for each row, `offset_h` hours after its forecast hour."""
        return table.take(self.lead_rows.places + offset_h)


def _calendar(lead_rows: LeadRows) -> Iterator[Input]:
    for name, period_h in (("hour of day/", 24), ("hour of day/half-day ", 12), ("season/", YEAR_H)):
        angle = (lead_rows.valid_h % period_h * (2 * np.pi / period_h)).astype(np.float32)
        yield f"{name}sin", np.sin(angle), 1.0
        yield f"{name}cos", np.cos(angle), 1.0
    gap_h = np.minimum(lead_rows.gap_h, LONGEST_GAP_H)
    yield "lead/log", np.log(gap_h), 1.0
    yield "lead/nearness", 1 / np.sqrt(gap_h), 1.0


def _measurements(lead_rows: LeadRows) -> Iterator[Input]:
    """The site's own recent values."""
    batch, issues = lead_rows.batch, lead_rows.issues
    fast, medium, slow = (fading(lead_rows.gap_h, h) for h in (FAST_MEMORY_H, MEDIUM_MEMORY_H, SLOW_MEMORY_H))
    window = _filled(_until_last(batch.recent, batch.silence_h, 2**BAND_LEVELS))
    yield "recent values/last", batch.last_value[issues], medium
    yield "recent values/last, briefly", batch.last_value[issues], fading(lead_rows.gap_h, 4)
    for depth, band in enumerate(haar_bands(window, BAND_LEVELS)[:, -1].T, 1):
        yield f"wavelet bands/{depth}", band[issues], fast if depth < 4 else medium
    yield "recent values/unrest", np.abs(np.diff(window[:, -7:])).mean(axis=1)[issues], fast
    trend = _until_last(batch.measured(batch.history, "power_trend", 24), batch.silence_h, 1)
    yield "recent values/trend within the hour", trend[issues, 0], fading(lead_rows.gap_h, 4)
    profile, known = daily_profile(batch.recent, batch.issue_h)
    level = known_mean(profile)
    cycle = profile - level[:, None]
    last_hour = (batch.issue_h - 1 - batch.silence_h) % 24
    yield "recent weeks/level", level[issues], known[issues]
    yield "recent weeks/days", known_mean(batch.recent[:, -96:])[issues] - level[issues], slow
    yield "daily profile/then", cycle[issues, lead_rows.valid_h % 24], known[issues]
    yield "daily profile/now", cycle[np.arange(len(cycle)), last_hour][issues], medium
    day_before = batch.recent[issues, (lead_rows.lead_h - 1) % 24 - 24]
    yield "daily profile/last day", day_before - window[:, -24:].mean(axis=1)[issues], medium
    yield from _other_sensors(lead_rows, fast, medium)


def _other_sensors(lead_rows: LeadRows, fast: Floats, medium: Floats) -> Iterator[Input]:
    batch, issues = lead_rows.batch, lead_rows.issues

    def read(column: str) -> Floats:
        values = batch.measured(batch.history, column, 72)
        return carry_forward(_until_last(values, batch.silence_h, 25))

    other = read("wind_speed_ms" if batch.target == "power_share" else "power_share")
    yield "other sensors/last", other[issues, -1], fast
    yield "other sensors/change", (other[:, -1] - other[:, -2])[issues], fast
    yield "other sensors/mean", known_mean(other[:, -6:])[issues], medium
    direction = np.radians(read("wind_direction_deg"))
    for name, part in (("sin", np.sin(direction)), ("cos", np.cos(direction))):
        yield f"measured direction/{name}", part[issues, -1], medium
        yield f"measured direction/{name} change", (part[:, -1] - part[:, -7])[issues], fast
    for column in ("temperature_c", "pressure_hpa", "humidity_pct"):
        values = read(column)
        yield f"measured air/{column} in 3 h", (values[:, -1] - values[:, -4])[issues], fast
        yield f"measured air/{column} in 24 h", (values[:, -1] - values[:, 0])[issues], medium
    if batch.target == "power_share":
        yield "stops/last", read("stopped")[issues, -1], medium


def _neighbour_output(lead_rows: LeadRows, site_id: str, neighbour: History) -> Iterator[Input]:
    values = carry_forward(lead_rows.batch.measured(neighbour, "power_share", 6))
    name, strength = f"{NEIGHBOUR_OUTPUT}{site_id}", fading(lead_rows.lead_h, FAST_MEMORY_H)
    yield f"{name}/last", values[lead_rows.issues, -1], strength
    yield f"{name}/change", (values[:, -1] - values[:, -3])[lead_rows.issues], strength


def _wind(wind: _Wind) -> Iterator[Input]:
    """The wind around the forecast hour, and how far runs and sources disagree on it."""
    tables, cover = wind.weather_by_lead.tables, wind.lead_rows.weather("cover")
    speed_ms = wind.at(wind.speed_ms)
    yield "weather age/cover", cover, 1.0
    yield "weather age/hours", np.sqrt(wind.lead_rows.weather("age")), cover
    for offset_h in WIND_OFFSETS_H:
        yield f"weather wind/{offset_h:+d} h", wind.at(wind.speed_ms, offset_h), 1.0
    yield "weather wind/change", wind.at(wind.speed_ms, 1) - wind.at(wind.speed_ms, -1), 1.0
    for reach_h in (1, 3, 6, 12):
        yield f"weather wind/mean within {reach_h} h", wind.at(_smooth(wind.speed_ms, reach_h)), 1.0
    yield "weather wind/unrest", wind.at(_smooth(np.abs(np.gradient(wind.speed_ms, axis=1)), 3)), 1.0
    yield "weather wind/expected", wind.at(wind.expected), 1.0
    yield "weather wind/expected nearby", wind.at(_smooth(wind.expected, 2)), 1.0
    east, north = wind.at(tables["east"]), wind.at(tables["north"])
    for name, part in (("east", east), ("north", north)):
        yield f"weather direction/{name}", part, cover
        yield f"weather direction/{name} speed", part * speed_ms, cover
        yield f"weather direction/{name} turn", wind.at(tables[name], 3) - wind.at(tables[name], -3), cover
    yield "weather direction/double sin", 2 * east * north, cover
    yield "weather direction/double cos", north**2 - east**2, cover
    raw_ms = wind.at(tables["speed"])
    yield "earlier runs/difference", wind.at(tables["earlier"]) - raw_ms, cover
    revision = _smooth(np.nan_to_num(tables["earlier"] - tables["speed"]), 3)
    yield "earlier runs/difference nearby", wind.at(revision), cover
    yield "ensemble spread/members", wind.at(tables["spread"]), cover
    yield "ensemble spread/sources", wind.at(tables["discord"]), cover
    if len(wind.physical.sources) > 1:
        for source in wind.physical.sources:
            if f"speed:{source}" in tables:
                own_ms, own_cover = (wind.at(tables[f"{field}:{source}"]) for field in ("speed", "cover"))
                yield f"source {source}/difference", own_ms - raw_ms, own_cover**6
            else:
                yield f"source {source}/difference", np.full_like(raw_ms, np.nan), 0.0


def _air(wind: _Wind) -> Iterator[Input]:
    tables, cover = wind.weather_by_lead.tables, wind.lead_rows.weather("cover")
    for offset_h in (-2, 0, 2):
        yield f"weather shear/{offset_h:+d} h", wind.at(tables["shear"], offset_h), cover
    yield "weather shear/low wind", wind.at(wind.speed_ms) * np.exp(-wind.at(tables["shear"])), cover
    for name in ("temperature", "pressure", "humidity"):
        yield f"weather air/{name}", wind.at(tables[name]), cover
    for name in ("temperature", "pressure"):
        yield f"weather air/{name} change", wind.at(tables[name], 6) - wind.at(tables[name], -6), cover


def _run_errors(wind: _Wind) -> Iterator[Input]:
    """Measured minus expected in the last hours, by the newest runs."""
    lead_rows, batch = wind.lead_rows, wind.lead_rows.batch
    issues = np.arange(len(batch.as_of))
    places = wind.weather_by_lead.places(issues[:, None], np.arange(1 - PAST_H, 1))
    said = np.where(
        wind.weather_by_lead.tables["cover"].take(places) > 0.9, wind.expected.take(places), np.nan
    )
    errors = _until_last(batch.recent[:, -PAST_H:] - said, batch.silence_h, 24)
    for hours, memory_h in ((1, 4), (3, FAST_MEMORY_H), (8, FAST_MEMORY_H), (24, MEDIUM_MEMORY_H)):
        mean = known_mean(errors[:, -hours:])[lead_rows.issues]
        yield f"recent weather error/{hours} h", mean, fading(lead_rows.gap_h, memory_h)
    then = _until_last(said, batch.silence_h, 1)[lead_rows.issues, 0]
    yield "recent weather error/change to come", wind.at(wind.expected) - then, fading(lead_rows.gap_h, 6)


def _neighbour_wind(wind: _Wind, site_id: str, neighbour: History) -> Iterator[Input]:
    """The wind forecast at a neighbour. Where that is missing, it is taken to be the site's own."""
    lead_rows, name = wind.lead_rows, f"{NEIGHBOUR_WEATHER}{site_id}"
    weather_by_lead = neighbour_wind_by_lead(neighbour, lead_rows.batch.as_of)
    tables, places = weather_by_lead.tables, weather_by_lead.places(lead_rows.issues, lead_rows.lead_h)
    cover, own_ms = tables["cover"].take(places), wind.at(wind.speed_ms)
    smooth_ms = _smooth(tables["speed"], 1)
    for offset_h in (-3, 0, 3):
        theirs, own = smooth_ms.take(places + offset_h), wind.at(wind.speed_ms, offset_h)
        yield f"{name}/{offset_h:+d} h", own + np.nan_to_num(theirs - own) * cover, 1.0
    for part in ("east", "north"):
        theirs, own = (
            tables[part].take(places) * tables["speed"].take(places),
            lead_rows.weather(part) * own_ms,
        )
        yield f"{name}/{part}", own + np.nan_to_num(theirs - own) * cover, lead_rows.weather("cover")
    own_shear = lead_rows.weather("shear")
    shear = own_shear + np.nan_to_num(tables["shear"].take(places) - own_shear) * cover
    speed_ms = own_ms + np.nan_to_num(tables["speed"].take(places) - own_ms) * cover
    yield f"{name}/shear", shear, lead_rows.weather("cover")
    yield f"{name}/low wind", speed_ms * np.exp(-shear), lead_rows.weather("cover")


def neighbour_wind_by_lead(neighbour: History, as_of: pd.DatetimeIndex) -> WeatherByLead:
    """The wind's speed, direction and shear at a neighbour, as known at each moment."""
    memo = neighbour.memo if len(as_of) == 1 else {}  # only a live forecast's is asked for again
    if (key := ("wind by lead", as_of[0])) not in memo:
        memo[key] = weather_at_issues(neighbour, as_of, {}, (*WIND_FIELDS, "shear"))
    weather_by_lead: WeatherByLead = memo[key]
    return weather_by_lead


def _until_last(values: Floats, silence_h: np.ndarray, hours: int) -> Floats:
    """The `hours` that end with the target's last value."""
    columns = values.shape[1] - np.minimum(silence_h, LOOKBACK_H)[:, None] + np.arange(-hours, 0)
    return np.where(columns >= 0, np.take_along_axis(values, np.maximum(columns, 0), axis=1), np.nan)


def _filled(window: Floats) -> Floats:
    return carry_forward(carry_forward(window)[:, ::-1])[:, ::-1]


def _smooth(table: Floats, reach_h: int) -> Floats:
    """Centred means along each view. The hours at its edges, which no row reads, stay as they are."""
    width = table.shape[1] - 2 * reach_h
    smooth = table.copy()
    smooth[:, reach_h:-reach_h] = sum(table[:, i : i + width] for i in range(2 * reach_h + 1)) / (
        2 * reach_h + 1
    )
    return smooth
