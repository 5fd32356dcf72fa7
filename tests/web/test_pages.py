"""The pages, in real Chromium."""

import re
from pathlib import Path
from string import Template

import httpx
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.farm import add_farm, exported
from tests.web.fleet import HOSTILE
from tests.web.serving import browsing, chromium, serve_in_thread
from windops.jobs.monitoring.problems import INPUT_REMEDIES
from windops.times import DAY, HOUR, iso
from windops.web.language import LANGUAGES, words_of

pytestmark = pytest.mark.xdist_group("web")

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def names(page):
    return page.locator(".sites .name a")


def drawn_chart(page):
    expect(page.locator("#chart .scatterlayer .js-fill").first).to_be_attached()
    return page.locator("#chart")


def shown_range(page):
    return page.locator("#chart").evaluate("chart => chart.layout.xaxis.range")


def test_from_the_fleet_to_a_site_an_earlier_issue_and_a_download(browser, address, fleet, on_fleet):
    # The browser's own zone must not matter.
    with browsing(browser, address, timezone_id="Asia/Tokyo") as page:
        page.goto("/")
        expect(page.locator("#attention")).to_contain_text("Measurements have stopped mute")
        expect(page.locator("#deadlines")).to_contain_text("ONS report")
        expect(names(page).first).to_have_text(HOSTILE)
        page.get_by_role("link", name="Output (MW)").click()
        expect(names(page).first).to_have_text("coast")
        page.get_by_role("searchbox").fill("sao joao")
        expect(names(page)).to_have_text([HOSTILE])
        page.get_by_role("searchbox").fill("leste")
        page.get_by_role("link", name="Serra do Leste").click()

        chart, readout = drawn_chart(page), page.locator("#readout")
        forecast = exported(on_fleet, site="east").set_index("lead_h")
        chart.hover()
        hour = forecast.loc[int(re.search(r"lead (\d+)", readout.inner_text())[1])]
        local = pd.Timestamp(hour["valid_time"]).tz_convert(fleet.zone)
        expect(readout).to_contain_text(f"{local:%a %d/%m %H:%M}")
        expect(readout).to_contain_text(re.compile(rf"Median{hour['q50']:.1f} MW.*{hour['q90']:.1f} MW"))
        expect(page.locator("#legend")).to_contain_text("AvailableLimit")
        expect(page.locator("#outages")).to_contain_text(HOSTILE)
        expect(page.locator("#others")).to_contain_text(
            re.compile(r"vendorwindops\s+1.5\s+1.0\s+50\s%100\s%")
        )

        box = chart.bounding_box()
        page.mouse.down()
        page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + box["height"] / 2, steps=3)
        page.mouse.up()
        expect(chart.locator(".xtick", has_text="06:00").first).to_be_attached()
        zoomed = shown_range(page)
        assert 40 < zoomed[1] - zoomed[0] < 60

        page.get_by_role("link", name="Previous forecast").click()
        expect(page.locator("#issue")).to_have_attribute("datetime", iso(fleet.present - DAY))
        expect(page.locator("#issue-before")).to_be_focused()
        assert shown_range(page) == zoomed
        with page.expect_download() as download:
            page.locator("#forecast-csv").click()
        assert set(pd.read_csv(download.value.path())["issue_time"]) == {iso(fleet.present - DAY)}
        with page.expect_download() as download:
            page.locator("#documents").get_by_role("link", name="XLSX").click()
        name = download.value.suggested_filename
        assert download.value.path().read_bytes() == (fleet.folder / name).read_bytes()


def test_an_earlier_issue_can_be_read_by_keyboard_against_what_happened(browser, address, fleet, web):
    issued = fleet.present - DAY
    [then] = web.get(f"/api/v1/sites/west/hourly?from={iso(issued + HOUR)}&limit=1").json()["rows"]
    with browsing(browser, address) as page:
        page.goto(f"/sites/west?as_of={iso(issued)}&lang=en")
        drawn_chart(page)
        page.locator("#issue-newest").focus()
        for key in ("Tab", "ArrowRight", "+"):
            page.keyboard.press(key)
        expect(page.locator("#readout")).to_contain_text(f"lead 2Measured{then['power_mw']:.1f} MW")
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("Enter")
        expect(page.locator("#legend")).to_contain_text("Delivered, medianRisk of a cut")
        for _ in range(3):
            page.locator("#chart").press("ArrowRight")
        expect(page.locator("#readout")).to_contain_text("Risk of a cut60 %")
        # Each of the week's days is listed, so their rounded losses make up that of the whole forecast.
        losses_mwh = page.locator("#cuts td:last-child").all_inner_texts()
        risk = web.get(f"/api/v1/sites/west/curtailment_risk?from={iso(fleet.present)}").json()["rows"]
        total_mwh = sum(row["expected_loss_mw"] for row in risk)
        assert total_mwh > 20 and sum(map(float, losses_mwh)) == pytest.approx(total_mwh, abs=4)


