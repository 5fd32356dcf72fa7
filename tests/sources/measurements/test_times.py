"""Stamps, zones, clock changes and steps."""

from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sources.measurements.reading import clock, lines, read, values, write
from windops.errors import BadInput
from windops.sources.parsing.stamps import parse_stamps

AT_22_10 = pd.Timestamp("2024-03-14 22:10Z").timestamp()


@pytest.mark.parametrize(
    ("text", "offset_h"),
    [
        *(
            (text, None)
            for text in ("2024-03-14 22:10", "2024/3/14 22:10:00.4", "202403142210", "20240314 2210")
        ),
        *(
            (text, None)
            for text in ("14/03/24 22h10", "14 03 2024 22:10", "14.03.2024 22.10", "22:10 14/03/2024")
        ),
        *((text, None) for text in ("14-mar-2024 10:10 p. m.", "14 de março de 2024 22:10", "45365,92361")),
        *((text, None) for text in ("14-MAR-24 10.10.00.000000 PM", "Thu Mar 14 22:10:00 2024")),
        ("4.536592361111E+004", None),
        ("March 14th, 2024 10:10 PM", None),
        ("2024-03-14T22:10Z", 0),
        ("2024-03-14 22:10:00 +0000 UTC", 0),
        ("14.03.2024 22:10 - 14.03.2024 22:20 (UTC)", 0),
        ("1710454200", 0),
        ("1710454200000", 0),
        ("2024-03-14 22:10:00.0000000 -03:00", -3),
        ("2024-03-14T22:10:00-03:00[America/Bahia]", -3),
        ("Thu Mar 14 2024 22:10:00 GMT-0300 (Brasilia Standard Time)", -3),
        ("14/03/2024 22:10 BRT", -3),
        ("2024-03-14 22:10 EDT", -4),
        ("2024-03-14 22:10+05:30", 5.5),
    ],
)
def test_stamps_as_programs_and_people_write_them(text, offset_h):
    [seconds], [zoned] = parse_stamps(pd.Series([text], dtype="str"), "dmy")
    assert (seconds, zoned) == (AT_22_10 - 3600 * (offset_h or 0), offset_h is not None)


@pytest.mark.parametrize(
    "text",
    ["", "Total", "30/02/2024 10:00", "2024-03-14 24:10", "2024-03-14 10:61", "12.5", "1970-01-01 00:00"],
)
def test_what_is_no_time(text):
    assert np.isnan(parse_stamps(pd.Series([text], dtype="str"), "dmy").seconds).all()


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)).map(
        lambda t: t.replace(second=0, microsecond=0)
    ),
    st.sampled_from(
        [
            *(
                ("dmy", form)
                for form in ("%d/%m/%Y %H:%M", "%d.%m.%y %H:%M:%S", "%d-%b-%Y %H:%M", "%Y%m%d%H%M")
            ),
            *(("mdy", form) for form in ("%m/%d/%Y %I:%M %p", "%B %d, %Y %H:%M", "%Y-%m-%dT%H:%M:%S")),
        ]
    ),
)
def test_any_time_comes_back_from_any_form(time, spelling):
    order, form = spelling
    seconds = parse_stamps(pd.Series([time.strftime(form)], dtype="str"), order).seconds
    assert seconds.tolist() == [pd.Timestamp(time, tz="UTC").timestamp()]


CHANGES = [
    ("America/Sao_Paulo", "2018-02-18 02:00"),  # back, at midnight
    ("America/Sao_Paulo", "2018-11-04 03:00"),  # on: midnight never came
    ("America/Montevideo", "2015-03-08 04:00"),
    ("Europe/Madrid", "2023-10-29 01:00"),
    ("Europe/Madrid", "2023-03-26 01:00"),
    ("America/Chicago", "2023-11-05 07:00"),
    ("Australia/Lord_Howe", "2023-04-01 15:00"),  # by half an hour
]


@settings(max_examples=50)
@given(
    change=st.sampled_from(CHANGES),
    minutes=st.sampled_from([10, 15, 30]),
    stamp=st.sampled_from(["start", "end"]),
    newest_first=st.booleans(),
    by_turbine=st.booleans(),
    constant=st.booleans(),
)
def test_local_time_across_a_clock_change(
    tmp_path_factory, change, minutes, stamp, newest_first, by_turbine, constant
):
    tz, moment = change
    step = timedelta(minutes=minutes)
    starts = pd.date_range(pd.Timestamp(moment, tz="UTC") - 20 * step, periods=40, freq=step)
    walls = (starts + step * (stamp == "end")).tz_convert(tz)
    power = [7 if constant else n for n in range(40)]
    rows = [(n, turbine) for n in range(40)[:: -1 if newest_first else 1] for turbine in "AB"]
    rows = sorted(rows, key=lambda row: row[1]) if by_turbine else rows
    text = "".join(f"{walls[n]:%Y-%m-%d %H:%M},{turbine},{power[n]}\n" for n, turbine in rows)
    found = read(
        write(tmp_path_factory.mktemp("change"), "time,turbine,power_mw\n" + text), tz=tz, stamp=stamp
    )
    assert found["time"].tolist() == starts.tolist() * 2
    assert (values(found, "power_mw"), set(found["step_s"])) == (power * 2, {60 * minutes})


