"""Names, units, maps and the shapes of tables."""

import pytest

from tests.sources.measurements.reading import clock, firsts, lines, read, values, workbook, write
from windops.errors import BadInput
from windops.sources.measurements.columns import guess_meaning
from windops.sources.tables import unpack

UNDERSTOOD = {
    "power_mw": {
        "kW": ["LV ActivePower (kW)", "Potência Ativa Média [kW]", "POWER(KW)", "P_kW", "Leistung Ø (kW)"],
        "MW": ["Geração (MWmed)", "Potencia activa (MW)", "wind_generation_mw", "Eólica (MW)"],
        "MWh": ["Energía generada (MWh)", "energy_mwh"],
        None: ["Grd_Prod_Pwr_Avg", "wtc_ActPower_mean", "activepower"],
    },
    "wind_speed_ms": {
        "m/s": ["Vel. Viento (m/s)", "WS_ms_Avg", "Wind speed [m s-1]", "Wind speed (m·s⁻¹)", "Vento (m/s)"],
        "km/h": ["Velocidad del viento (km/h)", "wind_speed_kmh"],
        "knots": ["Velocidade Média do Vento (nós)", "Nacelle wind speed (kt)"],
        None: ["Amb_WindSpeed_Avg", "velvento", "WINDSPEED", "Windgeschwindigkeit"],
    },
    "wind_direction_deg": {
        "degrees": ["Dirección del viento (°)"],
        None: ["Amb_WindDir_Abs_Avg", "dirviento"],
    },
    "temperature_c": {"K": ["Temperature (K)"], "°C": ["Temperatura Ambiente (ºC)"], None: ["AirTC_Avg"]},
    "pressure_hpa": {"hPa": ["Presión (mbar)", "BP_mbar_Avg"], "kPa": ["Pressão atmosférica (kPa)"]},
    "humidity_pct": {"%": ["Humedad relativa (%)"], None: ["relativehumidity_2m"]},
    "limit_mw": {"kW": ["Active power set point (kW)"], "MW": ["Limite de potência (MW)"]},
    "available_mw": {"MW": ["Available Capacity (MW)"]},
}
OTHER_THINGS = (
    "Reactive power (kVAr)|Potencia Reactiva (kW)|Power factor|Rated power (kW)|Power reference (kW)"
    "|Geração Programada (MW)|Forecast (MW)|Load (MW)|Solar (MW)|Energy Import (kWh)|Lost production (kWh)"
    "|Cumulative energy (MWh)|Theoretical_Power_Curve (KWh)|Curtailment (MW)|Availability (%)"
    "|Rotor speed (RPM)|Generator speed|Turbine speed|Wind speed std (m/s)|Wind gust (m/s)|Wind speed (Bft)"
    "|Vertical Wind Speed (m/s)|Relative wind direction (°)|Amb_WindDir_Relative_Avg|Nacelle direction (°)"
    "|Hub temperature (°C)|Nacelle temperature (°C)|Gen_Bear_Temp_Avg|PTemp_C|Oil pressure (bar)|SPD80MNSTD"
)


def test_common_names_and_their_units():
    for variable, by_unit in UNDERSTOOD.items():
        for unit, names in by_unit.items():
            for name in names:
                meaning = guess_meaning(name)
                assert meaning and (meaning.variable, meaning.unit and meaning.unit.name) == (
                    variable,
                    unit,
                ), name


def test_names_of_other_things_are_left_alone():
    assert [name for name in OTHER_THINGS.split("|") if guess_meaning(name)] == []


def table(tmp_path, header, *rows, **options):
    """The same rows at every step; `{}` stands for the time."""
    text = lines(header, lambda time, _: "\n".join(row.format(f"{time}Z") for row in rows))
    return read(write(tmp_path, text), **options)


