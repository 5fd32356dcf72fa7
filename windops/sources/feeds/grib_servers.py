"""The open GRIB2 data of ECMWF and of NOAA's GFS. An index beside each file lets us fetch only our fields."""

import json
from abc import abstractmethod
from collections.abc import Iterator
from itertools import groupby
from typing import Literal

import httpx
import pandas as pd
from pydantic import Field

from windops.settings.base import Duration
from windops.sources.feeds import grib
from windops.sources.feeds.deliveries import Delivery, FeedError, Note, Request, Runs
from windops.sources.feeds.rate_limits import RateLimit
from windops.sources.feeds.settings import DAY, HOUR, FeedSettings, Numbers, SourceName
from windops.sources.feeds.web import Refused, Url, Web, shown
from windops.times import iso

Ranges = list[str]  # of bytes, as the Range header has them

RUN_EVERY = 6 * HOUR
SOONEST, LATEST = 3 * HOUR, 2 * DAY  # after its issue time, between which a run is looked for
BLOCK_H = 48  # a run is stored in pieces, so that a pull that runs out of time is not wasted
ECMWF_LONGER_RUNS_FROM = pd.Timestamp("2024-11-12T06:00Z")
ECMWF_ONE_STREAM_FROM = pd.Timestamp("2026-05-12T06:00Z")


class ServerSettings(FeedSettings):
    """Settings of a GRIB2 server, and the layout of its files."""

    main = "url"

    url: Url
    source: SourceName
    heights: Numbers = Field((10, 100), min_length=1, description="Wind heights in metres.")
    air: bool = Field(True, description="Also fetch temperature and pressure, for the density of the air.")
    reach: Duration = Field(
        204 * HOUR, ge=3 * HOUR, le=15 * DAY, description="How much of each run to fetch."
    )
    per_minute: int | None = Field(None, ge=1, description="The most requests a minute to its server.")
    holds: Literal["weather"] = Field("weather", description="Always weather.")

    @abstractmethod
    def steps_h(self, run: pd.Timestamp) -> list[int]:
        """The forecast hours that a run has, up to `reach`."""

    @abstractmethod
    def addresses(self, run: pd.Timestamp, step_h: int) -> tuple[str, str]:
        """The addresses of one step's file and of its index."""

    @abstractmethod
    def ranges(self, index: list[str]) -> Ranges:
        """The byte ranges of the wanted fields, from the lines of a file's index."""


