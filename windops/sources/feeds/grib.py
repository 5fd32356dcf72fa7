"""Weather at a few places out of GRIB files, through eccodes."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from threading import Lock
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windops.errors import BadInput
from windops.records import Floats, WeatherRun
from windops.sources.feeds.deliveries import Delivery, Fault, File, Note, Place, Request, Runs

HAND_OVER_EVERY_S = 20
FARTHEST_POINT_KM = 200
_DECODING = Lock()  # not every build of eccodes is safe in threads


class Field(NamedTuple):
    """One GRIB message, at the places of the pull."""

    issue_time: pd.Timestamp
    valid_time: pd.Timestamp
    member: int
    name: str  # u_100m, v_100m, or Open-Meteo's name
    values: Floats  # at each place, in windops's units


def load_eccodes() -> Any:
    """Import eccodes, or say how to install it."""
    try:
        import eccodes
    except (ImportError, RuntimeError):
        raise BadInput("Reading GRIB needs eccodes. Install windops with its extra: windops[grib].") from None
    return eccodes


def read_fields(path: Path, origin: str, places: Sequence[Place]) -> list[Field]:
    """Read a file's wind above the ground, temperature, humidity and surface pressure at `places`."""
    codes, fields = load_eccodes(), []
    try:
        with _DECODING, path.open("rb") as file:
            while (message := codes.codes_grib_new_from_file(file)) is not None:
                try:
                    fields += _field(codes, message, places)
                finally:
                    codes.codes_release(message)
    except (codes.CodesInternalError, ValueError) as error:
        raise BadInput(f"{origin}: The GRIB is damaged or cut short ({error}). Copy it again.") from None
    return fields


def build_runs(source: str, delay: timedelta, fields: Iterable[Field], request: Request) -> list[WeatherRun]:
    """The fields as runs at the request's site, with speed and direction in place of components."""
    place, of_run = request.shared.places.index((request.site.lat, request.site.lon)), defaultdict(list)
    for field in fields:
        of_run[field.issue_time].append(field)
    runs = []
    for issue_time, parts in sorted(of_run.items()):
        times = np.unique([part.valid_time.to_datetime64() for part in parts]).astype("M8[us]")
        shape = max(part.member for part in parts) + 1, len(times)
        values = {name: np.full(shape, np.nan) for name in {part.name for part in parts}}
        for part in parts:
            values[part.name][part.member, times == part.valid_time.to_datetime64()] = part.values[place]
        for height in {name[2:] for name in values if name[:2] in ("u_", "v_")}:
            east, north = (values.pop(f"{part}_{height}", np.full(shape, np.nan)) for part in "uv")
            values[f"wind_speed_{height}"] = np.hypot(east, north)
            values[f"wind_direction_{height}"] = np.degrees(np.arctan2(-east, -north)) % 360
        if known := {name: each.round(2) for name, each in values.items() if not np.isnan(each).all()}:
            runs.append(WeatherRun(source, issue_time, issue_time + delay, times, known))
    return runs


def grib_as_runs(
    deliveries: Iterable[Delivery], source: str, delay: timedelta, request: Request
) -> Iterator[Delivery]:
    """Put runs in place of the files that are GRIB. A run may be spread over files, as may u and v."""
    pending: dict[File, list[Field]] = {}
    handed_over_s = monotonic()
    for delivery in deliveries:
        if not isinstance(delivery, File) or not _is_grib(delivery.path):
            yield delivery
            continue
        try:
            pending[delivery] = _usable_fields(delivery, request)
        except BadInput as error:
            yield (
                delivery.waiting() if delivery.unsettled and request.purpose != "test" else Fault(str(error))
            )
        if monotonic() - handed_over_s > HAND_OVER_EVERY_S:  # so that a pull that runs out of time keeps some
            yield _hand_over(pending, source, delay, request)
            handed_over_s = monotonic()
    if pending:
        yield _hand_over(pending, source, delay, request)
    for file in pending:
        yield Note(f"{file.origin} has one component of the wind, and waits for the other")


def _is_grib(path: Path) -> bool:
    with path.open("rb") as file:
        return (
            re.search(rb"(?s)GRIB...[\x01\x02]", file.read(100)) is not None
        )  # a bulletin's header may lead


