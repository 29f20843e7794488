"""Whatever goes wrong on a page is said in words, with a way on."""

import re

import pytest

from flashd.core.reasons import ADVICE
from flashd.web.advice import for_the_page
from tests.support import files
from tests.support.browser import fill, press
from tests.support.pages import serving

BROWSER = {"Accept": "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}


def test_a_person_gets_a_page_and_a_program_gets_json(lab, monkeypatch):
    for seed, sample in enumerate(("Al", "Cu")):
        lab.take(f"{seed}.csv", files.shot_csv(seed, sample=sample))
    monkeypatch.setattr("flashd.web.downloads.MOST_SAMPLES", 1)
    monkeypatch.setattr("flashd.store.queries.refused", lambda *_: 1 / 0)
    said = {
        "/api/report.pdf": "Choose a sample, a run or a label",
        "/api/curve.doc": "no such page",
        "/overlay": "click their number",
        "/overlay?id=x": "wrong value for “id”",
        "/shots/abc": "no such page",
        "/shots/99": "no such shot",
        "/nowhere": "no such page",
        "/history?before=x": "wrong value for “before”",
        f"/history?sample={'*x' * 5000}": "Sample: that is too long",
        "/runs?run=x": "The Runs page lists them",
        "/references?since=soon": "From: ",
        "/refused": "a fault in flashd",
    }
    with serving(lab) as client:
        for path, text in said.items():
            answer = client.get(path, headers=BROWSER)
            assert answer.is_error and "<nav>" in answer.text and text in answer.text, path
        assert "Choose a sample" in client.get("/api/report.pdf").json()["detail"]
        assert client.get("/api/shots/abc").json()["detail"][0]["loc"] == ["path", "id"]
        too_long = client.post("/edit/shots/correct", json={"ids": [1], "fields": {"name": "x" * 3000}})
        assert "at most 2000 characters" in too_long.json()["detail"]


def test_pages_read_filters_as_they_are_meant_and_the_api_as_they_are_written(station):
    shots = [("Pure Copper", 25.3), ("Pure Copper", 25.6), ("Pure Copper", 400), ("pure  iron", 127), ("Pure Iron", 30)]
    for seed, (sample, celsius) in enumerate(shots):
        station.take(f"{seed}.csv", files.shot_csv(seed, sample=sample, temperature=f"{celsius} C"))
    found = {
        "min_temperature=25 C&max_temperature=25 C": ("10", ""),
        "min_temperature=400": ("2", "32"),
        "min_temperature=-10,5&max_temperature=27°": ("10", None),
        "max_temperature=400 K": ("4310", "410"),
        "sample= purecopper ": ("210", ""),
        "sample=PURE IRON": ("43", ""),
        "sample=Pure Iron": ("4", "4"),
        "sample=pure c*&rig=RIG": ("210", ""),
        "sample=gold": ("", ""),
    }
    with serving(station) as client:
        for query, (on_the_page, from_the_api) in found.items():
            assert "".join(re.findall(r'href="/shots/\d">(\d)', client.get(f"/history?{query}").text)) == on_the_page
            if from_the_api is not None:
                assert (
                    "".join(each["shot"] for each in client.get(f"/api/shots?{query}").json()["items"]) == from_the_api
                )


def test_no_advice_on_a_page_names_a_flag_or_a_command():
    for advice in ADVICE.values():
        assert not re.search(r"--|flashd [a-z]+[.:]|flashd (reprocess|confirm|exclude)|`", for_the_page(advice)), advice


@pytest.mark.long
def test_from_a_refusal_s_advice_to_the_shot_by_the_page_alone(lab, page):
    from playwright.sync_api import expect

    lab.take("a.csv", files.plain_csv(files.CLOCK, files.rise(), "time,signal"))
    with serving(lab) as client:
        page.goto(f"{client.base_url}refused")
        expect(page.locator("#refused")).to_contain_text(
            "set “Unit of time”. That field is under “Give what is missing”"
        )
        page.get_by_label("All on this page").check()
        press(page, "Give what is missing…")
        fill(page, "Unit of time", "s")
        press(page, "Analyse")
        expect(page.locator("#done")).to_contain_text("Analyse 1 file: done. 1 shot got a new revision.")
        page.locator("#done").get_by_role("link", name="shot a").click()

        press(page, "Correct…")
        fill(page, "Sample's name", "Steel 7")
        fill(page, "Kind of detector", "photon")
        page.keyboard.press("Enter")
        expect(page.locator("#preview")).to_be_visible()
        expect(page.get_by_label("Kind of detector")).to_be_focused()
        fill(page, "Detector's lag", "0 ms")
        press(page, "Preview")
        expect(page.get_by_role("button", name="Apply")).to_be_focused()
        page.keyboard.press("Enter")
        expect(page.locator("#done a")).to_have_text(["shot a", "run 1 (Steel 7)"])


@pytest.mark.long
def test_a_mistyped_filter_keeps_the_form_and_a_refused_download_leads_back(lab, page, monkeypatch):
    from playwright.sync_api import expect

    lab.take("a.csv", files.shot_csv(sample="Al"))
    with serving(lab) as client:
        page.goto(f"{client.base_url}history?sample=al")
        fill(page, "Coolest", "warm")
        press(page, "Filter")
        expect(page.locator("#problem")).to_contain_text("Coolest: 'warm' is not a temperature")
        expect(page.get_by_label("Sample", exact=True)).to_have_value("al")
        fill(page, "Coolest", "")
        press(page, "Filter")
        monkeypatch.setattr("flashd.web.downloads.MOST_SAMPLES", 0)
        page.get_by_role("link", name="Download PDF").click()
        expect(page.locator("#problem")).to_contain_text("Choose a sample")
        page.get_by_role("link", name="Go back").click()
        expect(page.locator("#shots .name a")).to_have_text(["a"])