def test_a_repeated_hour_in_shuffled_rows_is_set_aside_rather_than_guessed(tmp_path):
    walls = pd.date_range("2018-02-17", periods=72, freq="h", tz="UTC").tz_convert("America/Sao_Paulo")
    text = "".join(f"{walls[n]:%F %R},{n / 2}\n" for n in np.random.default_rng(0).permutation(72))
    rows = read(write(tmp_path, "time,power_mw\n" + text), tz="America/Sao_Paulo")
    assert values(rows, "power_mw") == [n / 2 for n in range(72) if n not in (25, 26)]
    assert ["comes twice" in row.reason for row in rows.attrs["set_aside"]] == [True, True]


def test_a_time_that_the_clocks_skipped_is_set_aside(tmp_path):
    path = write(tmp_path, lines("time,power_mw", lambda time, n: f"{time},{n}", 12, 60, "2018-11-03 20:00"))
    [row] = read(path, tz="America/Sao_Paulo").attrs["set_aside"]
    assert (row.line, row.reason) == (
        6,
        "'2018-11-04 00:00:00' was skipped by the clocks of America/Sao_Paulo",
    )
    assert len(read(path, tz="UTC-3")) == 12


def test_day_or_month_first_is_asked_about_unless_the_dates_tell(tmp_path):
    def dated(*days):
        return write(
            tmp_path, "time,power_mw\n" + "".join(f"{day} 0{h}:00Z,1\n" for day in days for h in range(4))
        )

    with pytest.raises(BadInput, match=r"line 2: '01/02/2024' .* --date-order dmy or --date-order mdy"):
        read(dated("01/02/2024"))
    with pytest.raises(BadInput, match="--date-order"):
        read(dated("01/02/2024", "05/07/2024"))
    assert clock(read(dated("01/02/2024"), date_order="mdy"))[0] == "2024-01-02 00:00"
    assert clock(read(dated("01/02/2024", "13/02/2024")))[0] == "2024-02-01 00:00"
    assert clock(read(dated("01/02/2024", "01/13/2024")))[0] == "2024-01-02 00:00"
    assert clock(read(dated("01/02/2024", "02/02/2024", "03/02/2024")))[0] == "2024-02-01 00:00"


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("timestamp_utc", "22:00"),
        ("Time (GMT+01:00)", "21:00"),
        ("Time [UTC - 03:00]", "01:00"),
        ("Data/Hora (BRT)", "01:00"),
        ("Time zone: UTC-03:00\n\nTime", "01:00"),
        ("latitude,utc_offset_seconds,timezone\n-5.5,-12600,X\n\ntime", "01:30"),
        ("Timestamp UTC (end of interval)", "21:50"),
        ("end_datetime_utc", "21:50"),
    ],
)
def test_a_file_may_state_its_zone_and_its_stamp(tmp_path, header, first):
    path = write(tmp_path, lines(f"{header},power_mw", lambda time, n: f"{time},{n}"))
    assert clock(read(path))[0][11:] == first


@pytest.mark.parametrize("header", ["Time zone: CET\n\nTime", "time_utc_minus_3", "Hora_GMT3"])
def test_a_zone_that_is_only_hinted_at_is_asked_for(tmp_path, header):
    path = write(tmp_path, lines(f"{header},power_mw", lambda time, n: f"{time},{n}"))
    with pytest.raises(BadInput, match="no time zone"):
        read(path)


@pytest.mark.parametrize(
    ("header", "hour"),
    [
        ("Data;Hora", "{1}"),
        ("Data;Hora", "{0}"),
        ("Date;HE", "{1}"),
        ("Date;Hour ending", "{1:02d}:00"),
        ("Date;Hour", "{0:02d}:00-{1:02d}:00"),
        ("Date;Period", "{0:02d}:00 - {1:02d}:00"),
        ("Fecha;Periodo", "{1}"),
    ],
)
def test_hours_numbered_from_zero_or_from_one(tmp_path, header, hour):
    text = "".join(f"{day}/03/2024;{hour.format(h, h + 1)};{h}\n" for day in (14, 15) for h in range(24))
    rows = read(write(tmp_path, f"{header};MWh\n{text}"), tz="UTC")
    assert rows["time"].tolist() == pd.date_range("2024-03-14", periods=48, freq="h", tz="UTC").tolist()
    assert values(rows, "power_mw") == [*range(24)] * 2


