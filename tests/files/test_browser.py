"""The reports, used in Chromium as a reader uses them."""

import os
import shutil

import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from test_command import LINES, NAMES, fit, in_scratch, write_lines  # noqa: F401

from laplearn._cli.main import main
from laplearn._datasets.example import example

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver) and not os.environ.get("CI"):
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = "headless disable-gpu disable-quic disable-component-update window-size=1200,2000"
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def every(browser, selector):
    return browser.find_elements("css selector", selector)


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(one => one.textContent)"
    return browser.execute_script(script, selector)


def view(svg):
    return [float(number) for number in svg.get_dom_attribute("viewBox").split()]


def test_names_stay_text_and_nothing_is_fetched(browser, tmp_path):
    absent = next(
        (a, b) for a in NAMES for b in NAMES if a < b and not {(a, b), (b, a)} & set(LINES)
    )
    write_lines("record.csv", [*LINES[1:], absent, (NAMES[0], "unmetered")])
    fit("t.csv", "--compare", "record.csv")
    browser.get((tmp_path / "out/report.html").as_uri())

    assert browser.title == "Network learned from t.csv"
    assert [one.tag_name for one in every(browser, "script, b, link, img, [src]")] == ["script"]
    assert "://" not in browser.page_source
    assert texts(browser, "#network circle") == NAMES
    assert len(every(browser, "#edges tbody tr")) == len(LINES)
    assert "1 node(s) on record are not measured: unmetered" in browser.page_source
    for kind, pair in (("not_in_data", absent), ("not_on_record", LINES[0])):
        (item,) = texts(browser, f"#{kind} li")
        assert set(item.split(" – ")) == set(pair)
    every(browser, "input")[0].send_keys("</title>")
    assert NAMES[2] in texts(browser, "output")[0]
    assert browser.get_log("browser") == []


def test_the_picture_can_be_coloured_by_hosting_capacity(browser, tmp_path):
    assert main(["simulate", "--feeder", "--nodes=12", "--samples=500", "--out=."]) == 0
    assert main(["feeder", "volts.csv", "--power", "power_kw.csv", "--out", "out", "--quiet"]) == 0
    browser.get((tmp_path / "out/report.html").as_uri())
    meters = every(browser, "circle.room3")
    assert len({meter.value_of_css_property("fill") for meter in meters}) == 3
    every(browser, "[type=checkbox]")[0].click()
    assert len({meter.value_of_css_property("fill") for meter in meters}) == 1
    assert all(key.is_displayed() for key in every(browser, ".solar-key"))
    for box in every(browser, ".scroll"):
        assert box.get_property("scrollWidth") <= box.get_property("clientWidth")
    assert browser.get_log("browser") == []


def test_a_thousand_meters_can_be_explored(browser, tmp_path):
    parts = [example(40, 400, seed)["volts.csv"].set_index("time") for seed in range(25)]
    pd.concat([p.add_prefix(f"t{k}") for k, p in enumerate(parts)], axis=1).to_csv("volts.csv")
    assert main(["feeder", "volts.csv", "--out", "out", "--quiet"]) == 0
    browser.get((tmp_path / "out/report.html").as_uri())
    svg = every(browser, "svg.drawing")[0]
    whole = view(svg)

    every(browser, "input")[0].send_keys("T17m23")
    (chosen,) = every(browser, ".chosen")
    assert chosen.get_attribute("data-name") == "t17m23"
    assert (found := view(svg))[2] < whole[2]
    browser.execute_script("document.querySelector('output').value=''")
    ActionChains(browser).click(chosen).perform()
    assert "t17m23" in texts(browser, "output")[0]

    ActionChains(browser).drag_and_drop_by_offset(svg, 100, 0).perform()
    assert view(svg)[0] < found[0]
    ActionChains(browser).scroll_from_origin(ScrollOrigin.from_element(svg), 0, -100).perform()
    ActionChains(browser).pause(0.3).perform()
    assert view(svg)[2] < found[2]
    every(browser, "[data-zoom='0']")[0].click()
    assert view(svg) == whole

    for descending in False, True:
        every(browser, "#groups th:last-child button")[0].click()
        column = [float(text) for text in texts(browser, "#groups td:last-child") if text]
        assert len(column) > 950
        assert column == sorted(column, reverse=descending)
    assert browser.get_log("browser") == []