@pytest.mark.parametrize(
    ("name", "cell", "variable", "value"),
    [
        ("Energy (kWh)", "500", "power_mw", 3),
        ("Power (W)", "4100000", "power_mw", 4.1),
        ("Power (%)", "50", "power_mw", 25),
        ("Wind speed (km/h)", "36", "wind_speed_ms", 10),
        ("Wind speed (knots)", "10", "wind_speed_ms", 5.144444),
        ("Wind speed", "18 km/h", "wind_speed_ms", 5),
        ("Humidity", "80%", "humidity_pct", 80),
        ("Wind direction", "NNE", "wind_direction_deg", 22.5),
        ("Direção do vento", "SO", "wind_direction_deg", 225),
        ("Temperature", "293.15", "temperature_c", 20),
        ("Temperature (°F)", "50", "temperature_c", 10),
        ("Pressure", "97300", "pressure_hpa", 973),
    ],
)
def test_units_are_converted(tmp_path, name, cell, variable, value):
    assert values(table(tmp_path, f"time,{name}", "{}," + cell), variable) == [value] * 18


def test_a_unit_in_the_cells_that_contradicts_the_name_is_refused(tmp_path):
    with pytest.raises(BadInput, match="'18 km/h' in 'wind_speed_ms' is not a number"):
        table(tmp_path, "time,wind_speed_ms", "{},18 km/h")


def two_turbines(first, second):
    return {
        (first, None, ""): {"power_mw": 0.1, "wind_speed_ms": 5},
        (second, None, ""): {"power_mw": 0.2, "wind_speed_ms": 6},
    }


@pytest.mark.parametrize(
    ("first", "second"),
    [("WTG01", "WTG02"), ("R80711", "R80721"), ("A01", "B12"), ("11", "12"), ("SERRA 1", "SERRA 12")],
)
@pytest.mark.parametrize(
    "header",
    [
        "time,{0} Power (kW),{0} Wind speed (m/s),{1} Power (kW),{1} Wind speed (m/s)",
        "time,power_kw_{0},wind_speed_{0},power_kw_{1},wind_speed_{1}",
    ],
)
def test_a_column_for_each_turbine(tmp_path, header, first, second):
    assert firsts(table(tmp_path, header.format(first, second), "{},100,5,200,6")) == two_turbines(
        first, second
    )


@pytest.mark.parametrize(
    "header",
    [
        "time,T1,T1,T2,T2\n,Power (kW),Wind speed (m/s),Power (kW),Wind speed (m/s)",
        ",T1,,T2,\nTimestamp,Power,Wind speed,Power,Wind speed\n,kW,m/s,kW,m/s",
        "turbine,T1,T1,T2,T2\nvariable,power_kw,wind_speed,power_kw,wind_speed\ntime,,,,",
    ],
    ids=["turbines first", "merged cells", "pandas"],
)
def test_a_header_on_several_rows(tmp_path, header):
    rows = table(tmp_path, header, "{},100,5,200,6")
    assert (firsts(rows), rows.attrs["set_aside"]) == (two_turbines("T1", "T2"), [])


def test_a_title_may_say_what_the_turbines_columns_hold(tmp_path):
    rows = table(tmp_path, "Active power (kW)\ntime,T1,T2", "{},100,200")
    assert firsts(rows) == {("T1", None, ""): {"power_mw": 0.1}, ("T2", None, ""): {"power_mw": 0.2}}


@pytest.mark.parametrize("name", ["Turbine No.", "Aerogenerador", "Unit", "asset_id", "Equipamento"])
def test_a_row_for_each_turbine(tmp_path, name):
    rows = table(tmp_path, f"time,{name},power_kw,wind_speed", "{},E1,100,5", "{},E2,200,6")
    assert firsts(rows) == two_turbines("E1", "E2")


@pytest.mark.parametrize("cell", ["kW", "Serra 2"])
def test_a_column_of_one_unit_or_asset_names_no_turbine(tmp_path, cell):
    assert firsts(table(tmp_path, "time,unit,power_kw", f"{{}},{cell},100")) == {
        ("", None, ""): {"power_mw": 0.1}
    }


