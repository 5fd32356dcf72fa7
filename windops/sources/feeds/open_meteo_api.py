"""Asking Open-Meteo for one model at one place, and reading the reply."""

import re
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple
from urllib.parse import urlencode

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from windops.records import Floats, WeatherRun
from windops.settings.base import Duration, TextList
from windops.sources.feeds.deliveries import FeedError, Request
from windops.sources.feeds.secrets import secret
from windops.sources.feeds.settings import DAY, HOUR, MINUTE, FeedSettings, Numbers, Variable
from windops.sources.feeds.web import Url, Web
from windops.sources.parsing.units import find_unit
from windops.sources.weather.columns import STEMS

Service = Literal["api", "ensemble-api", "single-runs-api", "previous-runs-api"]

AIR = ("temperature_2m", "surface_pressure", "relative_humidity_2m")
FREE_PER_MINUTE, FREE_AT_ONCE = 550, 4
MOST_MEMBERS = 200


class Model(NamedTuple):
    metadata: tuple[str, ...]  # its names in the metadata, where GFS is two grids
    heights_m: tuple[int, ...]  # its own: any other is a fixed multiple of one, and would fake the shear
    delay_h: int  # until a run is usually served
    every_h: int = 6
    members: int = 1
    single_runs_from: str = "2026-04-02"


_GFS, _ICON = Model(("ncep_gfs013", "ncep_gfs025"), (10, 80, 100), 7), Model(("dwd_icon",), (10, 80, 120), 5)
_GEM = Model(("cmc_gem_gdps_15km",), (10, 80, 120), 7, every_h=12)
_IFS_ENSEMBLE = Model(("ecmwf_ifs025_ensemble",), (10, 100), 10, members=51)
_ICON_ENSEMBLE = Model(("dwd_icon_eps",), (10, 80), 6, every_h=12, members=40)
_GEM_ENSEMBLE = Model(("cmc_gem_geps",), (10, 100), 8, every_h=12, members=21)
MODELS = {
    "ecmwf_ifs": Model(("ecmwf_ifs",), (10, 100, 200), 8, single_runs_from="2024-03-14"),
    "ecmwf_ifs025": Model(("ecmwf_ifs025",), (10, 100), 9),
    **dict.fromkeys(("ncep_gfs_global", "gfs_global", "gfs_seamless"), _GFS),
    **dict.fromkeys(("dwd_icon_global", "icon_global", "icon_seamless"), _ICON),
    **dict.fromkeys(("cmc_gem_gdps", "gem_global"), _GEM),
    "ecmwf_ifs025_ensemble": _IFS_ENSEMBLE,
    "ncep_gefs025": Model(("ncep_gefs025",), (10, 100), 7, members=31),
    "icon_global_eps": _ICON_ENSEMBLE,
    "gem_global_ensemble": _GEM_ENSEMBLE,
}


class OpenMeteoSettings(FeedSettings):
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
    per_minute: int | None = Field(
        None, ge=1, description=f"The most calls a minute; by default {FREE_PER_MINUTE} on the free service."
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
    times: np.ndarray
    values: dict[str, Floats]  # (members, times), in windops's units; only those that have a value


@dataclass(frozen=True)
class Api:
    """One model of one feed."""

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

    def variables(self) -> list[str]:
        heights = self.settings.heights or self.model.heights_m
        wind = [f"wind_{what}_{height}m" for height in heights for what in ("speed", "direction")]
        return wind if self.model.members > 1 else [*wind, *AIR]  # each member's variables count as calls

    def address(self, service: Service, path: str, **parameters: object) -> str:
        key = {"apikey": secret(self.settings.api_key_env)} if self.settings.api_key_env else {}
        root = self.settings.url or f"https://{'customer-' if key else ''}{{service}}.open-meteo.com"
        query = urlencode(parameters | key, safe=",:")
        return f"{root.replace('{service}', service).rstrip('/')}/{path}{'?' if query else ''}{query}"

    def json(self, url: str, calls: float) -> Any:
        is_free = not self.settings.url and not self.settings.api_key_env
        per_minute = self.settings.per_minute or (FREE_PER_MINUTE if is_free else None)
        web = Web(self.settings, self.request.shared, {}, per_minute, FREE_AT_ONCE if is_free else None)
        return web.json(url, calls)

    def hourly(self, service: Service, variables: list[str], days: float, **period: object) -> Hourly:
        url = self.address(
            service,
            "v1/ensemble" if service == "ensemble-api" else "v1/forecast",
            latitude=self.request.site.lat,
            longitude=self.request.site.lon,
            models=self.name,
            hourly=",".join(variables),
            wind_speed_unit="ms",
            timezone="GMT",
            cell_selection=self.settings.cell_selection,
            **period,
        )
        calls = max(1, len(variables) * self.model.members / 10 * max(1, days / 14))
        return read_hourly(self.json(url, calls), variables, self.name)

    def run(self, issue_time: pd.Timestamp, hourly: Hourly) -> WeatherRun | None:
        """The part from its issue time on that has wind, since what lies before is from older runs."""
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


def read_hourly(reply: Any, variables: list[str], model: str) -> Hourly:
    """Units and zone are taken from the reply, whatever was asked for."""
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
    """A column may stop before the times do."""
    if max(members) >= MOST_MEMBERS or any(len(values) > count for values in members.values()):
        raise ValueError("its values do not match its times")
    grid = np.full((max(members) + 1, count), np.nan)
    for member, values in members.items():
        grid[member, : len(values)] = values
    return grid