@pytest.mark.parametrize(
    ("tz", "day"), [("Europe/London", "2023-10-28"), ("America/Sao_Paulo", "2018-11-03")]
)
def test_periods_count_on_through_a_clock_change(tmp_path, tz, day):
    starts = pd.date_range(day, periods=140, freq="30min", tz=tz)
    periods = starts.to_series().groupby(starts.date).cumcount() + 1
    text = "".join(f"{start:%F},{period},1.5\n" for start, period in periods.items())
    rows = read(write(tmp_path, "Settlement date,Settlement period,Energy (MWh)\n" + text), tz=tz)
    assert (rows["time"].tolist(), set(rows["power_mw"])) == (starts.tolist(), {3})


def test_part_of_a_day_of_periods_needs_the_step(tmp_path):
    path = write(tmp_path, "Data;Patamar;MW\n14/03/2024;1;5\n14/03/2024;2;6\n")
    with pytest.raises(BadInput, match="--step 30min"):
        read(path, tz="UTC")
    assert clock(read(path, tz="UTC", step_s=1800)) == ["2024-03-14 00:00", "2024-03-14 00:30"]


def test_24_00_is_midnight_and_prompts_a_check_of_the_stamp(tmp_path):
    path = write(tmp_path, "time,power_mw\n2024-03-14 23:00,1\n2024-03-14 24:00,2\n")
    rows = read(path, tz="UTC")
    assert clock(rows)[1] == "2024-03-15 00:00" and "--stamp end" in rows.attrs["said"][-1]
    assert clock(read(path, tz="UTC", stamp="end"))[1] == "2024-03-14 23:00"


def test_a_date_given_once_a_day_holds_for_the_rows_below(tmp_path):
    def row(time, n):
        return f"{time:%d/%m/%Y};{time:%R};{n}" if n in (0, 12) else f";{time:%R};{n}"

    rows = read(write(tmp_path, lines("Data;Hora;MW", row)), tz="UTC")
    assert rows["time"].tolist() == pd.date_range("2024-03-14 22:00Z", periods=18, freq="10min").tolist()


def test_year_month_day_and_hour_in_columns(tmp_path):
    path = write(
        tmp_path, lines("YEAR,MO,DY,HR,WS50M", lambda t, n: f"{t.year},{t.month},{t.day},{t.hour},5", 4, 60)
    )
    assert clock(read(path, tz="UTC"))[1:3] == ["2024-03-14 23:00", "2024-03-15 00:00"]


@pytest.mark.parametrize(
    ("header", "stamp", "first"),
    [
        ("Date,Hour,Minute", "{0:%F},{0.hour},{0.minute}", "00:00"),
        ("Date,Time", "{0:%Y%m%d},{1}", "00:00"),
        ("Dia da leitura,Horário", "{0:%d/%m/%Y,%R}", "00:00"),
        ("Date,End time", "{0:%F,%R}", "23:50"),
    ],
)
def test_a_date_and_a_time_of_day_in_columns(tmp_path, header, stamp, first):
    text = lines(
        f"{header},MW", lambda t, n: stamp.format(t, t.hour * 100 + t.minute) + ",1", 8, first="2024-03-14"
    )
    rows = read(write(tmp_path, text), tz="UTC")
    assert (clock(rows)[0][11:], rows["step_s"].tolist()) == (first, [600] * 8)


def test_a_polling_logger_is_put_on_its_step(tmp_path):
    path = write(tmp_path, lines("time,energy_mwh", lambda t, n: f"{t + timedelta(seconds=n * 7 % 20)}Z,1"))
    rows = read(path)
    assert rows["time"].tolist() == pd.date_range("2024-03-14 22:00Z", periods=18, freq="10min").tolist()
    assert set(rows["power_mw"]) == {6}


@settings(max_examples=25)
@given(st.sampled_from([60, 300, 600, 900, 1800, 3600]), st.sets(st.integers(0, 59), max_size=20))
def test_gaps_do_not_lengthen_the_step(tmp_path_factory, step_s, lost):
    times = [1_710_000_000 // 3600 * 3600 + n * step_s for n in range(60) if n not in lost]
    text = "time,energy_kwh\n" + "".join(f"{time},{step_s}\n" for time in times)
    rows = read(write(tmp_path_factory.mktemp("gaps"), text))
    assert (len(rows), set(rows["step_s"]), set(rows["power_mw"])) == (len(times), {step_s}, {3.6})


def test_the_step_may_change_within_a_file(tmp_path):
    times = [
        *pd.date_range("2025-09-30", periods=24, freq="h"),
        *pd.date_range("2025-10-01", periods=24, freq="15min"),
    ]
    rows = read(write(tmp_path, "time,energy_mwh\n" + "".join(f"{time}Z,2\n" for time in times)))
    assert values(rows, "power_mw") == [2] * 24 + [8] * 24
    assert rows["step_s"].tolist()[:-1] == [(after - before).seconds for before, after in pairwise(times)]


def test_daily_rows_are_refused(tmp_path):
    with pytest.raises(BadInput, match="24 h apart"):
        read(write(tmp_path, lines("time,energy_mwh", lambda time, n: f"{time}Z,{n}", minutes=1440)))
