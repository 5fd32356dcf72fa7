from datetime import datetime

import pytest

from tests.sources.measurements.reading import clock, lines, read, values, workbook, write
from windops.errors import BadInput

HOURS = [f"{hour:02}:00" for hour in range(25)]


def days(header, count=24, dates=("2024-03-14", "2024-03-15"), before=""):
    rows = [[date, *(f"{day + n / 100:g}" for n in range(count))] for day, date in enumerate(dates, 1)]
    return before + "".join(",".join(map(str, row)) + "\n" for row in [["date", *header], *rows])


@pytest.mark.parametrize(
    "header",
    [
        range(1, 25),
        range(24),
        [f"HE{hour:02}" for hour in range(1, 25)],
        [f"Hora {hour}" for hour in range(24)],
        [f"{hour}h" for hour in range(24)],
        HOURS[:24],
        HOURS[1:],
        [*HOURS[1:24], "00:00"],
    ],
)
def test_every_way_to_head_the_hours_gives_the_same_rows(tmp_path, header):
    rows = read(write(tmp_path, days(header)), tz="UTC-3", maps=("value=power_mw:MWh",))
    assert (clock(rows)[0], clock(rows)[-1]) == ("2024-03-14 03:00", "2024-03-16 02:00")
    assert values(rows, "power_mw") == [round(day + n / 100, 2) for day in (1, 2) for n in range(24)]


@pytest.mark.parametrize("header", [range(1, 49), [f"{n // 2}:{n % 2 * 30:02}" for n in range(48)]])
def test_half_hours_of_energy_take_their_meaning_from_the_title(tmp_path, header):
    rows = read(write(tmp_path, days(header, 48, before="Geração (MWh)\n\n")), tz="UTC")
    assert clock(rows)[:2] == ["2024-03-14 00:00", "2024-03-14 00:30"]
    assert (len(rows), values(rows, "power_mw")[:2]) == (96, [2, 2.02])


def test_a_workbook_with_variables_turbines_and_a_daily_total(tmp_path):
    sheet = [["Data", "Aerogerador", "Grandeza", *range(1, 25), "Total (MWh)"]] + [
        [datetime(2024, 3, 14), turbine, name, *[value] * 24, 24 * value]
        for turbine, power in (("A1", 1500), ("A2", 900))
        for name, value in (("Potência (kW)", power), ("Velocidade do vento (m/s)", 8))
    ]
    rows = read(write(tmp_path, workbook({"Março": sheet}), "days.xlsx"), tz="UTC")
    assert values(rows, "power_mw") == [1.5] * 24 + [0.9] * 24
    assert values(rows, "wind_speed_ms") == [8] * 48
    assert "ignored: Total (MWh)" in rows.attrs["said"]


def test_columns_in_any_order_and_a_separator_that_ends_each_line(tmp_path):
    text = days(range(24, 0, -1)).replace("\n", ",\n")
    rows = read(write(tmp_path, text), tz="UTC", maps=("value=power_mw",))
    assert (clock(rows)[0], values(rows, "power_mw")[:2]) == ("2024-03-14 00:00", [1.23, 1.22])


def test_the_empty_cell_of_a_skipped_hour_is_no_bad_row(tmp_path):
    text = days(range(24), dates=["2018-11-04"]).replace("2018-11-04,1,", "2018-11-04,,")
    rows = read(write(tmp_path, text), tz="America/Sao_Paulo", maps=("value=power_mw",))
    assert (len(rows), clock(rows)[0], rows.attrs["set_aside"]) == (23, "2018-11-04 03:00", [])


def test_bad_days_are_counted_as_rows_of_the_file(tmp_path):
    text = days(range(24), dates=["2024-03-14", *["soon"] * 12])
    with pytest.raises(BadInput, match="12 of the 13 rows read are bad"):
        read(write(tmp_path, text), tz="UTC", maps=("value=power_mw",))


def test_cells_of_no_stated_meaning_are_refused_with_the_map_to_give(tmp_path):
    with pytest.raises(BadInput, match="--map 'value=power_mw:kW'"):
        read(write(tmp_path, days(range(24))), tz="UTC")


def test_24_numbered_turbines_are_not_taken_for_hours(tmp_path):
    header = ",".join(["time", *map(str, range(1, 25))])
    path = write(tmp_path, lines(header, lambda time, n: f"{time}Z" + ",700" * 24))
    with pytest.raises(BadInput, match="among time, 1, 2"):
        read(path)
    assert read(path, maps=("*=power_mw:kW",))["turbine"].nunique() == 24
