"""Asking Open-Meteo for one model, at many places in one request, and reading the reply."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple
from urllib.parse import urlencode

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from windops.records import Floats, WeatherRun
from windops.settings.base import Duration, TextList
from windops.site import Site
from windops.sources.feeds.deliveries import FeedError, Request
from windops.sources.feeds.rate_limits import RateLimit
from windops.sources.feeds.secrets import secret
from windops.sources.feeds.settings import DAY, HOUR, MINUTE, FeedSettings, Numbers, Variable
from windops.sources.feeds.web import Refused, Url, Web
from windops.sources.parsing.units import find_unit
from windops.sources.weather.columns import STEMS

Service = Literal["api", "ensemble-api", "single-runs-api", "previous-runs-api"]

AIR = ("temperature_2m", "surface_pressure", "relative_humidity_2m")
# A little under what the free service allows one address, over all its servers: 600, 5,000, 10,000 and 5.
FREE_LIMIT = RateLimit(per_minute=550, per_hour=4800, per_day=9600, at_once=4, account="Open-Meteo")
ARCHIVE_SHARE = 0.8  # of an hour's and a day's calls, so that past runs leave room for the newest
MOST_MEMBERS = 200
# Each place counts as a call or more, so this is up to 100 places: an address of 2 kB, a reply of 1 MB.
MOST_CALLS_PER_REQUEST = 100
ABOUT_THE_ACCOUNT = (401, 403, 404, 429)  # statuses that every place would get alone, too
RUN_UNAVAILABLE = "modelRunUnavailable"


class Model(NamedTuple):
    """What is known of one of Open-Meteo's weather models."""

    metadata: tuple[str, ...]  # its names in the metadata, where GFS is two grids
    heights_m: tuple[int, ...]  # its own: any other is a fixed multiple of one, and would fake the shear
    delay_h: int  # until a run is usually served
    every_h: int = 6
    members: int = 1
    single_runs_from: str = "2026-04-02"
    twice_daily_until: str = "1970-01-01"  # until then, its single runs are only those of 00 and 12 UTC


_GFS, _ICON = Model(("ncep_gfs013", "ncep_gfs025"), (10, 80, 100), 7), Model(("dwd_icon",), (10, 80, 120), 5)
_GEM = Model(("cmc_gem_gdps_15km",), (10, 80, 120), 7, every_h=12)
MODELS = {
    "ecmwf_ifs": Model(
        ("ecmwf_ifs",), (10, 100, 200), 8, single_runs_from="2024-03-14", twice_daily_until="2024-11-12"
    ),
    "ecmwf_ifs025": Model(("ecmwf_ifs025",), (10, 100), 9),
    "ecmwf_aifs025_single": Model(("ecmwf_aifs025_single",), (10, 100), 6),
    **dict.fromkeys(("ncep_gfs_global", "ncep_gfs_seamless", "gfs_global", "gfs_seamless"), _GFS),
    **dict.fromkeys(("dwd_icon_global", "dwd_icon_seamless", "icon_global", "icon_seamless"), _ICON),
    **dict.fromkeys(("cmc_gem_gdps", "gem_global"), _GEM),
    "ecmwf_ifs025_ensemble": Model(("ecmwf_ifs025_ensemble",), (10, 100), 10, members=51),
    "ncep_gefs05": Model(("ncep_gefs05",), (10, 80, 100), 7, members=31),
    "ncep_gefs025": Model(("ncep_gefs025",), (10,), 7, members=31),
    "icon_global_eps": Model(("dwd_icon_eps",), (10,), 6, every_h=12, members=40),
    "gem_global_ensemble": Model(("cmc_gem_geps",), (10,), 8, every_h=12, members=21),
}


