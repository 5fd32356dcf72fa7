import json

import pytest

from windops.errors import BadInput
from windops.markets.calendar import MARKETS
from windops.site import Site
from windops.sources.markets.auctions import read_auctions
from windops.sources.markets.contracts import read_contracts
from windops.sources.markets.prices import read_prices
from windops.sources.tables.options import ReadOptions
from windops.times import HOUR, iso

PLD = "MES_REFERENCIA;SUBMERCADO;PERIODO_COMERCIALIZACAO;DIA;HORA;PLD_HORA\n"


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "input.txt").write_text(text, encoding)
        return tmp_path / "input.txt"

    return write


def prices(path, market="day-ahead", area=None, **options):
    return read_prices(path, MARKETS[market], ReadOptions(**options), area)[0]


def contracts(path, tz):
    return read_contracts(path, ReadOptions(tz), Site(id="farm", capacity_mw=9, lat=0, lon=0))[0]


def spans(rows, column="price"):
    """The start, hours and value of each row."""
    hours = (rows["end_time"] - rows["start_time"]) / HOUR
    return [
        (iso(start)[5:16], *rest)
        for start, *rest in zip(rows["start_time"], hours, rows[column], strict=True)
    ]


def entsoe(points, root="Publication", curve="A03"):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
        <{root}_MarketDocument xmlns="urn:example"><TimeSeries>
        <in_Domain.mRID>10YFR-RTE------C</in_Domain.mRID><curveType>{curve}</curveType><Period>
        <timeInterval><start>2025-10-01T22:00Z</start><end>2025-10-01T23:00Z</end></timeInterval>
        <resolution>PT15M</resolution>{points}</Period></TimeSeries></{root}_MarketDocument>"""


def point(position, price):
    return f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"


def omie(day, count):
    values = ";".join(f"{hour - 2},50" for hour in range(count))
    title = (
        f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2024 - 13:00;;{day};Precio del mercado diario;"
    )
    return f"{title}\n\nPrecio marginal en el sistema español (EUR/MWh);{values};\n"


@pytest.mark.parametrize("row", ["202509;NORDESTE;241;11;0;157.31", '"202509";NORDESTE;241;"11";"00";157,31'])
def test_ccees_file_is_in_brasilia_time(file, row):
    rows = prices(file(PLD + row), "ccee")
    assert spans(rows) == [("09-11T03:00", 1, 157.31)]
    assert rows[["area", "currency"]].to_numpy().tolist() == [["NE", "BRL"]]


def test_entsoe_positions_that_are_left_out_repeat_the_price_before(file):
    points = point(1, 10) + point(3, -0.5)
    rows = prices(file(entsoe(points)))
    assert (rows["price"].tolist(), set(rows["area"])) == ([10, 10, -0.5, -0.5], {"FR"})
    assert spans(prices(file(entsoe(points, curve="A01")))) == [
        ("10-01T22:00", 0.25, 10),
        ("10-01T22:30", 0.25, -0.5),
    ]


def test_entsoe_imbalance_prices_keep_their_direction(file):
    category = "<imbalance_Price.category>A04</imbalance_Price.category>"
    points = (
        f"<Point><position>1</position><imbalance_Price.amount>7</imbalance_Price.amount>{category}</Point>"
    )
    assert prices(file(entsoe(points, "Balancing")))["kind"].tolist() == ["surplus"] * 4


@pytest.mark.parametrize(
    ("day", "count", "last"),
    [
        ("31/03/2024", 23, ("03-31T21:00", 1, 20.5)),
        ("27/10/2024", 25, ("10-27T22:00", 1, 22.5)),
        ("26/10/2025", 100, ("10-26T22:45", 0.25, 97.5)),
    ],
)
def test_omie_periods_count_on_through_a_clock_change(file, day, count, last):
    rows = prices(file(omie(day, count), "latin-1"))
    assert (len(rows), rows["price"].iloc[0], spans(rows)[-1]) == (count, -2.5, last)


def test_omies_short_file_has_portugal_before_spain(file):
    text = "MARGINALPDBC;\n" + "".join(f"2024;06;01;{hour};1.5;-2.25;\n" for hour in range(1, 25)) + "*\n"
    assert spans(prices(file(text), area="es"))[0] == ("05-31T22:00", 1, -2.25)


def test_the_exchanges_real_files_are_read(shared):
    spring, autumn = (prices(path, area="PT") for path in sorted((shared / "samples/omie").iterdir()))
    assert (len(spring), spans(spring)[2]) == (23, ("03-29T01:00", 1, 22.78))
    assert (len(autumn), spans(autumn)[-1]) == (25, ("10-30T22:00", 1, 141.73))
    spain = prices(shared / "samples/entsoe/day_ahead_prices_ES_60_to_15min.xml")
    assert (len(spain), spans(spain)[0]) == (48 + 192, ("09-28T22:00", 1, 51.6))


def test_a_plain_table_may_change_its_step_and_have_gaps(file):
    times = ("00:00", "01:00", "02:00", "02:15", "02:30", "03:30", "03:45")
    rows = prices(file("time,price\n" + "".join(f"2025-10-01T{time}Z,-1\n" for time in times)))
    assert [hours for _, hours, _ in spans(rows)] == [1, 1, 0.25, 0.25, 0.25, 0.25, 0.25]


@pytest.mark.parametrize(
    ("day", "periods", "first"),
    [
        ("2025-10-26", ["1-2", "2-3", "2-3", "3-4"], "10-25T23:00"),
        ("2025-10-26", ["1-2", "2-2", "2-3"], "10-25T23:00"),
        ("2025-03-30", ["1-2", "3-4"], "03-30T00:00"),
        ("2025-03-30", ["1-3", "3-4"], "03-30T00:00"),
    ],
)
def test_local_starts_and_ends_are_read_through_both_clock_changes(file, day, periods, first):
    lines = [f"{day} 0{period[0]}:00,{day} 0{period[2]}:00,{number}" for number, period in enumerate(periods)]
    rows = prices(file("\n".join(["start,end,price", *lines])), tz="Europe/Paris")
    assert spans(rows)[0][0] == first
    assert [hours for _, hours, _ in spans(rows)] == [1] * len(periods)
    assert (rows["start_time"].diff()[1:] == HOUR).all()


@pytest.mark.parametrize(
    ("header", "day", "count", "last"),
    [
        ("date,hour", "2025-01-13", 24, ("01-13T22:00", 1, 24)),
        ("fecha,hora", "2025-03-30", 23, ("03-30T21:00", 1, 23)),
        ("date,hour", "2025-10-26", 25, ("10-26T22:00", 1, 25)),
        ("date,period", "2025-10-26", 100, ("10-26T22:45", 0.25, 100)),
        ("settlement_date,settlement_period", "2025-01-13", 48, ("01-13T22:30", 0.5, 48)),
    ],
)
def test_hours_and_periods_that_count_from_one_start_at_midnight(file, header, day, count, last):
    lines = [f"{day},{number},{number}" for number in range(1, count + 1)]
    rows = prices(file("\n".join([f"{header},price", *lines])), tz="Europe/Madrid")
    assert (len(rows), spans(rows)[-1]) == (count, last)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Delivery Start (CET);Delivery End (CET);DK1 Price (EUR);DK2 Price (EUR);SYS Price (EUR)\n"
            "13.07.2025 02:00:00;13.07.2025 03:00:00;1;2;3",
            [("DK1", "spot", 1), ("DK2", "spot", 2)],
        ),
        (
            "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)\n"
            "13/07/2025 02:00:00 - 13/07/2025 03:00:00,BZN|AT,Sequence 1,1,\n"
            "13/07/2025 02:00:00 - 13/07/2025 03:00:00,BZN|AT,Sequence 2,2,",
            [("AT", "spot", 1)],
        ),
        ("MTU (UTC),Price,BZN|FR\n13.07.2025 00:00 - 13.07.2025 01:00,1", [("FR", "spot", 1)]),
        (",0\n2025-07-13 02:00:00+02:00,1", [("", "spot", 1)]),
        ("ts,eur_per_mwh\n2025-07-13T00:00Z,€1.5\n2025-07-13T01:00Z,-9999", [("", "spot", 1.5)]),
        (
            "time,spot,up_price,down_price\n2025-07-13T00:00Z,2,3,1",
            [("", "spot", 2), ("", "surplus", 1), ("", "shortfall", 3)],
        ),
        ("HourUTC,ImbalanceMWh,ImbalancePriceEUR,PriceUpEUR\n2025-07-13 00:00,9,1,3", [("", "imbalance", 1)]),
    ],
    ids=range(7),
)
def test_downloads_from_portals_need_no_option(file, text, expected):
    rows = prices(file(text + "\n"))
    assert list(zip(rows["area"], rows["kind"], rows["price"], strict=True)) == expected
    assert {span[:2] for span in spans(rows)} == {("07-13T00:00", 1)}


@pytest.mark.parametrize(
    "text",
    [
        "Hora;Submercado;13/01/2025\n0;SUL;58,6\n0;NORDESTE;1.058,6",
        "Data;Hora;Sul;Nordeste\n13/01/2025;0;R$ 58,60;R$ 1.058,60",
    ],
)
def test_pld_may_have_a_column_for_each_day_or_submarket(file, text):
    assert spans(prices(file(text), "ccee", "NE")) == [("01-13T03:00", 1, 1058.6)]


def test_a_sheet_with_units_notes_and_accountants_numbers_is_read(file):
    lines = [f"2025-01-13,{hour}.0,({hour}.5)" for hour in range(1, 25)]
    rows = prices(file("\n".join(["date,hour,price", ",-,GBP", *lines, "Source: our desk,,"])), tz="UTC")
    assert (spans(rows)[0], len(rows), set(rows["currency"])) == (("01-13T00:00", 1, -1.5), 24, {"GBP"})


def test_a_contracts_name_is_the_same_however_it_was_typed(file):
    text = "contract,month,mw\nLeil\u00e3o A,2025-01,1\nLeila\u0303o\u00a0A,2025-02,1\n"
    assert set(contracts(file(text), "UTC")["contract"]) == {"Leilão A"}


def test_a_price_for_a_date_lasts_the_day(file):
    assert spans(prices(file("date,price\n2025-10-26,5"), tz="Europe/Paris")) == [("10-25T22:00", 25, 5)]


def test_a_revised_price_holds_with_a_warning(file):
    lines = [f"2025-01-01T{hour:02}:00Z,{price}" for price, hour in enumerate([*range(20), 3])]
    rows, said = read_prices(file("\n".join(["time,price", *lines])), MARKETS["day-ahead"], ReadOptions())
    assert sorted(spans(rows))[3] == ("01-01T03:00", 1, 20)
    assert "check: line 22: this time already has another price" in said[-1]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("price,imbalance_price,volume_mwh", [("spot", "EUR"), ("imbalance", "EUR")]),
        ("SpotPriceDKK,SpotPriceEUR,load", [("spot", "EUR")]),
        (
            "price_gbp_mwh,surplus_price,shortfall_price",
            [("spot", "GBP"), ("surplus", "GBP"), ("shortfall", "GBP")],
        ),
        ("Price (£/MWh),Imbalance [MWh],note", [("spot", "GBP")]),
        ("price_per_mwh,a,b", [("spot", "EUR")]),
    ],
)
def test_columns_are_told_apart_by_name(file, header, expected):
    rows = prices(file(f"time,{header}\n2025-01-01T00:00Z,1,2,3\n"))
    assert list(zip(rows["kind"], rows["currency"], strict=True)) == expected


@pytest.mark.parametrize(
    ("text", "market", "message"),
    [
        ("time,price\n2025-01-01T00:00Z,1\n2025-01-01T01:00Z,dear\n", "day-ahead", "line 3.*not a number"),
        ("time,price\n2025-01-01 00:00,1\n", "day-ahead", "line 2.*--tz"),
        ("time,bid price,ask price\n2025-01-01T00:00Z,1,2\n", "day-ahead", "could be any of.*--map"),
        ("time,price (ct/kWh)\n2025-01-01T00:00Z,1\n", "day-ahead", "for a kWh"),
        (PLD + "202502;SUL;1;30;0;60\n", "ccee", "line 2.*DIA"),
        (PLD + "202502;SUL;1;1;0;60\n", "day-ahead", "ingest-prices ccee"),
        (omie("31/03/2024", 24), "day-ahead", "line 3.*23 hours, but there are 24"),
        (entsoe(point(5, 1)), "day-ahead", "line 5.*position from 1 to 4"),
        (entsoe(point(1, 1))[:-20], "day-ahead", "not whole XML"),
        (entsoe(point(1, 1)).replace("2025-10-01T23", "2225-10-01T23"), "day-ahead", "no usable interval"),
        ("time,price\n2025-01-01T00:00Z,1\n2025-01-01T00:00Z,2\n", "day-ahead", "line 3.*another price"),
        ("date,period,price\n2025-01-13,1,1\n2025-01-13,2,2\n", "ccee", "No day is whole"),
        ("when,price\nsoon,1\n", "day-ahead", "no time column"),
    ],
    ids=range(13),
)
def test_a_bad_price_file_is_refused_with_its_line_and_cause(file, text, market, message):
    with pytest.raises(BadInput, match=f"input.txt.*{message}"):
        prices(file(text), market)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "time,contracted_mw\n2025-01-01T00:00Z,5\n2025-01-01T01:00Z,6",
            [("01-01T00:00", 1, 5), ("01-01T01:00", 1, 6)],
        ),
        ("start,end,energy_mwh\n2025-01-01,2025-01-31,1488", [("01-01T03:00", 744, 2)]),
        ("start,end,mwh\n2025-01-01,2025-02-01,744", [("01-01T03:00", 744, 1)]),
        ("start,end,mw\n2025-01-01 00:00,2025-01-01 23:59,3", [("01-01T03:00", 24, 3)]),
        (
            "start,end,mw\n2025-01-13,2025-01-14,3\n2025-01-14,2025-01-15,4",
            [("01-13T03:00", 24, 3), ("01-14T03:00", 24, 4)],
        ),
        ("Início;Fim;Montante (MWmédio)\n13/01/2025;13/01/2025;2,5", [("01-13T03:00", 24, 2.5)]),
        (
            "date,kwh\n2025-01-01,744000\n2025-02-01,672000",
            [("01-01T03:00", 744, 1), ("02-01T03:00", 672, 1)],
        ),
        ("month,mw\n2025-01,1\n2025-02,2", [("01-01T03:00", 744, 1), ("02-01T03:00", 672, 2)]),
        (
            "date,hour,mw,price\n2025-01-01,0,1,200\n2025-01-01,1,2,200",
            [("01-01T03:00", 1, 1), ("01-01T04:00", 1, 2)],
        ),
        ("month,mwh\n2025-01,744\n2025-03,1488", [("01-01T03:00", 744, 1), ("03-01T03:00", 744, 2)]),
        ("Mês;Energia contratada (MWh)\nfev/25;672\nTotal;672", [("02-01T03:00", 672, 1)]),
        ("year,month,mwh\n2025,2,672", [("02-01T03:00", 672, 1)]),
        ("year,mwh\n2025,8760", [("01-01T03:00", 8760, 1)]),
        (
            "Início de suprimento;Data término;MW médios\n01/02/2025;28/02/2025;1,5",
            [("02-01T03:00", 672, 1.5)],
        ),
        ("date,mw,side\n2025-01-01,2,Buy", [("01-01T03:00", 24, -2)]),
        ("start,end,mw\n2099-12-31,,2", [("12-31T03:00", 21, 2)]),
    ],
    ids=range(16),
)
def test_contracts_come_as_power_or_energy_over_hours_days_or_months(file, text, expected):
    assert spans(contracts(file(text), "America/Bahia"), "contracted_mw") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end,mw\n2025-01-01,2025-03-01,1\n2025-02-01,2025-03-01,2", "line 3: It overlaps line 2"),
        ("start,end,volume\n2025-01-01,2025-03-01,1", "line 1.*contracted_mw"),
        ("start,end,mw\n2025-03-01,2025-01-01,1", "line 2.*not after its start"),
        ("start,end,mwh\n2025-03-01,9999-12-31,1", "line 2.*no end"),
    ],
)
def test_a_doubtful_contract_is_refused(file, text, message):
    with pytest.raises(BadInput, match=message):
        contracts(file(text), "UTC")


def test_nord_pools_contracts_are_found_also_when_grouped_by_area(file):
    contract = {"id": "c1", "deliveryStart": "2025-01-01T23:00:00Z", "deliveryEnd": "2025-01-02T00:00:00Z"}
    [auction] = read_auctions(file(json.dumps([{"id": "a", "contracts": [{"contracts": [contract]}]}])))
    assert (auction.id, list(auction.contracts.values())) == ("a", ["c1"])
    with pytest.raises(BadInput, match="lists no auction"):
        read_auctions(file("[1, {}]"))
