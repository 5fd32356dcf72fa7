import gzip
from io import BytesIO

import pandas as pd
import pytest

from tests.sources.feeds.servers import add_site, drop, powers, readings
from windops.clock import now
from windops.sources.measurements.split_tables import SplitTables
from windops.sources.tables.unpack import Source
from windops.times import DAY, HOUR

ONS_HEADER = (
    "id_subsistema;nom_usina;id_ons;ceg;din_instante;val_geracao;val_geracaolimitada;val_disponibilidade;"
    "val_geracaoreferencia;cod_razaorestricao\n"
)
ONS_PATH = "/restricao_coff_eolica_tm/RESTRICAO_COFF_EOLICA_{:%Y_%m}.csv"
SCADA = "/svg/pronos/cache_series_scada/"


def backfill(windops, start, end):
    return windops("backfill", "farm", "--from", start, "--to", end, "--every", "never")


def test_ons_plants_share_one_download_and_take_their_own_rows(windops, db, web):
    local = (now() - 2 * DAY).floor("D").tz_localize(None)
    rows = [
        f"NE;CONJ. {name};{code};-;{local + step * HOUR / 2};{mw + step};{cap};9;8;{'ENE' if cap else ''}\n"
        for name, code, mw, cap in (("NORTE", "CJU_A", 1, ""), ("SUL", "CJU_B", 5, "6"))
        for step in range(2)
    ]
    web.routes[ONS_PATH.format(local)] = ONS_HEADER + "".join(rows)
    for site, code in (("farm", "CJU_A"), ("other", "CJU_B")):
        add_site(windops, site)
        windops("feed", "add", site, "ons", code, f"url={web.url}")
    windops("pull")
    assert web.paths().count(ONS_PATH.format(local)) == 1
    assert (powers(db), powers(db, "other")) == ([1, 2], [5, 6])
    assert readings(db).index[0] == local.tz_localize("UTC") + 3 * HOUR
    assert [tuple(row) for row in db.rows("SELECT site, limit_mw, reason FROM outages")] == [
        ("other", 6, "ENE")
    ]


def test_a_file_that_is_parsed_once_gives_each_site_what_it_would_read_alone(windops, db, web):
    local = (now() - 2 * DAY).floor("D").tz_localize(None)
    plants = [("NORTE", "CJU_A"), ("SUL", "CJU_B"), ("LESTE", "CJU_C")]
    rows = [
        f"NE;CONJ. {name}{' II' * (step > 20)};{code};-;{local + step * HOUR / 2};"
        f"{place + step / 100};;9;8;\n"
        for step in range(40)
        for place, (name, code) in enumerate(plants)
    ]
    rows[4] = rows[4].replace(";9;8;", ";nine;8;")
    web.routes[ONS_PATH.format(local)] = ONS_HEADER + "".join(rows)
    for site, plant in (("renamed", "CJU_A"), ("coded", ""), ("leste", ""), ("lost", "CJU_X")):
        add_site(windops, site)
        windops("feed", "add", site, "ons", *filter(None, [plant]), f"url={web.url}")
    windops("site", "set", "coded", "ons_code=CJU_B")
    assert "It has no plant 'CJU_X'. Choose one with plant=: CONJ. NORTE" in windops("pull", ok=False).err
    assert powers(db, "renamed") == [step / 100 for step in range(40)]
    assert powers(db, "coded") == [1 + step / 100 for step in range(40)]
    assert powers(db, "leste") == [2 + step / 100 for step in range(21)]
    assert [tuple(row) for row in db.rows("SELECT site, line FROM set_aside")] == [("coded", 6)]


def test_a_split_table_is_read_without_its_file(tmp_path):
    rows = "".join(f"2025-03-01T0{hour}:00Z,{plant},{hour}\n" for hour in range(2) for plant in "ab")
    source = Source(drop(tmp_path / "all.csv", f"time,plant,power_mw\n{rows}"), "all.csv")
    tables = SplitTables(lambda: tmp_path / "split")
    assert tables.open(source, {}, ["a"]).sample().index.tolist() == [2, 4]
    source.path.unlink()
    cells = tables.open(source, {}, ["B"]).sample()
    assert cells[["plant", "power_mw"]].to_dict("split") == {
        "index": [3, 5],
        "columns": ["plant", "power_mw"],
        "data": [["b", "0"], ["b", "1"]],
    }


