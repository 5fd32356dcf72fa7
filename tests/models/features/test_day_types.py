import numpy as np
import pandas as pd
import pytest

from windops.models.features.day_types import REST_DAY, SATURDAY, WORKING_DAY, day_types
from windops.site import Site


@pytest.mark.parametrize(
    ("tz", "lat", "lon", "time", "expected"),
    [
        ("America/Bahia", -13, -42, "2025-03-04T15:00Z", REST_DAY),  # Carnival
        ("America/Bahia", -13, -42, "2025-08-25T15:00Z", WORKING_DAY),
        ("America/Montevideo", -33, -56, "2025-08-25T15:00Z", REST_DAY),  # Uruguay's independence
        ("America/Bahia", -13, -42, "2025-08-24T02:00Z", SATURDAY),  # 23:00 there
        ("UTC", -5, -36, "2025-04-22T01:00Z", REST_DAY),  # still Tiradentes in Brazil
    ],
)
def test_the_type_of_a_day_is_that_of_the_sites_own_calendar(tz, lat, lon, time, expected):
    site = Site(id="farm", capacity_mw=10, lat=lat, lon=lon, tz=tz)
    hour = int(pd.Timestamp(time).timestamp()) // 3600
    assert day_types(site, np.array([[hour, hour - 5000]]))[0, 0] == expected
