"""Values that cannot be in the assumed unit are converted where that is certain, and otherwise refused."""

import pytest

from tests.sources.measurements.reading import lines, read, values, write
from tests.sources.readers import prices, weather
from windops.errors import BadInput


def day_of(tmp_path, column, first, rise):
    header = f"time,wind_speed_100m,{column}"
    return write(tmp_path, lines(header, lambda time, n: f"{time}Z,8,{first + n * rise}", 24, 60))


def test_fahrenheit_is_converted(tmp_path):
    path = day_of(tmp_path, "temperature_2m", 59, 1.25)
    assert values(read(path), "temperature_c")[0] == weather(path)["temperature_2m"][0] == 15


@pytest.mark.parametrize(
    ("column", "first", "rise", "unit"),
    [
        ("temperature_2m", 35.5, 0.8, "°F"),
        ("temperature_c", 290, 0.5, "K"),
        ("pressure_hpa", 98000, 5, "Pa"),
        ("wind_speed_80m", 25, 1, "km/h"),
        ("wind_direction_100m", 0.5, 0.2, "radians"),
    ],
)
@pytest.mark.parametrize("reader", [read, weather])
def test_a_unit_in_doubt_is_asked_for(tmp_path, reader, column, first, rise, unit):
    with pytest.raises(BadInput, match=f"'{column}'.* may be in {unit}"):
        reader(day_of(tmp_path, column, first, rise))


def test_a_dead_sensor_keeps_no_other_column_out(tmp_path):
    found = read(day_of(tmp_path, "temperature_c", 200, 0))
    assert values(found, "wind_speed_ms") == [8] * 24
    assert "check: 'temperature_c' cannot be in °C; check its unit, or its sensor" in found.attrs["said"]


@pytest.mark.parametrize(
    ("cell", "given", "expected"),
    [
        ("R$ 1.045,50", None, [1045.5, "BRL"]),
        ("45,50 €", None, [45.5, "EUR"]),
        ("($4.50)", "USD", [-4.5, "USD"]),
    ],
)
def test_a_price_may_carry_its_currency(tmp_path, cell, given, expected):
    found = prices(write(tmp_path, f"time;price\n2024-03-14T00:00Z;{cell}\n"), given)
    assert found[["price", "currency"]].to_numpy().tolist() == [expected]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [("price", "$4.50", "--currency"), ("price (EUR/MWh)", "£4.50", "not in EUR")],
)
def test_a_currency_in_doubt_is_refused(tmp_path, column, cell, message):
    with pytest.raises(BadInput, match=message):
        prices(write(tmp_path, f"time;{column}\n2024-03-14T00:00Z;{cell}\n"))
