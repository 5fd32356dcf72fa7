import json
import re
import sys

import numpy as np
import pandas as pd
import pytest

from tests.sources.feeds.servers import QUICK, Reply, add_site, drop
from windops.clock import now
from windops.sources.feeds.grib import read_fields
from windops.sources.feeds.grib_servers import EcmwfSettings
from windops.store.facts.weather import load_runs
from windops.times import HOUR

eccodes = pytest.importorskip("eccodes")

RUN = pd.Timestamp("2025-06-01T12:00Z")
# Discipline 0's category and number, the kind of surface, and its height.
CODES = {"100u": (2, 2, 103, 100), "100v": (2, 3, 103, 100), "2t": (0, 0, 103, 2), "sp": (3, 0, 1, 0)}
CODES |= {"80u": (2, 2, 103, 80), "80v": (2, 3, 103, 80), "u850": (2, 2, 100, 85000)}
GFS_NAMES = {"100u": "UGRD:100 m above ground", "100v": "VGRD:100 m above ground", "u850": "UGRD:850 mb"}
GFS_NAMES |= {"2t": "TMP:2 m above ground", "sp": "PRES:surface"}
VALUES = {"u850": 30, "100u": -3, "2t": 298.15, "sp": 101300, "100v": -4}
LATS, LONS = np.meshgrid(np.arange(90, -91, -30), np.arange(0, 360, 30), indexing="ij")

pytestmark = pytest.mark.usefixtures("farm")


def message(name, value, run=RUN, step_h=0, member=None, first_lon=0):
    """A global field on a grid of 30 degrees."""
    category, number, surface, level = CODES[name]
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    keys = {} if member is None else {"productDefinitionTemplateNumber": 1, "perturbationNumber": member}
    keys |= {"Ni": 12, "Nj": 7, "iDirectionIncrementInDegrees": 30, "jDirectionIncrementInDegrees": 30}
    keys |= {"latitudeOfFirstGridPointInDegrees": 90, "latitudeOfLastGridPointInDegrees": -90}
    keys |= {"longitudeOfFirstGridPointInDegrees": first_lon}
    keys |= {"longitudeOfLastGridPointInDegrees": (first_lon + 330) % 360}
    keys |= {"dataDate": int(f"{run:%Y%m%d}"), "dataTime": run.hour * 100, "forecastTime": step_h}
    keys |= {"parameterCategory": category, "parameterNumber": number, "typeOfFirstFixedSurface": surface}
    keys |= {"scaleFactorOfFirstFixedSurface": 0, "scaledValueOfFirstFixedSurface": level} if level else {}
    for key, each in (keys | {"bitsPerValue": 24}).items():
        eccodes.codes_set(handle, key, each)
    eccodes.codes_set_values(handle, np.broadcast_to(value, LATS.shape).astype(float).ravel())
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def serve(web, published):
    """Both layouts. `published` says whether a step of a run is out."""
    made = {}

    def answer(asked):
        found = re.search(r"(\d{8})/(\d\d)\D.*(?:-(\d+)h-|\.f(\d+))", asked.path)
        run, step_h = pd.Timestamp(f"{found[1]}T{found[2]}:00Z"), int(found[3] or found[4])
        if not published(run, step_h):
            return Reply(status=404)
        if (run, step_h) not in made:
            made[run, step_h] = [message(name, value, run, step_h) for name, value in VALUES.items()]
        parts = made[run, step_h]
        entries = list(zip(VALUES, np.cumsum([0, *map(len, parts)]).tolist(), map(len, parts), strict=False))
        if asked.path.endswith(".index"):
            return "\n".join(
                json.dumps({"param": n, "_offset": at, "_length": size}) for n, at, size in entries
            )
        if asked.path.endswith(".idx"):
            return "".join(f"1:{at}:d={run:%Y%m%d%H}:{GFS_NAMES[name]}:anl:\n" for name, at, _ in entries)
        first, last = asked.headers["Range"].removeprefix("bytes=").split("-")
        return Reply(b"".join(parts)[int(first) : int(last) + 1 if last else None], 206)

    web.routes["*"] = answer


def add(windops, web, kind, reach="6h", site="farm"):
    windops("feed", "add", site, kind, web.url, f"reach={reach}", *QUICK)


def test_gfs_takes_the_newest_whole_run_and_only_its_own_fields(windops, db, web):
    newest = now().floor("6h") - 12 * HOUR
    serve(web, lambda run, step_h: run <= newest or step_h == 0)
    add_site(windops, "other", lat=40)
    for site in ("farm", "other"):
        add(windops, web, "gfs", site=site)
    before = now()
    windops("pull")
    [run] = load_runs(db, "other", now())
    assert (run.source, run.issue_time, run.known_at > before, len(run.valid_times)) == (
        "gfs",
        newest,
        True,
        3,
    )
    assert {name: values[0, 2] for name, values in run.values.items()} == pytest.approx(
        {"wind_speed_100m": 5, "wind_direction_100m": 36.87, "temperature_2m": 25, "surface_pressure": 1013}
    )
    assert web.paths().count(f"/gfs.{newest:%Y%m%d/%H}/atmos/gfs.t{newest:%H}z.pgrb2.0p25.f003") == 4
    windops("pull")
    assert all(path.endswith("f006.idx") for path in web.paths())


