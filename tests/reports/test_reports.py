import re
from email import message_from_bytes, policy
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd
import pytest
from idessem.dessem import Renovaveis
from openpyxl import load_workbook

from tests.farm import CAPACITY_MW, add_farm, at, exported, measurements, table, weather
from tests.mail_server import mail_server, use_mail_server
from windops.reports.wording import load_wording

HOURS = measurements(42)
NOW = at(40, 12)  # 09:00 on 10 February in Bahia
AS_OF = ("--as-of", NOW)
NAME = '=HYPERLINK("x");<b>São\nBcc: a@example.org'


@pytest.fixture
def farm(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS, weather(HOURS))
    windops("site", "set", "farm", "tz=America/Bahia", "submarket=NE", "dessem_code=994", "dessem_bus=6074")
    limit = ("--from", "2025-02-11T10:30-03:00", "--to", "2025-02-11T12:00-03:00", "--limit-mw", 0.5)
    windops("outage", "add", "farm", *limit, "--reason", "ENE", "--as-of", at(40))
    windops("run", *AS_OF)


def report(windops, kind, folder, *options, site="farm"):
    """The files by what follows the day in their names."""
    paths = map(Path, windops("report", kind, site, "--out", folder, *options).out.splitlines())
    return {re.sub(r".*\d{4}-\d\d-\d\d", "", path.name): path for path in paths}


def read(path):
    return path.read_text("utf-8")


@pytest.mark.usefixtures("farm")
def test_ons_has_48_steps_a_day_that_keep_each_hours_energy(windops, tmp_path):
    files = report(windops, "ons", tmp_path, *AS_OF)
    steps = pd.read_csv(files[".csv"])

    assert steps.groupby("data")["patamar"].agg(list).to_dict() == {
        f"2025-02-{day}": list(range(1, 49)) for day in range(11, 17)
    }
    assert steps["inicio"][0] == "2025-02-11T00:00:00-03:00"
    hourly = steps["previsao_mw"].to_numpy().reshape(-1, 2).mean(axis=1)
    np.testing.assert_allclose(hourly, exported(windops)["q50"][15:159], atol=0.002)
    assert (steps["potencial_mw"] >= steps["previsao_mw"]).all()
    limited = steps.dropna(subset="limite_mw")
    assert limited[["patamar", "banda_superior_mw", "motivo"]].to_numpy().tolist() == [
        [n, 0.5, "ENE"] for n in (22, 23, 24)
    ]
    assert steps["banda_superior_mw"][20] > 0.5

    deck = Renovaveis.read(str(files["renovaveis.dat"]))
    records = deck.eolica_geracao(df=True)
    np.testing.assert_allclose(records["geracao"], steps["previsao_mw"], atol=0.001)
    span = [f"{part}_{end}" for end in ("inicio", "fim") for part in ("dia", "hora", "meia_hora")]
    assert records.loc[47, ["codigo_usina", *span]].tolist() == [994, 11, 23, 1, 12, 0, 0]
    assert b";1.0 ;1;\r\n" in files["renovaveis.dat"].read_bytes()  # the constrained-off flag
    assert (deck.eolicabarra().codigo_barra, deck.eolicasubm().submercado) == (6074, "NE")


@pytest.mark.parametrize(("issue", "steps"), [("2018-11-03T12:00Z", 46), ("2019-02-15T12:00Z", 50)])
def test_a_day_on_which_brazils_clocks_changed_has_its_true_steps(windops, tmp_path, issue, steps):
    add_farm(windops, tmp_path, model="standby")
    windops("run", "--as-of", issue)
    days = pd.read_csv(report(windops, "ons", tmp_path)[".csv"]).groupby("data")["patamar"].agg(list)
    assert days.iloc[0] == list(range(1, steps + 1))


