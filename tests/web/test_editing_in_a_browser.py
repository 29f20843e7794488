"""The edits, and who may make them, in headless Chromium."""

import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support import files
from tests.support.browser import HOSTILE, fill, press
from tests.support.rig import until

pytestmark = pytest.mark.long
expect = pytest.importorskip("playwright.sync_api", reason="needs the package playwright").expect
TO_LOOK, TO_EDIT = "a-token-to-look-with", "a-token-to-edit-with"


def test_a_days_work_on_the_page(make_daemon, page):
    daemon = make_daemon(samples="{}").start()
    originals = {daemon.drop(f"run/{seed}.csv", files.shot_csv(seed, temperature="25 C")) for seed in range(3)}
    originals = {path: path.read_bytes() for path in originals}
    until(lambda: len(daemon.refused()) == 3)

    page.goto(f"{daemon.url}/refused")
    page.get_by_label("All on this page").check()
    press(page, "Give what is missing…")
    fill(page, "Thickness", "2")
    press(page, "Analyse")
    expect(page.locator("#edit-problems")).to_contain_text("needs its unit")
    fill(page, "Thickness", "2 mm")
    fill(page, "Pulse", "rectangular:2ms")
    press(page, "Analyse")
    expect(page.locator("main")).to_contain_text("Nothing has been refused")
    assert [each["diffusivity_m2_s"] for each in daemon.shots()] == pytest.approx([files.ALPHA] * 3, rel=0.005)

    page.get_by_role("link", name="History").click()
    page.get_by_label("Choose 1").check()
    press(page, "Leave out…")
    fill(page, "Reason", HOSTILE)
    press(page, "Leave out")
    expect(page.locator("#groups [data-label=shots]")).to_have_text("2")
    page.get_by_role("link", name="1", exact=True).click()
    expect(page.locator("#left-out")).to_contain_text(HOSTILE)
    press(page, "Count again…")
    press(page, "Count again")
    expect(page.locator("#revisions")).to_contain_text("taken back into means on the page")
    expect(page.locator("#revisions")).to_contain_text(f"left out of means on the page: {HOSTILE}")
    expect(page.get_by_role("button", name="Count again…")).to_be_disabled()

    page.get_by_label("Its whole run").check()
    press(page, "Correct…")
    fill(page, "Thickness", "3 mm")
    press(page, "Preview")
    expect(page.locator("#preview [data-label=new]")).to_contain_text(["20"] * 3)
    # What is applied is always what was previewed.
    fill(page, "Thickness", "4 mm")
    fill(page, "Sample's name", HOSTILE)
    expect(page.locator("#preview")).to_be_hidden()
    press(page, "Preview")
    expect(page.locator("#preview [data-label=new]")).to_contain_text(["36"] * 3)
    expect(page.locator("#preview [data-label=old]")).to_contain_text(["91."] * 3)
    assert {each["sample"] for each in daemon.shots()} == {"default"}
    press(page, "Apply")
    expect(page.locator("#edit-progress")).to_be_visible()
    expect(page.locator("#revisions")).to_contain_text("thickness from 2 mm to 4 mm, because it was corrected")
    expect(page.locator("h1.what")).to_contain_text(HOSTILE)
    assert [each["diffusivity_m2_s"] for each in daemon.shots()] == pytest.approx([4 * files.ALPHA] * 3, rel=0.005)
    assert {path: path.read_bytes() for path in daemon.inbox.rglob("*.*")} == originals


def test_a_correction_is_reset_and_every_page_shows_many_revisions_under_way(daemon, page):
    for seed in range(150):
        daemon.drop(f"run/{seed}.csv", files.shot_csv(seed))
    daemon.wait_for(150, timeout=120)
    page.goto(f"{daemon.url}/shots/1")
    press(page, "Correct…")
    fill(page, "Thickness", "3 mm")
    press(page, "Preview")
    press(page, "Apply")
    expect(page.locator("#inputs")).to_contain_text("a correction")
    press(page, "Reset corrections…")
    expect(page.locator("#preview")).to_contain_text("thickness from 3 mm to 2 mm")
    press(page, "Reset")
    expect(page.locator("#revisions")).to_contain_text("its corrections were reset on the page")
    expect(page.locator("#revisions a")).to_have_text(["3", "2", "1"])

    daemon.drop("run/sample.yaml", "{thickness: 2.5 mm, diameter: 12.7 mm}")
    expect(page.locator("#progress")).to_contain_text("of 150")
    page.get_by_role("link", name="Reload this page").click(timeout=120_000)
    expect(page.locator("#inputs")).to_contain_text("2.5 mm")


