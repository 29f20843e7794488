"""No page shows an old or partial state as the present one. In headless Chromium."""

import pytest

from tests.support import files
from tests.support.browser import fill, press
from tests.support.pages import serving

pytestmark = pytest.mark.long
expect = pytest.importorskip("playwright.sync_api", reason="needs the package playwright").expect


def test_the_live_page_shows_what_a_command_has_changed(daemon, page, cli):
    for seed in range(14):
        daemon.drop(f"{seed}.csv", files.shot_csv(seed, temperature="25 C"))
        daemon.wait_for(seed + 1)
    page.goto(daemon.url)
    expect(page.locator("#running")).to_contain_text("from 14 shots")
    cli("exclude", 1, "--why", "too old for the list", "--config", daemon.config)
    expect(page.locator("#running")).to_contain_text("from 13 shots")
    cli("reprocess", 14, "--thickness", "4mm", "--config", daemon.config)
    expect(page.locator("#value")).to_contain_text("36")
    cli("exclude", 14, "--why", "a draught", "--config", daemon.config)
    expect(page.locator("#message")).to_contain_text("left out: a draught")
    expect(page.locator("#recent .void")).to_have_count(1)


def test_the_live_page_names_another_station_s_rig_and_says_when_the_database_is_gone(make_daemon, postgres, page):
    url = postgres.new_database()
    here, there = (make_daemon(name, database=url, rig=name).start() for name in ("here", "there"))
    page.goto(here.url)
    there.drop("a.csv", files.shot_csv())
    expect(page.locator("#what")).to_contain_text("there")
    postgres.stop()
    try:
        expect(page.locator("#offline")).to_contain_text("The database cannot be read")
    finally:
        postgres.start()
    expect(page.locator("#offline")).to_be_hidden()


def test_the_live_page_says_why_it_has_lost_touch(daemon, page):
    page.goto(daemon.url)
    expect(page.locator("#sources .pass").first).to_be_visible()
    daemon.stop()
    expect(page.locator("#offline")).to_contain_text("no connection")
    expect(page.locator("#sources .pass")).to_have_count(0)
    daemon.settings["web_token"] = "a-token-to-look-with"
    daemon.start()
    expect(page.locator("#offline")).to_contain_text("asks for a token")
    page.get_by_role("link", name="Sign in").click()
    expect(page.get_by_label("Token")).to_be_focused()


def test_many_live_tabs_hold_up_no_other_page(lab, page):
    lab.take("a.csv", files.shot_csv())
    with serving(lab) as client:
        for _ in range(7):
            tab = page.context.new_page()
            tab.goto(str(client.base_url))
            expect(tab.locator("#verdict")).to_have_text("pass")
        page.goto(f"{client.base_url}history")
        expect(page.locator("#groups tr")).to_have_count(1)


def test_back_shows_the_form_of_its_rows_and_what_has_been_edited(lab, page):
    for seed, sample in enumerate(("Al", "Al", "Cu")):
        lab.take(f"{seed}.csv", files.shot_csv(seed, sample=sample))
    with serving(lab) as client:
        page.goto(f"{client.base_url}history?sample=Al")
        expect(page.locator("#groups [data-label=shots]")).to_have_text("2")
        page.get_by_label("Sample", exact=True).fill("Cu")
        press(page, "Filter")
        expect(page.locator("#shots .name a")).to_have_text(["2"])
        page.go_back(wait_until="commit")
        expect(page.locator("#shots .name a")).to_have_text(["1", "0"])
        expect(page.get_by_label("Sample", exact=True)).to_have_value("Al")

        page.get_by_role("link", name="1", exact=True).click()
        press(page, "Leave out…")
        fill(page, "Reason", "a draught")
        press(page, "Leave out")
        expect(page.locator("#left-out")).to_be_visible()
        page.go_back(wait_until="commit")
        expect(page.locator("#groups [data-label=shots]")).to_have_text("1")
        expect(page.locator("#done")).to_be_hidden()


@pytest.mark.parametrize(
    ("path", "failing", "said"),
    [
        ("history", "api/setpoints", "The set points could not"),
        ("runs/1", "api/curve", "The curve could not"),
        ("shots/1", "api/shots", "The record could not"),
        ("overlay?id=1", "api/shots", "The records could not"),
        ("references", "plotly", "The charts could not"),
        ("", "api/setpoints", "The set points could not"),
        ("", "api/shots", "record could not"),
    ],
)
def test_a_failed_request_is_reported(lab, page, path, failing, said):
    lab.write("sample.yaml", "reference: 92 mm2/s")
    lab.write("a.csv", files.shot_csv(temperature="25 C"))
    lab.scan()
    with serving(lab) as client:
        page.route(lambda url: failing in url, lambda route: route.abort())
        page.goto(f"{client.base_url}{path}")
        expect(page.get_by_text(said)).to_be_visible()


def test_limits_of_temperature_take_in_whole_set_points_also_in_the_downloads(lab, page):
    for seed, celsius in enumerate((100, 149.99, 150.02, 148.9, 450.01, 449.9, 460)):
        lab.take(f"{seed}.csv", files.shot_csv(seed, temperature=f"{celsius} C"))
    with serving(lab) as client:
        page.goto(f"{client.base_url}history")
        expect(page.locator("#groups tr")).to_have_count(4)
        unfiltered = page.locator("#groups tr").all_inner_texts()
        fill(page, "Coolest", "150 C")
        fill(page, "Hottest", "450")
        press(page, "Filter")
        expect(page.locator("#groups tr")).to_have_count(2)
        assert page.locator("#groups tr").all_inner_texts() == unfiltered[1:3]
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").click()
        assert len(download.value.path().read_text().splitlines()) == 1 + 5


def test_the_overlay_has_a_colour_for_each_shot_and_says_what_it_lacks(lab, page, monkeypatch):
    for seed in range(35):
        lab.put(f"{seed}.csv", files.shot_csv(seed))
    lab.work()
    with serving(lab) as client:
        page.goto(f"{client.base_url}history")
        page.get_by_title("Overlay these shots").click()
        expect(page.locator("#overlay .scatterlayer .trace")).to_have_count(35)
        assert (
            page.evaluate("new Set(document.getElementById('overlay').data.map((each) => each.line.color)).size") == 35
        )
        expect(page.locator("#partial")).to_have_count(0)
        monkeypatch.setattr("flashd.web.pages._MOST_OVERLAID", 30)
        page.reload()
        expect(page.locator("#partial")).to_have_text("These are the latest 30 of its 35 shots.")


def test_a_shot_out_of_a_database_is_offered_as_an_extract(daemon, page, felt):
    daemon.drop("felt.mdb", felt.first(1))
    daemon.wait_for(1)
    page.goto(f"{daemon.url}/shots/1")
    expect(page.locator("#files")).to_contain_text("an extract with this one shot")
    with page.expect_download() as download:
        page.locator("#files a").click()
    assert download.value.suggested_filename == page.inner_text("#files a") == "felt-extract-1.sqlite"
    assert download.value.path().read_bytes().startswith(b"SQLite")
