"""Working days, Saturdays and days of rest in a site's own calendar. Demand follows them, and so do cuts."""

import re
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from windops.records import Ints
from windops.site import Site

WORKING_DAY, SATURDAY, REST_DAY = range(3)  # a day of rest is a Sunday or a public holiday
BLOCK_H = 4096  # hours are looked up so many at a time, and kept for all the sites of a zone


def day_types(site: Site, hours: Ints) -> Ints:
    """The type of the local day of each hour, for hours counted from 1970 in an array of any shape."""
    country, zone = _country_and_zone(site.tz, site.lat, site.lon)
    blocks = range(int(hours.min()) // BLOCK_H, int(hours.max()) // BLOCK_H + 1)
    types = np.concatenate([_types_in_block(country, zone, block) for block in blocks])
    return np.asarray(types[hours - blocks[0] * BLOCK_H])


@cache
def _types_in_block(country: str, zone: str, block: int) -> Ints:
    span = pd.date_range(pd.Timestamp(block * BLOCK_H, unit="h", tz="UTC"), periods=BLOCK_H, freq="h")
    local = span.tz_convert(zone).tz_localize(None)
    holidays = np.concatenate([_holidays(country, year) for year in range(local[0].year, local[-1].year + 1)])
    resting = (local.day_of_week == 6) | np.isin(local.to_numpy().astype("M8[D]"), holidays)
    return np.select([resting, local.day_of_week == 5], [REST_DAY, SATURDAY], WORKING_DAY)


@cache
def _country_and_zone(tz: str, lat: float, lon: float) -> tuple[str, str]:
    """From the tz database. A zone that names no country, such as UTC, gives way to the nearest that does."""
    countries, lats, lons, zones = _zone_table()
    east = ((lons - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    nearest = np.lexsort((np.hypot(lats - lat, east), zones != tz))[0]
    return str(countries[nearest]), str(zones[nearest])


@cache
def _zone_table() -> tuple[np.ndarray, ...]:
    """Each zone's country, whole degrees of latitude and longitude, and name."""
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    rows = re.findall(r"^(\w\w)\t([+-]\d\d)\d+([+-]\d\d\d)\d+\t(\S+)", table, re.MULTILINE)
    countries, lats, lons, zones = np.array(rows).T
    return countries, lats.astype(int), lons.astype(int), zones


@cache
def _holidays(country: str, year: int) -> np.ndarray:
    import holidays

    # Carnival and Corpus Christi are only optional holidays in Brazil, but the country stops for them.
    categories = ("public", "optional") if country == "BR" else None
    try:
        return np.array(list(holidays.country_holidays(country, years=year, categories=categories)), "M8[D]")
    except NotImplementedError:  # a country that the library does not know
        return np.array([], "M8[D]")