def test_ons_lists_constrained_off_energy_by_reason(windops, tmp_path):
    hours = HOURS.assign(reference_mw=HOURS["power_mw"])
    capped = hours["time"].between(at(38, 6), at(38, 9))
    hours.loc[capped, ["power_mw", "reference_mw"]] = [1, 4]
    add_farm(windops, tmp_path, hours)
    for start, end, reason in ((6, 7, "REL"), (7, 10, "CNF")):
        windops(
            "outage",
            "add",
            "farm",
            "--from",
            at(38, start),
            "--to",
            at(38, end),
            "--limit-mw",
            1,
            "--reason",
            reason,
        )
    windops("run", *AS_OF)

    lost = pd.read_csv(report(windops, "ons", tmp_path)["-constrained-off.csv"]).set_index("razao")
    assert lost.loc[["REL", "CNF"]].to_numpy().tolist() == [["2025-02-08", 3], ["2025-02-08", 9]]


@pytest.mark.usefixtures("farm")
def test_ute_has_168_hours_in_the_chosen_band_as_csv_and_xlsx(windops, tmp_path):
    windops("site", "set", "farm", "report_band_pct=90")
    files = report(windops, "ute", tmp_path, *AS_OF)
    hours, sheet = pd.read_csv(files[".csv"]), pd.read_excel(files[".xlsx"], engine="openpyxl")

    assert hours["banda_superior_mw"].equals(exported(windops)["q95"])
    assert sheet["pronostico_mw"].equals(hours["pronostico_mw"])
    assert sheet["inicio"][0] == pd.Timestamp("2025-02-10 09:00")
    assert hours["restriccion_operativa_mw"].dropna().tolist() == [5.25, 0.5]


@pytest.mark.usefixtures("farm")
@pytest.mark.parametrize(
    ("kind", "day"),
    [("ons", "2025-02-10"), ("ons", "2025-02-17"), ("ute", "2025-03-01"), ("operator", "2025-02-09")],
)
def test_a_day_that_the_forecast_does_not_cover_is_refused(windops, tmp_path, kind, day):
    assert (
        "The forecast of 2025-02-10T12"
        in windops("report", kind, "farm", "--day", day, "--out", tmp_path, ok=False).err
    )


def test_the_operator_sees_yesterdays_outcome_and_the_change(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS, weather(HOURS))
    means = []
    for moment in (at(39), at(39, 12), NOW):
        windops("run", "--as-of", moment)
        means.append(exported(windops)["mean"].to_numpy())
    page = read(report(windops, "operator", tmp_path, *AS_OF)[".html"])

    number = load_wording("operator", "en", "UTC", None, CAPACITY_MW).energy
    metered_mwh = HOURS["power_mw"][39 * 24 : 40 * 24].sum()
    assert f"expected {number(means[0][:24].sum())} MWh and {number(metered_mwh)} MWh were metered" in page
    assert f"{number(means[2][:144].sum() - means[1][24:].sum(), '+')} MWh over the 144 hours" in page
    assert 'class="warning"' not in page


def test_storms_and_calm_windows_are_named_and_a_portfolio_puts_trouble_first(windops, tmp_path):
    times = pd.date_range(at(40), periods=192, freq="h")
    for site, speeds in (
        ("a-calm", [9] * 48 + [0.5] * 24 + [9] * 120),
        ("b-stormy", [9] * 24 + [33] * 6 + [9] * 162),
    ):
        speeds_ms = speeds + 0.3 * np.sin(np.arange(192) / 3)  # a run that stays level is set aside
        run = pd.DataFrame({"issue_time": at(40), "valid_time": times, "wind_speed_100m": speeds_ms})
        add_farm(
            windops, tmp_path, HOURS, pd.concat([weather(HOURS[: 40 * 24]), run]), site, "physical", "both"
        )
    windops("run", *AS_OF)

    assert "a full stop would lose" in read(report(windops, "operator", tmp_path, site="a-calm")[".html"])
    page = read(report(windops, "operator", tmp_path, *AS_OF, site="both")[".html"])
    assert page.index("<td>b-stormy</td><td>risk of storm cut-out") < page.index("<td>a-calm</td><td>no</td>")
    assert "Storm at b-stormy from" in page
    deck = Renovaveis.read(str(report(windops, "ons", tmp_path, site="both")["renovaveis.dat"]))
    assert deck.eolica(df=True)["nome_usina"].tolist() == ["a-calm", "b-stormy"]