class OpenMeteoSettings(FeedSettings):
    """Settings of the kind `open-meteo`."""

    main = "models"

    models: TextList = Field(
        ("ecmwf_ifs", "ncep_gfs_global"), min_length=1, description="Models and ensembles; each is a source."
    )
    api_key_env: Variable | None = Field(None, description="The variable that holds the key of a paid plan.")
    heights: Numbers = Field((), description="Wind heights in metres; by default each model's own.")
    reach: Duration = Field(9 * DAY, ge=DAY, le=15 * DAY, description="How much of each run to keep.")
    cell_selection: Literal["land", "sea", "nearest"] = Field("land", description="land, sea or nearest.")
    settle: Duration = Field(10 * MINUTE, description="How long a new run takes to reach all its servers.")
    metadata: TextList = Field(
        (), description="The name in the metadata, of the only model or of one not built in."
    )
    archive: Literal["auto", "single-runs", "previous-runs"] = Field(
        "auto",
        description="For a backfill: single-runs, previous-runs, or auto for the first that has a run.",
    )
    run_every: Duration | None = Field(
        None, ge=HOUR, le=DAY, description="Time between the runs of a backfill; by default the model's."
    )
    catch_up: Duration = Field(7 * DAY, description="How far back a pull fetches the runs that it missed.")
    per_minute: int | None = Field(
        None, ge=1, description=f"The most calls a minute; {FREE_LIMIT.per_minute} on the free service."
    )
    per_hour: int | None = Field(
        None, ge=1, description=f"The most calls an hour; {FREE_LIMIT.per_hour} on the free service."
    )
    per_day: int | None = Field(
        None, ge=1, description=f"The most calls a day; {FREE_LIMIT.per_day} on the free service."
    )
    at_once: int | None = Field(
        None,
        ge=1,
        le=64,
        description=f"The most requests in flight; {FREE_LIMIT.at_once} on the free service.",
    )
    url: Url | None = Field(
        None, description="Root of another server; {service} stands for api, ensemble-api..."
    )
    holds: Literal["weather"] = Field("weather", description="Always weather.")

    @field_validator("models")
    @classmethod
    def _model_names(cls, models: tuple[str, ...]) -> tuple[str, ...]:
        if "best_match" in models:
            raise ValueError("best_match mixes models, so its runs have no time. Name one, such as ecmwf_ifs")
        if not all(re.fullmatch(r"[a-z][a-z\d_]{0,63}", model) for model in models):
            raise ValueError("give Open-Meteo's names with commas between, such as ecmwf_ifs,ncep_gfs_global")
        return tuple(dict.fromkeys(models))

    @field_validator("url")
    @classmethod
    def _not_the_stitched_archive(cls, url: str | None) -> str | None:
        if url and re.search("historical-forecast-api|archive-api", url):
            raise ValueError("that archive is not what was forecast days ahead, and would flatter a backtest")
        return url


class Hourly(NamedTuple):
    """The hours of one reply."""

    times: np.ndarray
    values: dict[str, Floats]  # (members, times), in windops's units; only those that have a value


