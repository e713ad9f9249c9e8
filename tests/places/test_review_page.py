"""The page of ``review`` in a real browser, from a file and with no network. `make test-browser` runs this."""

import os
import shutil
import time

import pandas as pd
import pytest

import mpc

pytestmark = pytest.mark.skipif(not os.environ.get("TEST_BROWSER"), reason="make test-browser runs this")

HOSTILE = '</script><img src=x onerror="document.title=1"><!-- {title} &amp;'
IDS = ["007", 'a,"b"', "#c", "</script>", "é\u2028e", " f"]
PAIRS = pd.DataFrame(
    [(IDS[u], IDS[v], p) for u, v, p in [(0, 1, 0.6), (1, 2, 0.4), (2, 3, 0.7), (4, 5, 0.3), (3, 4, 0.2)]],
    columns=["src", "dst", "p"],
)
OFFLINE = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *(
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--window-size=1300,900",
    ),
]


@pytest.fixture
def browser(tmp_path, monkeypatch):
    from selenium import webdriver

    monkeypatch.setenv("SE_OFFLINE", "true")
    monkeypatch.setenv("SE_AVOID_STATS", "true")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    for flag in [*OFFLINE, f"--user-data-dir={tmp_path / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(tmp_path)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver
        assert driver.get_log("browser") == []


def press(browser, *keys):
    browser.find_element("tag name", "body").send_keys(*keys)


def saved(browser, folder):
    browser.find_element("id", "save").click()
    for _ in range(300):
        if (folder / "decisions.csv").exists() and not list(folder.glob("*.crdownload")):
            return (folder / "decisions.csv").rename(folder / f"saved-{len(list(folder.glob('saved-*')))}.csv")
        time.sleep(0.1)
    raise AssertionError("the browser saved no file")


def test_marks_survive_a_reload_and_come_back_as_decisions(browser, tmp_path):
    options = {"probability": "p", "output": tmp_path / "review.html", "overwrite": True}
    records = pd.DataFrame({"id": IDS, "<b>name</b>": HOSTILE})
    asked = mpc.review(PAIRS, mpc.cluster(PAIRS, probability="p").clusters, records=records, **options).questions
    browser.get(options["output"].as_uri())
    assert (
        HOSTILE in browser.find_element("id", "pair").text and "<b>name</b>" in browser.find_element("id", "pair").text
    )
    assert not browser.find_elements("css selector", "img, b") and browser.find_elements("css selector", "svg line")
    press(browser, "s", "d", "u")
    browser.refresh()
    browser.find_element("id", "different").click()
    assert "3 marked" in browser.find_element("id", "progress").text

    decisions = saved(browser, tmp_path)
    result = mpc.cluster(PAIRS, probability="p", decisions=decisions)
    cluster = result.clusters.set_index("id")["cluster"]
    assert not result.report.notes
    assert [cluster[asked[at]["src"]] == cluster[asked[at]["dst"]] for at in (0, 1, 3)] == [True, False, False]

    again = mpc.review(PAIRS, result.clusters, decisions=decisions, **options).questions
    assert all({q["src"], q["dst"]} != {asked[at]["src"], asked[at]["dst"]} for q in again for at in (0, 1, 3))
    browser.get(options["output"].as_uri())
    press(browser, "d")
    assert len(pd.read_csv(saved(browser, tmp_path))) == 4


def test_records_with_sources_and_a_pair_of_the_reviewers_own(browser, tmp_path):
    pairs = pd.DataFrame({"src": [1, 2, 1], "dst": [1, 1, 2], "left": "crm", "right": "web", "p": [0.9, 0.8, 0.7]})
    options = {"sources": "left,right", "probability": "p"}
    records = pd.DataFrame({"id": [1, 2, 1, 2], "source": ["crm", "crm", "web", "web"], "name": list("wxyz")})
    clusters = mpc.cluster(pairs, **options).clusters
    mpc.review(pairs, clusters, records=records, output=tmp_path / "review.html", **options)
    browser.get((tmp_path / "review.html").as_uri())
    rows = [row.text.split() for row in browser.find_elements("css selector", "#members tr")[1:]]
    assert sorted((row[0], row[1], row[-1]) for row in rows)[1:3] == [("crm:", "2", "x"), ("web:", "1", "y")]
    heading = browser.find_element("id", "heading").text
    browser.find_element("css selector", "#members tr:not(.chosen) button").click()
    assert browser.find_element("id", "heading").text != heading
    press(browser, "d")
    assert mpc.cluster(pairs, decisions=saved(browser, tmp_path), **options).report.clusters == 2


def test_marks_that_contradict_each_other_are_pointed_out(browser, tmp_path):
    pairs = pd.DataFrame({"src": [1, 2, 1], "dst": [2, 3, 3], "p": [0.40300032, 0.3, 0.2]})
    mpc.review(pairs, {1: 1, 2: 2, 3: 3}, probability="p", output=tmp_path / "review.html")
    browser.get((tmp_path / "review.html").as_uri())
    assert browser.find_element("id", "evidence").text.endswith("gives them 0.403.")
    press(browser, "s", "s", "d")
    assert "other marks make them the same" in browser.find_element("id", "conflict").text
    press(browser, "s")
    assert not browser.find_element("id", "conflict").text