def test_a_row_for_each_tag(tmp_path):
    tags = ["T1.ActivePower,100,kW", "T1.WindSpeed,18,km/h", "T2.ActivePower,200,kW", "T2.WindSpeed,6,m/s"]
    rows = table(tmp_path, "Timestamp,Tag,Value,Unit", *(f"{{}},{tag}" for tag in [*tags, "T1.Status,Run,"]))
    assert (firsts(rows), len(rows)) == (two_turbines("T1", "T2"), 36)


def test_tags_one_after_another_in_a_long_file(tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "BLOCK_CHARS", 300)
    cells = ["E1,power_kw,100", "E1,wind_speed,5", "E2,power_kw,200", "E2,wind_speed,6"]
    text = "".join(lines("", lambda time, _, rest=rest: f"{time}Z,{rest}") for rest in cells)
    rows = read(write(tmp_path, "time,turbine,signal,value\n" + text))
    assert (firsts(rows), len(rows.dropna(subset=["power_mw", "wind_speed_ms"]))) == (
        two_turbines("E1", "E2"),
        36,
    )


def test_the_total_beside_turbines_is_the_farm_and_their_average_is_not(tmp_path):
    rows = table(tmp_path, "time,T1 (kW),T2 (kW),Average (kW),Total (kW)", "{},100,200,150,300")
    assert firsts(rows)["", None, ""] == {"power_mw": 0.3}
    assert ("", None, "") not in firsts(
        table(tmp_path, "time,T1 (kW),T2 (kW),Average (kW)", "{},100,200,150")
    )


def test_rows_of_totals_averages_and_no_turbine(tmp_path):
    text = lines(
        "time,turbine,power_kw",
        lambda t, n: f"{t}Z,T1,1\n{t}Z,{'T2' * (n > 0)},3\n{t}Z,Average,2\n{t}Z,ALL,4",
    )
    rows = read(write(tmp_path, text))
    assert rows.groupby("turbine")["power_mw"].agg(set).to_dict() == {
        "": {0.004},
        "T1": {0.001},
        "T2": {0.003},
    }
    assert [(row.line, row.reason) for row in rows.attrs["set_aside"]] == [(3, "'' names no turbine")]


def test_an_hourly_meter_in_a_table_of_ten_minutes(tmp_path):
    text = lines("time,energy_mwh,wind_speed_ms", lambda time, n: f"{time}Z,{'' if n % 6 else 6},5", 90)
    rows = read(write(tmp_path, text))
    assert (values(rows, "power_mw"), values(rows, "wind_speed_ms")) == ([6] * 15, [5] * 90)
    assert rows["step_s"].tolist() == [600] * 90 + [3600] * 15


def test_files_joined_with_their_columns_in_another_order_are_refused(tmp_path):
    first = lines("time,power_mw,wind_speed_ms", lambda time, n: f"{time}Z,1,7")
    second = lines("time,wind_speed_ms,power_mw", lambda time, n: f"{time}Z,7,1", first="2024-04-01")
    with pytest.raises(BadInput, match="line 20: Another header starts here"):
        read(write(tmp_path, first + second))


def test_the_time_of_the_reading_is_preferred_to_that_of_the_record(tmp_path):
    assert (
        clock(table(tmp_path, "created_at,measured_at,MW", "2025-01-01T00:00Z,{},5"))[0] == "2024-03-14 22:00"
    )


def test_a_row_for_each_height(tmp_path):
    rows = table(tmp_path, "time,height,wind speed", "{},40,5", "{},80,6")
    assert firsts(rows) == {("", 40, ""): {"wind_speed_ms": 5}, ("", 80, ""): {"wind_speed_ms": 6}}


def test_a_series_from_pandas_has_no_name_for_its_times(tmp_path):
    assert clock(table(tmp_path, ",power_mw", "{},5"))[0] == "2024-03-14 22:00"