def test_a_short_ecmwf_run_brings_the_long_one_before_it(windops, db, web):
    short = now().floor("12h") - 6 * HOUR
    serve(web, lambda run, step_h: run <= short)
    windops("feed", "add", "farm", "ecmwf", web.url, "reach=150h", "air=false")
    windops("pull")
    hours = {run.issue_time: len(run.valid_times) for run in load_runs(db, "farm", now())}
    assert hours == {short: 49, short - 6 * HOUR: 50}


def test_a_pull_that_broke_off_goes_on_where_it_stopped(windops, db, web):
    serve(web, lambda run, step_h: step_h != 48)
    add(windops, web, "gfs", "51h")
    windops("pull", ok=False)
    assert len(load_runs(db, "farm", now())[-1].valid_times) == 16
    serve(web, lambda run, step_h: True)
    web.paths()
    windops("pull")
    assert len(load_runs(db, "farm", now())[-1].valid_times) == 18
    assert {path.removesuffix(".idx")[-3:] for path in web.paths()} == {"048", "051"}


def test_a_backfill_is_known_after_the_delay(windops, db, web):
    serve(web, lambda run, step_h: run != RUN + 6 * HOUR)
    add(windops, web, "ecmwf")
    period = "--from", RUN + 9 * HOUR, "--to", RUN + 15 * HOUR
    assert "1 of 2 runs are not on the server" in windops("backfill", "farm", *period, "--every", "never").err
    assert [(run.issue_time, run.known_at) for run in load_runs(db, "farm", now())] == [(RUN, RUN + 9 * HOUR)]
    assert "/20250601/12z/ifs/0p25/oper/20250601120000-3h-oper-fc.grib2" in web.paths()


@pytest.mark.parametrize(("run", "stream"), [("2026-01-01T06:00Z", "scda"), ("2026-06-01T06:00Z", "oper")])
def test_ecmwf_once_kept_its_short_runs_apart(run, stream):
    assert EcmwfSettings().addresses(pd.Timestamp(run), 3)[1].endswith(f"-3h-{stream}-fc.index")


@pytest.mark.parametrize(
    ("answer", "problem"), [(Reply(status=404), "has no run since"), ("<p>", "not an index")]
)
def test_a_server_without_runs_is_reported(windops, web, answer, problem):
    web.routes["*"] = answer
    add(windops, web, "ecmwf")
    assert problem in windops("pull", ok=False).err


@pytest.mark.parametrize("first_lon", [0, 180])
def test_values_are_interpolated_also_across_the_grids_seam(tmp_path, first_lon):
    lons = (LONS + first_lon) % 360
    path = drop(tmp_path / "a", message("100u", LATS / 10 + lons / 100, first_lon=first_lon))
    [field] = read_fields(path, "a", [(-5, -36), (45, -15), (-90, 165)])
    assert field.values == pytest.approx([-0.5 + 3.24, 4.5 + 3.3 / 2, -9 + 1.65], abs=1e-4)


def test_dropped_members_and_components_make_one_run(windops, db, folder):
    windops("feed", "add", "farm", "grib", folder, "source=ens")
    drop(folder / "u.grib2", b"".join(message("80u", 3 * (1 + each), member=each) for each in range(2)))
    assert "waits for the other" in windops("pull").err
    north = b"".join(message("80v", 4 * (1 + each), member=each) for each in range(2))
    drop(folder / "v.grib2", north[:-20], age_s=0)
    assert "may still be being written" in windops("pull").err
    drop(folder / "v.grib2", north[:-20])
    assert "v.grib2: The GRIB is damaged or cut short" in windops("pull", ok=False).err
    drop(folder / "v.grib2", north)
    windops("pull")
    [run] = load_runs(db, "farm", now())
    assert (run.source, run.issue_time, run.values["wind_speed_80m"].tolist()) == ("ens", RUN, [[5], [10]])
    assert windops("pull").err.endswith("nothing new\n")


def test_without_eccodes_the_extra_is_named(windops, web, monkeypatch):
    monkeypatch.setitem(sys.modules, "eccodes", None)
    add(windops, web, "gfs")
    assert "windops[grib]" in windops("pull", ok=False).err


def test_the_real_gfs_field_agrees_with_eccodes_own_search(shared):
    path = shared / "samples/grib/gfs_10u_20210509T06_f000.grib2"
    [field] = read_fields(path, path.name, [(-5, -36), (-34.5, -55.5)])
    with path.open("rb") as file:
        handle = eccodes.codes_grib_new_from_file(file)
    on_a_point = eccodes.codes_grib_find_nearest(handle, -5, -36)[0].value
    between = np.mean(
        [point.value for point in eccodes.codes_grib_find_nearest(handle, -34.5, -55.5, npoints=4)]
    )
    assert (field.name, field.issue_time) == ("u_10m", pd.Timestamp("2021-05-09T06:00Z"))
    assert field.values == pytest.approx([on_a_point, between])


@pytest.mark.parametrize(
    ("run", "last_h"),
    [
        ("2024-11-11T18:00Z", 90),
        ("2024-11-11T12:00Z", 240),
        ("2024-11-12T18:00Z", 144),
        ("2024-11-13T00:00Z", 360),
    ],
)
def test_ecmwf_runs_were_shorter_until_november_2024(run, last_h):
    assert EcmwfSettings(reach="15d").steps_h(pd.Timestamp(run))[-1] == last_h