def test_ons_generation_files_are_yearly_before_2022(windops, db, farm, web):
    header, stem = "din_instante;id_ons;nom_usina;val_geracao\n", "/geracao_usina_2_ho/GERACAO_USINA-2_"
    for name, day, mw in (("2021", "2021-12-31", 3), ("2022_01", "2022-01-01", 4)):
        web.routes[f"{stem}{name}.csv"] = header + f"{day} 10:00:00;CJU_A;NORTE;{mw}\n"
    windops("feed", "add", "farm", "ons", "CJU_A", "dataset=generation", f"url={web.url}")
    backfill(windops, "2021-11-15", "2022-01-15")
    assert (web.paths(), powers(db)) == ([f"{stem}2021.csv", f"{stem}2022_01.csv"], [3, 4])


def test_adme_scada_takes_the_fewest_listed_files_that_cover_the_period(windops, db, farm, web):
    def week(asked):
        first = pd.to_datetime(asked.path[-14:-4], format="%Y%m%d%H")
        serial = (first - pd.Timestamp("1899-12-30")) / DAY
        rows = "".join(f"{serial + hour / 24:.8f}\t{first.day}\n" for hour in range(4))
        head = f"1\tNSeries\n{first:%Y\t%m\t%d}\t0\t0\t0\n1.0\n4\tNPuntos\n1\tPuntos por ciclo\n"
        return f"{head}\tP.030GETOTMEDP.AV\n{rows}"

    names = [f"scada_central_{central}_202503{day:02}00.sas" for central in (7, 17) for day in range(1, 12)]
    web.routes |= {SCADA: "".join(f'<a href="{name}">{name}</a>' for name in names), "*": week}
    windops("feed", "add", "farm", "adme", "central=7", f"url={web.url}")
    backfill(windops, "2025-03-02T12:00Z", "2025-03-12T12:00Z")
    assert web.paths() == [SCADA, SCADA + names[1], SCADA + names[8]]
    assert powers(db) == [2] * 4 + [9] * 4


def test_an_adme_page_without_the_link_says_which_setting_to_change(windops, farm, web):
    web.routes["/gpf.php"] = '<a href="/h.ods"><button>Archivo horario</button></a>'
    windops("feed", "add", "farm", "adme", f"url={web.url}", "lookback=1d")
    assert "link=TEXT" in windops("pull", ok=False).err
    assert set(web.paths()) == {"/gpf.php"}


def test_the_real_ons_month(windops, db, web, shared):
    content = gzip.decompress((shared / "data/ons/RESTRICAO_COFF_EOLICA_2025_05_sample.csv.gz").read_bytes())
    table = pd.read_csv(BytesIO(content), sep=";").sort_values("din_instante")
    plant = table[table["id_ons"] == table["id_ons"].iloc[0]]
    web.routes[ONS_PATH.format(pd.Timestamp("2025-05-01"))] = content
    add_site(windops, capacity_mw=plant["val_disponibilidade"].max() * 1.1)
    windops("feed", "add", "farm", "ons", plant["id_ons"].iloc[0], f"url={web.url}")
    backfill(windops, "2025-05-02", "2025-05-30")
    assert powers(db) == pytest.approx(plant["val_geracao"].tolist())
    assert set(readings(db)["known_at"] - readings(db).index) == {DAY + HOUR / 2}


def test_the_real_adme_scada_file(windops, db, web, shared):
    name = "scada_central_7_2026102121.sas"
    web.routes |= {
        SCADA: f'<a href="{name}">x</a>',
        SCADA + name: (shared / "samples/adme" / name).read_bytes(),
    }
    add_site(windops, capacity_mw=50)
    windops("feed", "add", "farm", "adme", "central=7", f"url={web.url}")
    windops("pull", "--as-of", "2026-10-23T00:00Z")
    assert readings(db).loc["2026-10-22T00:00Z", "power_mw"] == pytest.approx(22.226583)


def test_the_real_adme_workbook(windops, db, web, shared):
    path = shared / "samples/adme/gpf_10min_2025-02-05.ods"
    sheet = pd.read_excel(path, "Eólica", header=2, engine="calamine")
    web.routes["/gpf.php"] = '<a href="/c/10.ods"><button>Archivo Scada Detalle 10minutal</button></a>'
    web.routes["/c/10.ods"] = path.read_bytes()
    add_site(windops, capacity_mw=150)
    windops("feed", "add", "farm", "adme", sheet.columns[1], f"url={web.url}")
    backfill(windops, "2025-02-05T12:00Z", "2025-02-05T13:00Z")
    assert web.asked[0].query == {"fecha_ini": "5/2/2025", "fecha_fin": "6/2/2025", "send": "MOSTRAR"}
    assert powers(db) == pytest.approx(sheet.iloc[:, 1].dropna().tolist())