@pytest.mark.usefixtures("farm")
def test_the_mail_waits_for_the_server_goes_once_and_keeps_a_name_as_text(windops, tmp_path, monkeypatch):
    windops("site", "set", "farm", f"name={NAME}", "language=pt", "recipients=ops@example.org")
    port = use_mail_server(monkeypatch)
    windops("report", "operator", "farm", "--out", tmp_path, "--send", ok=False)
    with mail_server(port) as inbox:
        for _ in range(2):
            report(windops, "operator", tmp_path, "--send")

    [message] = inbox.messages
    assert message["Subject"] == NAME.replace("\n", " ") + ": previsão eólica, 2025-02-10"
    assert message["Bcc"] is None
    html = message.get_body(("html",)).get_content()
    assert "<b>" not in html
    images = [
        part["Content-ID"].strip("<>") for part in message.walk() if part.get_content_type() == "image/png"
    ]
    assert images
    assert all(f'src="cid:{image}"' in html for image in images)
    assert "ENERGIA DIÁRIA" in message.get_body(("plain",)).get_content()
    assert {part.get_filename().rpartition(".")[2] for part in message.iter_attachments()} == {"csv", "xlsx"}

    files = report(windops, "ons", tmp_path)
    assert pd.read_csv(files[".csv"])["usina"][0] == f"'{NAME}"
    cell = load_workbook(files[".xlsx"]).active["A2"]
    assert (cell.data_type, cell.value) == ("s", NAME)
    assert Renovaveis.read(str(files["renovaveis.dat"])).eolica().potencia_maxima == 10


@pytest.mark.usefixtures("farm")
def test_a_changed_report_is_a_new_revision_and_the_old_one_stays(windops, tmp_path):
    first = read(report(windops, "ute", tmp_path, *AS_OF)[".csv"])
    windops("report", "ute", "farm", "--out", tmp_path / "first", *AS_OF, "--send")  # so it has had readers
    later = ("--as-of", NOW + pd.Timedelta("20min"))
    windops("outage", "add", "farm", "--from", at(42), "--to", at(43), *later)
    windops("forecast", *later)
    for _ in range(2):
        said = windops("report", "ute", "farm", "--out", tmp_path, *later, "--send").err

    assert "no mail server is set" in said
    [eml] = tmp_path.glob("*.eml")
    assert message_from_bytes(eml.read_bytes(), policy=policy.default)["Subject"].endswith("(revisión 2)")
    assert table(
        windops("sql", "SELECT revision, forecast_revision FROM reports ORDER BY 1")
    ).to_numpy().tolist() == [[1, 1], [2, 2]]
    assert read(report(windops, "ute", tmp_path, "--day", "2025-02-10", "--revision", 1)[".csv"]) == first


@pytest.mark.usefixtures("farm")
def test_a_report_warns_of_an_old_forecast_and_of_a_newer_outage(windops, tmp_path):
    windops("outage", "add", "farm", "--from", at(42), "--to", at(43))
    said = windops("report", "operator", "farm", "--out", tmp_path).err
    assert "out of date" in said
    assert "has changed since this forecast" in said


@pytest.mark.usefixtures("farm")
def test_a_template_changes_columns_and_wording(windops, tmp_path):
    windops("report", "templates", tmp_path / "own")
    windops("site", "set", "farm", f"report_templates={tmp_path / 'own'}")
    template = tmp_path / "own" / "ute.toml"
    text = 'separator = ";"\ndecimal = ","\n[columns]\nHora = "time"\n"Límite" = "available_mw"\n'
    text += '[words]\ntitle = "Parque $name"'
    template.write_text(text, "utf-8-sig")

    files = report(windops, "ute", tmp_path)
    assert read(files[".csv"]).startswith("Hora;Límite\n09:00;10,0\n")
    assert "<h1>Parque farm</h1>" in read(files[".html"])
    for wrong, message in (
        ("available_mw", "which is no field"),
        ("title", "is unknown"),
        ("[words]", "cannot be read"),
    ):
        template.write_text(text.replace(wrong, "oops"), "utf-8")
        assert message in windops("report", "ute", "farm", "--out", tmp_path, ok=False).err


def test_the_languages_have_the_same_words_and_blanks():
    def blanks(language):
        words = load_wording("operator", language, "UTC", None, CAPACITY_MW).words
        return {key: set(Template(text).get_identifiers()) for key, text in words.items()}

    assert blanks("en") == blanks("pt") == blanks("es")