@dataclass(frozen=True)
class Api:
    """Open-Meteo's API, for one model of one feed."""

    settings: OpenMeteoSettings
    request: Request
    name: str

    @property
    def model(self) -> Model:
        is_ensemble = re.search("ensemble|_eps|gefs|geps", self.name)
        return MODELS.get(self.name) or Model((self.name,), (10, 100), 8, members=51 if is_ensemble else 1)

    @property
    def delay(self) -> pd.Timedelta:
        return pd.Timedelta(self.model.delay_h * HOUR if self.settings.delay is None else self.settings.delay)

    @property
    def live_service(self) -> Service:
        return "ensemble-api" if self.model.members > 1 else "api"

    @property
    def complete_until(self) -> str:
        """The feed's item that holds the issue time up to which no run is waiting to be fetched."""
        return f"{self.name} complete until"

    def variables(self) -> list[str]:
        """The hourly variables to ask for."""
        heights = self.settings.heights or self.model.heights_m
        wind = [f"wind_{what}_{height}m" for height in heights for what in ("speed", "direction")]
        return wind if self.model.members > 1 else [*wind, *AIR]  # each member's variables count as calls

    def address(self, service: Service, path: str, **parameters: object) -> str:
        """The address of `path` at the free service, the customers' or the feed's own server."""
        key = {"apikey": secret(self.settings.api_key_env)} if self.settings.api_key_env else {}
        root = self.settings.url or f"https://{'customer-' if key else ''}{{service}}.open-meteo.com"
        query = urlencode(parameters | key, safe=",:")
        return f"{root.replace('{service}', service).rstrip('/')}/{path}{'?' if query else ''}{query}"

    def rate_limit(self, service: Service) -> RateLimit:
        """The feed's own limits, else the free service's where that is used."""
        settings, share = self.settings, 1 if service == self.live_service else ARCHIVE_SHARE
        usual = RateLimit() if settings.url or settings.api_key_env else FREE_LIMIT
        per_hour, per_day = settings.per_hour or usual.per_hour, settings.per_day or usual.per_day
        return RateLimit(
            settings.per_minute or usual.per_minute,
            per_hour and per_hour * share,
            per_day and per_day * share,
            settings.at_once or usual.at_once,
            usual.account,
        )

    def json(self, service: Service, url: str, calls: float) -> Any:
        """The reply's JSON. A missing run may come as a 200 with plain text, which counts as a 404."""
        web = Web(self.settings, self.request.shared, limit=self.rate_limit(service))
        return web.json(url, calls, absent_mark=RUN_UNAVAILABLE.encode())

    def hourly(self, service: Service, variables: list[str], days: float, **period: object) -> Hourly:
        """Ask for `variables` at the site, over a `period` that is `days` long.

        The first site of a batch asks for all of it. A site that gets nothing of use that way asks alone.
        """
        site, calls = self.request.site, max(1, len(variables) * self.model.members / 10 * max(1, days / 14))

        def ask(sites: Sequence[Site]) -> Any:
            url = self.address(
                service,
                "v1/ensemble" if service == "ensemble-api" else "v1/forecast",
                latitude=",".join(str(each.lat) for each in sites),
                longitude=",".join(str(each.lon) for each in sites),
                models=self.name,
                hourly=",".join(variables),
                wind_speed_unit="ms",
                timezone="GMT",
                cell_selection=self.settings.cell_selection,
                **period,
            )
            return self.json(service, url, calls * len(sites))

        most_calls = min([MOST_CALLS_PER_REQUEST, *self.rate_limit(service).by_span.values()])
        batch = self._batch(max(1, int(most_calls / calls)))
        if len(batch) > 1:
            key = (self.settings, self.name, service, batch[0].id, *period.items())
            by_site = self.request.shared.once(key, lambda: _read_batch(ask, batch, variables, self.name))
            if site.id in by_site:
                return by_site.pop(site.id)
        return read_hourly(ask([site]), variables, self.name)

    def run(self, issue_time: pd.Timestamp, hourly: Hourly) -> WeatherRun | None:
        """The run in a reply: its hours with wind from `issue_time` on. Earlier ones are of older runs."""
        speeds = [values for name, values in hourly.values.items() if name.startswith("wind_speed")]
        if not speeds:
            return None
        lead = hourly.times - issue_time.to_datetime64()
        kept = (lead >= np.timedelta64(0, "s")) & (lead <= np.timedelta64(self.settings.reach))
        kept &= ~np.isnan(np.concatenate(speeds)).all(axis=0)
        values = {
            name: each[:, kept] for name, each in hourly.values.items() if not np.isnan(each[:, kept]).all()
        }
        return (
            WeatherRun(self.name, issue_time, issue_time + self.delay, hourly.times[kept], values)
            if values
            else None
        )

    def _batch(self, size: int) -> Sequence[Site]:
        """This site and its batch: up to `size` peers that have the same runs, and so want the same ones."""

        def batch_by_site() -> dict[str, list[Site]]:
            alike = defaultdict(list)
            for site, taken in self.request.peers:
                alike[taken.get(self.name), taken.get(self.complete_until)].append(site)
            batches = (sites[at : at + size] for sites in alike.values() for at in range(0, len(sites), size))
            return {site.id: batch for batch in batches for site in batch}

        found = self.request.shared.once((self.settings, self.name, size), batch_by_site)
        return found.get(self.request.site.id, ())


