import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

import pipeline

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)

pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="Chromium is not installed")


@pytest.fixture(scope="module")
def address(results, tmp_path_factory):
    path = tmp_path_factory.mktemp("alone") / "report.html"
    path.write_bytes(results.render("report", "report")["html"])
    return path.as_uri()


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for flag in (*FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


@pytest.fixture
def page(browser, address):
    """The report, newly loaded. Whatever a test does with it must leave the console empty."""
    browser.get("about:blank")
    for log in ("browser", "performance"):
        browser.get_log(log)
    browser.get(address)
    yield browser
    assert browser.get_log("browser") == []


def find(page, selector):
    return page.find_elements(By.CSS_SELECTOR, selector)


def texts(page, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((node) => node.textContent)"
    return page.execute_script(script, selector)


def pick(page, selector, text):
    Select(page.find_element(By.ID, selector)).select_by_visible_text(text)


def test_the_page_asks_for_nothing_but_itself(page, address):
    page.execute_script("document.querySelectorAll('details').forEach((d) => (d.open = true))")
    assert [image.get_property("naturalWidth") > 0 for image in find(page, "img")] == [True] * 3
    events = [json.loads(entry["message"])["message"] for entry in page.get_log("performance")]
    sent = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
    assert {s["request"]["url"] for s in sent if s["request"]["url"][:5] != "data:"} == {address}


def test_findings_come_first_and_name_what_is_wrong(page):
    assert texts(page, "h2")[0] == "Findings"
    assert "6 failed, 12 stale" in texts(page, "#findings .warning")[0]
    assert texts(page, "#findings h3")[0] == "GPD; ξ from 0.5 to 1; n = 40"
    assert "MedkMAD (k=10) ranks first" in texts(page, "#findings article p")[0]
    assert texts(page, "#cells h3")[1:] == ["own: failed cells", "own: stale cells"]
    assert any(term.startswith("Workers of 2") for term in texts(page, "#provenance dt"))


def test_the_users_text_stays_text(page, results):
    assert page.title == texts(page, "h1")[0] == results.sweep.title
    assert texts(page, "pre")[0].strip() == results.sweep.text.strip()
    assert any("no <i>luck</i>" in cell for cell in texts(page, "#cells td"))
    assert find(page, "b, i") == []


def test_the_selectors_change_the_plot_to_the_stored_values(page, results):
    def plot():
        return [path.get_attribute("d") for path in find(page, ".curve > path:first-child")]

    seen = [plot()]
    for selector, text in (("n", "20"), ("model", "Gamma"), ("estimator", "MedkMAD (k=10)")):
        pick(page, f"label-{selector}", text)
        assert plot() not in seen
        seen.append(plot())
    law = pipeline.open_cube(results.out, "law").efsbp
    expected = 100 * law.sel(model="gamma", estimator="medkmad(k=10)", n=20).values
    shown = [float(text) for text in texts(page, "#values td:last-child")]
    assert shown == pytest.approx(expected, rel=1e-3)
    assert len(find(page, ".curve circle")) == 3


def test_the_plot_flags_what_is_not_a_plain_value(page):
    pick(page, "label-model", "Gamma")
    assert texts(page, "#legend li")[0] == "Pickands (n/a)"
    pick(page, "pick-cube", "attack")
    assert "upper bounds only" in texts(page, "#plot-notes")[0]
    pick(page, "pick-cube", "own")
    assert texts(page, "#values td:last-child")[1:3] == ["80 ± 0 (stale)", "failed"]
    assert (len(find(page, "#plot circle")), len(find(page, "#plot .stale"))) == (3, 2)


def test_a_bar_without_an_end_runs_to_the_edge(page, open_ended, tmp_path):
    (path := tmp_path / "report.html").write_bytes(open_ended.render("report", "report")["html"])
    page.get(path.as_uri())
    closed, open_below, open_above = (bar.rect for bar in find(page, ".curve > path")[1:])
    assert open_below["height"] > closed["height"]
    assert open_above["y"] < closed["y"] == open_below["y"]
    assert "no end on that side" in texts(page, "#plot-notes")[0]


def test_every_choice_draws_without_an_error(page):
    for cube in texts(page, "#pick-cube option"):
        pick(page, "pick-cube", cube)
        for selector in ("pick-x", "pick-quantity"):
            for option in texts(page, f"#{selector} option"):
                pick(page, selector, option)
                assert "NaN" not in find(page, "#plot")[0].get_attribute("outerHTML")