def test_series_that_no_column_parts_are_not_merged(tmp_path):
    with pytest.raises(BadInput, match="--map 'COLUMN=turbine'"):
        table(tmp_path, "time,what,power_kw", "{},north,100", "{},south,200")
    assert (
        len(table(tmp_path, "time,what,power_kw", "{},north,100", "{},south,200", maps=("what=turbine",)))
        == 36
    )


@pytest.mark.parametrize(
    ("header", "target", "first"),
    [
        ("time,X", "x=power_mw:kW", {("", None, ""): {"power_mw": 0.036}}),
        ("time,X", "X=power_mw", {("", None, ""): {"power_mw": 36}}),
        ("time,X (kW)", "X (kW)=power_mw", {("", None, ""): {"power_mw": 0.036}}),
        ("time,X (kW)", "X (kW)=power_mw:MW", {("", None, ""): {"power_mw": 36}}),
        ("time,X\n,km/h", "X=wind_speed_ms@80m/north", {("", 80, "north"): {"wind_speed_ms": 10}}),
        ("time,a=b", "a=b=power:kW@T7", {("T7", None, ""): {"power_mw": 0.036}}),
        ("", "2=power_mw", {("", None, ""): {"power_mw": 36}}),
    ],
)
def test_maps(tmp_path, header, target, first):
    assert firsts(table(tmp_path, header, "{},36", maps=(target,))) == first


@pytest.mark.parametrize(
    ("header", "pattern", "turbines"),
    [
        ("time,T1,T1 wind speed,T2,T2 wind speed", "T*", ("T1", "T2")),
        ("time,A01 power,A01 wind speed,A02 power,A02 wind speed", "A* power", ("A01", "A02")),
    ],
)
def test_the_pattern_that_a_refusal_suggests_spares_other_columns(tmp_path, header, pattern, turbines):
    rows = table(tmp_path, header, "{},100,5,200,6", maps=(f"{pattern}=power_mw:kW",))
    assert firsts(rows) == two_turbines(*turbines)


@pytest.mark.parametrize(
    ("header", "maps", "message"),
    [
        ("time,Power,x", (), "gives no unit. Add it, as in --map 'Power=power_mw:kW'"),
        ("time,WTG01,WTG02", (), "--map 'WTG*=power_mw:kW'"),
        ("time,Power (kW),Active power (kW)", (), "Both 'Power (kW)' and 'Active power (kW)' are power_mw"),
        ("time,x,y", ("z=power_mw",), "There is no column 'z'"),
        ("time,x,y", ("x=watts",), "names no variable"),
        ("time,x,y", ("x=power_mw:hp",), "names no unit"),
        ("time,x,y", ("x",), "as 'COLUMN=variable[:unit]'"),
    ],
)
def test_what_cannot_be_understood_names_its_remedy(tmp_path, header, maps, message):
    with pytest.raises(BadInput) as refusal:
        table(tmp_path, header, "{},1,2", maps=maps)
    assert message in str(refusal.value)


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    sheets = {name: [["time", "power_mw"], ["2024-03-01T00:00Z", n]] for n, name in enumerate(["Jan", "Feb"])}
    path = write(tmp_path, workbook(sheets))
    with pytest.raises(BadInput, match="--sheet: Jan, Feb"):
        read(path)
    assert values(read(path, sheet="feb"), "power_mw") == [1]


@pytest.mark.parametrize(("energy", "doubted"), [(lambda n: n / 10, True), (lambda n: n % 20 / 10, False)])
def test_a_running_total_too_small_to_refuse_is_pointed_out(tmp_path, energy, doubted):
    rows = read(write(tmp_path, lines("time,energy_mwh", lambda time, n: f"{time}Z,{energy(n)}", 40)))
    assert any("running total" in line for line in rows.attrs["said"]) == doubted