def test_a_runs_page_settles_labels_and_corrects_it(daemon, page):
    daemon.drop("sample.yaml", "{name: A, thickness: 2 mm}")
    daemon.drop("1.csv", files.shot_csv(1))
    daemon.wait_for(1)
    daemon.drop("sample.yaml", "{name: B, thickness: 3 mm}")
    until(lambda: daemon.shots()[0]["verdict"] == "warn")
    page.goto(f"{daemon.url}/runs")
    expect(page.locator("#runs")).to_contain_text("to confirm")
    page.get_by_role("link", name="Run 1").click()
    expect(page.locator("#doubts")).to_contain_text("thickness from 2 mm to 3 mm and its name from A to B")
    press(page, "The next specimen: go back to the old one")
    expect(page.locator("h1")).to_contain_text("Run 1 · A")
    expect(page.locator("#doubts")).to_have_count(0)

    press(page, "Label the run…")
    fill(page, "customer", HOSTILE)
    press(page, "Save")
    expect(page.locator("#labels")).to_contain_text(HOSTILE)
    press(page, "Correct the run…")
    page.get_by_role("textbox", name="Temperature", exact=True).fill("400 C")
    press(page, "Preview")
    press(page, "Apply")
    expect(page.locator("#statements")).to_contain_text("400 °C")
    daemon.drop("2.csv", files.shot_csv(2))
    assert [(each["sample"], each["temperature_k"]) for each in daemon.wait_for(2)] == [("A", 673.15), ("B", None)]
    page.locator("#labels a").click()
    expect(page.locator("#runs tbody tr")).to_have_count(1)


@contextmanager
def another_site(folder):
    (folder / "index.html").write_text("<!doctype html><title>Another site</title><body>")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


# The ways in which a page can send a request elsewhere. The form's body is valid JSON.
_FROM_ELSEWHERE = """async (url) => {
    const body = JSON.stringify({ ids: [1], fields: { why: "from elsewhere" } });
    const common = { method: "POST", credentials: "include", body };
    await Promise.allSettled([
        fetch(url, { ...common, headers: { "Content-Type": "application/json" } }),
        fetch(url, { ...common, mode: "no-cors" }),
        fetch(url, { ...common, mode: "no-cors", body: new Blob([body]) }),
        fetch(`${url}?ids=1&why=x`, { mode: "no-cors", credentials: "include" }),
    ]);
    const form = Object.assign(document.createElement("form"), { method: "POST", action: url, enctype: "text/plain" });
    form.append(Object.assign(document.createElement("input"), { name: body.slice(0, -3), value: '"}}' }));
    document.body.append(form);
    form.submit();
}"""


@pytest.mark.parametrize("settings", [{}, {"web_token": TO_LOOK, "web_edit_token": TO_EDIT}], ids=["open", "tokens"])
def test_another_site_in_the_same_browser_cannot_edit(make_daemon, page, tmp_path, settings):
    daemon = make_daemon(**settings).start()
    daemon.drop("a.csv", files.shot_csv())
    daemon.wait_for(1)
    if settings:
        page.goto(f"{daemon.url}/shots/1?token={TO_LOOK}")
        expect(page.locator("#no-editing")).to_contain_text("web_edit_token")
        page.goto(f"{daemon.url}/shots/1?token={TO_EDIT}")
    with another_site(tmp_path) as port:
        # To a browser the first is the same site as flashd, and gets its cookies.
        for host in ("127.0.0.1", "localhost"):
            page.goto(f"http://{host}:{port}/")
            with page.expect_navigation() as navigation:
                page.evaluate(_FROM_ELSEWHERE, f"{daemon.url}/edit/shots/exclude")
            assert navigation.value.status == 403
    page.goto(f"{daemon.url}/shots/1")
    press(page, "Leave out…")
    fill(page, "Reason", "from here")
    press(page, "Leave out")
    expect(page.locator("#left-out")).to_contain_text("from here")
    assert daemon.shots()[0]["revision"] == 2 and TO_EDIT not in daemon.log