def test_each_language_fits_a_phone(browser, address):
    def assert_fits():
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

    with browsing(browser, address, **PHONE, locale="pt-BR") as page:
        page.goto("/")
        expect(page.get_by_role("heading", level=2).first).to_have_text("Requer atenção")
        assert_fits()
        spark, output = (
            page.locator(f".sites {name}").first.bounding_box() for name in (".spark", ".output")
        )
        assert spark["x"] + spark["width"] <= output["x"]
        page.get_by_role("link", name="west", exact=True).tap()  # a site that is set to Spanish
        expect(page.locator("#top")).to_contain_text("America/Montevideo (UTC-03:00)")
        drawn_chart(page).tap()
        expect(page.locator("#readout")).to_contain_text(re.compile(r"Mediana\d+,\d MW"))
        expect(page.locator("#quality h2")).to_have_text("Calidad de los datos")
        assert_fits()
        page.get_by_role("link", name="English").tap()
        expect(page.locator("#quality h2")).to_have_text("Data quality")
        page.goto("/sites/mute")
        expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
        expect(page.locator("#attention")).to_contain_text("Forecast is late")
        expect(page).to_have_title(f"{HOSTILE} · windops")
        assert_fits()


def test_it_refreshes_itself_and_says_when_the_database_is_away(browser, windops, monkeypatch, tmp_path):
    monkeypatch.delenv("WINDOPS_DATABASE_URL")
    with serve_in_thread() as address, browsing(browser, address, allowed="503") as page:
        page.clock.install()
        page.goto("/")
        expect(page.locator("main")).to_contain_text("windops site add")
        add_farm(windops, tmp_path)
        page.clock.fast_forward("01:00")
        expect(names(page)).to_have_text(["farm"])
        page.wait_for_load_state()

        windops("db", "stop")
        page.clock.fast_forward("01:00")
        expect(page.get_by_role("alert")).to_contain_text(
            "The database does not answer. What you see is from"
        )
        for path in ("/", "/healthz", "/api/v1/sites"):
            assert httpx.get(address + path, trust_env=False, timeout=60).status_code == 503

        windops("site", "set", "farm", "name=Back again")
        page.clock.fast_forward("00:10")
        expect(names(page)).to_have_text(["Back again"])
        expect(page.locator("#away")).to_be_hidden()


def test_what_drives_the_models_of_an_earlier_release_is_shown(windops, new_database, monkeypatch):
    monkeypatch.setenv("WINDOPS_DATABASE_URL", new_database(empty=True))
    windops("db", "restore", Path(__file__).parents[1] / "release/0.1.0.zip")
    with serve_in_thread() as address, httpx.Client(base_url=address, trust_env=False, timeout=60) as web:
        assert "boosted trees" in web.get("/sites/blend").text
        assert re.search(r"machine \d+ after", web.get("/sites/online-kernels").text)


def test_every_warning_about_inputs_has_a_heading():
    assert {f"problem_{kind.replace('-', '_')}" for kind in INPUT_REMEDIES} <= set(words_of("en"))


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_kind_of_page_has_all_its_words(web, language):
    def names_in(words):
        return {key: set(Template(text).get_identifiers()) for key, text in words.items()}

    assert names_in(words_of(language)) == names_in(words_of("en"))
    for path in ("/", "/sites/coast", "/sites/new", "/sites/mute", "/sites/east?variable=wind_speed_ms"):
        answer = web.get(httpx.URL(path).copy_add_param("lang", language)).raise_for_status()
        assert not re.search(r"\$[a-z]|\bNone\b(?! in| yet)|\bnan\b", answer.text), path
    assert words_of(language)["not_found"] in web.get(f"/sites/eest?lang={language}").text