def _usable_fields(file: File, request: Request) -> list[Field]:
    try:
        fields = request.shared.once(
            ("grib", file.item, file.version, file.folder),
            lambda: read_fields(file.path, file.origin, request.shared.places),
        )
    finally:
        if not file.shared:
            file.path.unlink()
    if not fields:
        raise BadInput(f"{file.origin}: It has no wind above the ground. Leave it out with pattern=.")
    place = request.shared.places.index((request.site.lat, request.site.lon))
    if all(np.isnan(field.values[place]) for field in fields):
        raise BadInput(f"{file.origin}: Its grid does not cover the site. Check the site's lat and lon.")
    return fields


def _hand_over(pending: dict[File, list[Field]], source: str, delay: timedelta, request: Request) -> Runs:
    """The runs of the files whose wind is whole, which leave `pending`. The others will be read again."""
    fields = [field for found in pending.values() for field in found]
    present, other = {field[:4] for field in fields}, {"u_": "v_", "v_": "u_"}
    taken = {}
    for file, found in list(pending.items()):
        if all((*f[:3], other[f.name[:2]] + f.name[2:]) in present for f in found if f.name[:2] in other):
            taken[file.item] = file.version
            del pending[file]
    return Runs(build_runs(source, delay, fields, request), taken)


def _field(codes: Any, message: int, places: Sequence[Place]) -> list[Field]:
    def get(name: str) -> Any:
        return codes.codes_get(message, name)

    short_name, level_type = get("shortName"), get("typeOfLevel")
    named = re.fullmatch(r"(\d*)([uvtr])", short_name)
    height_m = named and (int(named[1] or 0) or (level_type == "heightAboveGround" and get("level")))
    if short_name == "sp":
        name, factor, offset = "surface_pressure", 0.01, 0.0
    elif named and height_m and get("stepType") == "instant":
        stem = {"t": "temperature", "r": "relative_humidity"}.get(named[2], named[2])
        name, factor, offset = f"{stem}_{height_m}m", 1, -273.15 if named[2] == "t" else 0
    else:
        return []
    issue_time, valid_time = (
        pd.Timestamp(f"{get(f'{which}Date')}T{get(f'{which}Time'):04d}", tz="UTC").as_unit("us")
        for which in ("data", "validity")
    )
    member = get("perturbationNumber") if codes.codes_is_defined(message, "perturbationNumber") else 0
    return [Field(issue_time, valid_time, member, name, _at_places(codes, message, places) * factor + offset)]


def _at_places(codes: Any, message: int, places: Sequence[Place]) -> Floats:
    """A message's values: bilinear on a grid of latitudes and longitudes, and the nearest on any other."""

    def get(name: str) -> Any:
        return codes.codes_get(message, name)

    if get("gridType") != "regular_ll" or get("jPointsAreConsecutive") or get("iScansNegatively"):
        return np.array([_nearest(codes, message, place) for place in places])
    grid = codes.codes_get_values(message).reshape(get("Nj"), get("Ni"))
    if get("bitmapPresent"):
        grid[grid == get("missingValue")] = np.nan
    (lat, lon), (rows, columns) = np.array(places).T, grid.shape
    lat_step = get("jDirectionIncrementInDegrees") * (1 if get("jScansPositively") else -1)
    lon_step = get("iDirectionIncrementInDegrees")
    y = (lat - get("latitudeOfFirstGridPointInDegrees")) / lat_step
    x = (lon - get("longitudeOfFirstGridPointInDegrees")) % 360 / lon_step
    circles_the_globe = abs(columns * lon_step - 360) < lon_step / 2
    inside = (y >= 0) & (y <= rows - 1) & (circles_the_globe | (x <= columns - 1))
    y, x = np.where(inside, y, 0), np.where(inside, x, 0)
    top, bottom = np.floor(y).astype(int), np.ceil(y).astype(int)
    left, right = np.floor(x).astype(int) % columns, np.ceil(x).astype(int) % columns
    upper, lower = (grid[row, left] * (1 - x % 1) + grid[row, right] * (x % 1) for row in (top, bottom))
    return np.where(inside, upper * (1 - y % 1) + lower * (y % 1), np.nan)


def _nearest(codes: Any, message: int, place: Place) -> float:
    try:
        point = codes.codes_grib_find_nearest(message, *place)[0]
    except codes.OutOfAreaError:
        return np.nan
    is_missing = codes.codes_get(message, "bitmapPresent") and point.value == codes.codes_get(
        message, "missingValue"
    )
    return np.nan if is_missing or point.distance > FARTHEST_POINT_KM else float(point.value)