class EcmwfSettings(ServerSettings):
    """Settings of the kind `ecmwf`."""

    url: Url = Field(
        "https://data.ecmwf.int/forecasts", description="Root of the runs, there or on a mirror."
    )
    source: SourceName = Field("ecmwf", description="The name under which its runs are stored.")
    delay: Duration | None = Field(9 * HOUR, description="In a backfill, when a run is taken to be known.")

    def steps_h(self, run: pd.Timestamp) -> list[int]:
        long_h, short_h = (360, 144) if run >= ECMWF_LONGER_RUNS_FROM else (240, 90)
        last_h = min(short_h if run.hour % 12 else long_h, self.reach // HOUR)
        return [step for step in (*range(0, 145, 3), *range(150, 361, 6)) if step <= last_h]

    def addresses(self, run: pd.Timestamp, step_h: int) -> tuple[str, str]:
        stream = "scda" if run.hour % 12 and run < ECMWF_ONE_STREAM_FROM else "oper"
        folder = f"{self.url.rstrip('/')}/{run:%Y%m%d/%H}z/ifs/0p25/{stream}"
        stem = f"{folder}/{run:%Y%m%d%H%M%S}-{step_h}h-{stream}-fc"
        return f"{stem}.grib2", f"{stem}.index"

    def ranges(self, index: list[str]) -> Ranges:
        wanted = [f"{height}{part}" for height in self.heights for part in "uv"] + ["2t", "sp"] * self.air
        entries = [entry for entry in map(json.loads, index) if entry["param"] in wanted]
        return [f"{entry['_offset']}-{entry['_offset'] + entry['_length'] - 1}" for entry in entries]


class GfsSettings(ServerSettings):
    """Settings of the kind `gfs`."""

    url: Url = Field(
        "https://noaa-gfs-bdp-pds.s3.amazonaws.com", description="Root of the runs, or NOMADS's."
    )
    source: SourceName = Field("gfs", description="The name under which its runs are stored.")
    delay: Duration | None = Field(6 * HOUR, description="In a backfill, when a run is taken to be known.")

    def steps_h(self, run: pd.Timestamp) -> list[int]:
        return list(range(0, self.reach // HOUR + 1, 3))

    def addresses(self, run: pd.Timestamp, step_h: int) -> tuple[str, str]:
        url = f"{self.url.rstrip('/')}/gfs.{run:%Y%m%d/%H}/atmos/gfs.t{run:%H}z.pgrb2.0p25.f{step_h:03d}"
        return url, f"{url}.idx"

    def ranges(self, index: list[str]) -> Ranges:
        wanted = [f"{part}GRD:{height} m above ground" for height in self.heights for part in "UV"]
        wanted += ["TMP:2 m above ground", "PRES:surface"] * self.air
        entries = [line.split(":") for line in index]
        ends = [str(int(entry[1]) - 1) for entry in entries[1:]] + [""]
        return [f"{e[1]}-{end}" for e, end in zip(entries, ends, strict=True) if ":".join(e[3:5]) in wanted]


def fetch_runs(settings: ServerSettings, request: Request) -> Iterator[Delivery]:
    """Fetch the newest runs, or in a backfill those of the period."""
    grib.load_eccodes()
    server = _Server(settings, request)
    yield from _past_runs(server) if request.purpose == "backfill" else _newest_runs(server)


class _Server:
    """A GRIB2 server. Each field is fetched and decoded once, for all the sites of the pull."""

    def __init__(self, settings: ServerSettings, request: Request) -> None:
        self.settings, self.request = settings, request
        self.web = Web(settings, request.shared, limit=RateLimit(settings.per_minute))

    def is_published(self, run: pd.Timestamp) -> bool:
        """Whether the run is whole. Steps come in order, so its last one tells."""
        try:
            self._ranges(run, self.settings.steps_h(run)[-1])
        except Refused as error:
            if error.status != 404:
                raise
            return False
        return True

    def runs(self, run: pd.Timestamp, steps_h: list[int]) -> Runs:
        fields = [field for step_h in steps_h for field in self._step(run, step_h)]
        runs = grib.build_runs(self.settings.source, self.settings.history_delay(), fields, self.request)
        if [each.issue_time for each in runs] != [run] or "wind_speed" not in "".join(runs[0].values):
            raise FeedError(
                f"The files of {iso(run)} hold no wind of that run. Check heights and the address."
            )
        return Runs(runs)

    def _ranges(self, run: pd.Timestamp, step_h: int) -> Ranges:
        url = self.settings.addresses(run, step_h)[1]

        def read() -> Ranges:
            try:
                return self.settings.ranges(self.web.get(url, self.web.content).decode().strip().splitlines())
            except (ValueError, LookupError, TypeError):
                raise FeedError(f"{shown(url)} is not an index of a GRIB file. Check the address.") from None

        return self.request.shared.once((url, self.settings.heights, self.settings.air), read)

    def _step(self, run: pd.Timestamp, step_h: int) -> list[grib.Field]:
        url, shared = self.settings.addresses(run, step_h)[0], self.request.shared
        ranges = self._ranges(run, step_h)

        def part(reply: httpx.Response) -> bytes:
            if reply.status_code != 206:
                raise FeedError(f"{shown(url)} cannot be fetched in parts. Use a server that takes Range.")
            return self.web.content(reply)

        def read() -> list[grib.Field]:
            path = shared.new_path()
            path.write_bytes(b"".join(self.web.get(url, part, {"Range": f"bytes={each}"}) for each in ranges))
            try:
                return grib.read_fields(path, shown(url), shared.places)
            finally:
                path.unlink()

        return shared.once((url, *ranges), read)


def _newest_runs(server: _Server) -> Iterator[Delivery]:
    """The newest whole run, and the one before if that reaches further, as ECMWF's of 00 and 12 UTC do."""
    settings, request = server.settings, server.request
    candidates = pd.date_range((request.end - LATEST).ceil(RUN_EVERY), request.end - SOONEST, freq=RUN_EVERY)
    newest = next(filter(server.is_published, candidates[::-1]), None)
    if newest is None:
        where = shown(settings.url)
        raise FeedError(f"{where} has no run since {iso(candidates[0])}. Check the address and the reach.")
    if request.purpose == "test":
        yield server.runs(newest, settings.steps_h(newest)[:2])
        return
    before = newest - RUN_EVERY
    is_longer = len(settings.steps_h(before)) > len(settings.steps_h(newest))
    for run in [newest, *([before] if is_longer and server.is_published(before) else [])]:
        for block, steps_h in groupby(settings.steps_h(run), lambda step_h: step_h // BLOCK_H):
            item = f"{run:%H} UTC from {block * BLOCK_H} h"
            if request.taken.get(item) != iso(run):
                yield server.runs(run, list(steps_h))._replace(taken={item: iso(run)})


def _past_runs(server: _Server) -> Iterator[Delivery]:
    settings, request, delay = server.settings, server.request, server.settings.history_delay()
    issues = pd.date_range((request.start - delay).floor(RUN_EVERY), request.end - delay, freq=RUN_EVERY)
    missing = 0
    for run in issues:
        if (settings.source, run) in request.stored_runs:
            continue
        if server.is_published(run):
            yield server.runs(run, settings.steps_h(run))
        else:
            missing += 1
    if missing:
        yield Note(f"{missing} of {len(issues)} runs are not on the server")