def is_missing_run(error: FeedError) -> bool:
    """Whether the service said that it does not have the run, in either of its two ways."""
    return RUN_UNAVAILABLE in str(error) or "model run is not available" in str(error)


def _read_batch(
    ask: Callable[[Sequence[Site]], Any], sites: Sequence[Site], variables: list[str], model: str
) -> dict[str, Hourly]:
    """Ask for all the sites at once. Returns, by site id, the parts of the reply that can be read."""
    try:
        replies = ask(sites)
    except FeedError as error:
        if is_missing_run(error) or (isinstance(error, Refused) and error.status in ABOUT_THE_ACCOUNT):
            raise
        return {}  # one place outside the model's area fails the whole request
    if not isinstance(replies, list) or len(replies) != len(sites):
        return {}
    numbered = ((place, each) for place, each in enumerate(replies) if isinstance(each, dict))
    if any(reply.get("location_id", place) != place for place, reply in numbered):
        return {}
    by_site = {}
    for site, reply in zip(sites, replies, strict=True):
        with suppress(FeedError):
            by_site[site.id] = read_hourly(reply, variables, model)
    return by_site


def read_hourly(reply: Any, variables: list[str], model: str) -> Hourly:
    """Read a reply into UTC and windops's units, by the zone and units that it states."""
    reply = reply[0] if isinstance(reply, list) and len(reply) == 1 else reply
    if isinstance(reply, dict) and "hourly" not in reply:
        cause = str(reply.get("reason") or "the model may not cover this place")[:200]
        raise FeedError(f"The reply has no hours: {cause}. Check the model and the site's lat and lon.")
    try:
        columns, units = reply["hourly"], reply["hourly_units"]
        if units.get("time") == "unixtime":
            times = np.array(columns["time"], "M8[s]").astype("M8[us]")
        else:
            times = np.array(columns["time"], "M8[us]") - np.timedelta64(reply["utc_offset_seconds"], "s")
        if np.isnat(times).any() or (np.diff(times) <= np.timedelta64(0, "s")).any():
            raise ValueError("its times are out of order")
        members: dict[str, dict[int, Floats]] = {}
        for key, column in columns.items():
            name, _, member = key.removesuffix(f"_{model}").partition("_member")
            if name in variables and any(value is not None for value in column):
                values = _in_our_units(name, np.array(column, float), units.get(key, ""))
                members.setdefault(name, {})[int(member or 0)] = values
        return Hourly(times, {name: _stacked(found, len(times)) for name, found in members.items()})
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise FeedError(f"The reply is not in Open-Meteo's form: {cause}. Check the feed's url.") from None


def _in_our_units(name: str, values: Floats, unit_text: str) -> Floats:
    variable = next(variable for stem, (variable, _) in STEMS.items() if name.startswith(stem))
    if unit := find_unit(variable, unit_text.replace("mp/h", "mph")):
        return unit.convert(np.where(np.isfinite(values), values, np.nan))
    raise ValueError(f"{name} is in the unknown unit {unit_text!r}")


def _stacked(members: dict[int, Floats], count: int) -> Floats:
    """Members by times, NaN where a column stops before the times do."""
    if max(members) >= MOST_MEMBERS or any(len(values) > count for values in members.values()):
        raise ValueError("its values do not match its times")
    grid = np.full((max(members) + 1, count), np.nan)
    for member, values in members.items():
        grid[member, : len(values)] = values
    return grid
