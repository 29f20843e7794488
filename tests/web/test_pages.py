"""The pages, in headless Chromium."""

import re

import pytest

from tests.support import curves, files, job
from tests.support.browser import HOSTILE
from tests.support.rig import Wire

expect = pytest.importorskip("playwright.sync_api", reason="needs the package playwright").expect


@pytest.mark.long
def test_the_live_page_follows_files_streams_and_a_restart_with_no_reload(daemon, page):
    page.goto(daemon.url)
    page.evaluate("window.sameLoad = true")
    expect(page.locator("#empty")).to_contain_text(str(daemon.inbox))
    daemon.drop("first.csv", files.shot_csv())
    expect(page.locator("#verdict")).to_have_text("pass")
    assert float(page.inner_text("#value").split(" ± ")[0]) == pytest.approx(files.ALPHA * 1e6, rel=0.005)
    expect(page.locator("#trace .legend")).to_contain_text("simulation")

    daemon.stop()
    expect(page.locator("#offline")).to_be_visible()
    daemon.settings["subscribe"] = daemon.endpoint
    daemon.start()
    expect(page.locator("#offline")).to_be_hidden()
    frames = files.messages("streamed", files.rise(1), chunks=20)
    with Wire(daemon.endpoint) as wire:
        wire.send(frames[:6])
        expect(page.locator("#verdict")).to_have_text("measuring")
        wire.send(frames[6:-1])
        expect(page.locator("#verdict")).to_have_text("provisional")
        expect(page.locator("#state")).to_contain_text("cooling")
        expect(page.locator("#sources")).to_contain_text("connected")
        wire.send(frames[-1:])
        expect(page.locator("#recent a")).to_have_text(["streamed", "first"])
    expect(page.locator("#verdict")).to_have_text("pass")
    assert page.evaluate("window.sameLoad")


@pytest.mark.long
def test_the_live_page_says_how_many_more_shots_the_run_s_set_point_needs(daemon, page):
    def fire(number, y=None, run="b", **more):
        sample = {"thickness": "2 mm", "rig_uncertainty": "0 %", "target_uncertainty": "0.5 %"} | more
        y = files.rise(number, noise=0.01) if y is None else y
        wire.send(files.messages(str(number), y, sample=sample, run=run))
        expect(page.locator("#what")).to_contain_text(f"{number} · default")

    page.goto(daemon.url)
    with Wire(daemon.endpoint) as wire:
        fire(1, run="a", target_uncertainty=None)
        expect(page.locator("#running")).to_contain_text("from 1 shot")
        expect(page.locator("#target")).to_be_hidden()
        fire(2)
        expect(page.locator("#target")).to_have_text(re.compile(r"\d+ more shots? for the target of ± 0.5 %."))
        fire(3, y=files.rise(3) - files.rise(noise=0))
        expect(page.locator("#verdict")).to_have_text("fail")
        expect(page.locator("#target")).to_contain_text("more shot")
        fire(4, target_uncertainty="5 %")
        expect(page.locator("#target")).to_have_text("The target of ± 5 % is met.")
        expect(page.locator("#running")).to_contain_text("from 2 shots")
        fire(5, thickness_uncertainty="50 um")
        expect(page.locator("#target")).to_contain_text("mainly because of the uncertainty of the thickness")


@pytest.mark.long
def test_filters_the_shot_page_and_names_that_look_like_code(daemon, page):
    for seed, (sample, celsius) in enumerate([("Al", 100), ("Al", 101), ("Al", 500), (HOSTILE, 100)]):
        daemon.drop(
            f"{seed}.csv", files.shot_csv(seed, sample=sample, temperature=f"{celsius} C", date=f"2026-03-0{seed + 1}")
        )
    daemon.drop("<b>bad.csv", "time,signal\n1,2\n2,3\n")
    daemon.wait_for(4)
    page.goto(daemon.url)
    expect(page.locator("#what")).to_contain_text(HOSTILE)

    page.get_by_role("link", name="History").click()
    expect(page.locator("#shots .name a")).to_have_text(["3", "2", "1", "0"])
    expect(page.locator("#figure .legendtext")).to_have_text([HOSTILE, "Al"])
    page.get_by_label("Sample", exact=True).fill("Al")
    page.get_by_label("Hottest").fill("200 C")
    page.get_by_role("button", name="Filter").click()
    expect(page.locator("#shots .name a")).to_have_text(["1", "0"])
    expect(page.locator("#groups [data-label=shots]")).to_have_text("2")
    (group,) = daemon.get("/api/setpoints?sample=Al&max_temperature=200C").json()["items"]
    value, expanded = page.inner_text("#groups .lead").removesuffix(" mm²/s").split(" ± ")
    assert float(value) == pytest.approx(group["value"] * 1e6, abs=0.05 * float(expanded))
    assert float(expanded) == float(f"{group['expanded_uncertainty'] * 1e6:.2g}")
    bars = page.wait_for_function("document.getElementById('figure').data?.at(-1).error_y.array").json_value()
    assert bars == pytest.approx([group["expanded_uncertainty"] * 1e6])
    page.get_by_label("Verdict").select_option("fail")
    page.get_by_role("button", name="Filter").click()
    expect(page.locator("#none")).to_be_visible()

    page.get_by_role("link", name="Clear").click()
    page.locator("#shots .name a").first.click()
    expect(page.locator("h1")).to_contain_text(HOSTILE)
    expect(page.locator("#record .scatterlayer .trace")).to_have_count(3)
    expect(page.locator("#pulse .scatterlayer .trace")).to_have_count(1)
    expect(page.locator("#inputs")).to_contain_text("sample default")
    with page.expect_download() as download:
        page.locator("#files a").click()
    assert download.value.path().read_bytes() == (daemon.inbox / "3.csv").read_bytes()

    page.get_by_role("link", name="Refused").click()
    expect(page.locator("#refused")).to_contain_text("<b>bad.csv")
    expect(page.locator("#refused")).to_contain_text("gives no unit")


@pytest.mark.long
def test_the_references_page_works_out_the_rig_s_figure_and_every_page_says_what_u_lacks(make_daemon, page):
    reference = f"reference: {files.ALPHA * 1e6 / 1.03:.2f} mm2/s, reference_uncertainty: 4 %"
    daemon = make_daemon(samples=f"{{default: {{thickness: 2 mm, pulse: 'rectangular:2ms', {reference}}}}}").start()
    daemon.drop("0.csv", files.shot_csv(0, date="2026-03-01"))
    daemon.wait_for(1)
    page.goto(f"{daemon.url}/references")
    expect(page.locator(".own-figure")).to_contain_text("again on another day")
    daemon.drop("1.csv", files.shot_csv(1, date="2026-03-02"))
    daemon.wait_for(2)
    page.reload()
    figure = page.locator(".own-figure code").inner_text()
    assert float(figure.removeprefix("rig_uncertainty: ").removesuffix(" %")) == pytest.approx(5, abs=0.2)
    for path in ("/", "/history", "/shots/1", "/overlay?id=1&id=2"):
        page.goto(daemon.url + path)
        expect(page.get_by_text("U holds no uncertainty of the thickness").first).to_be_visible()


# What sticks out of its box or of the window, and each name that is broken over lines.
_FAULTS_OF_LAYOUT = """() => {
    const sticksOut = (each) => each.scrollWidth > each.clientWidth + 1 || each.scrollHeight > each.clientHeight + 1;
    const isBroken = (name) => {
        const text = document.createRange();
        text.selectNodeContents(name);
        return text.getClientRects().length > 1;
    };
    const boxes = [...document.querySelectorAll("body, header, .card, .hero, .notice")].filter(sticksOut);
    const names = [...document.querySelectorAll("table:not(.paths) .name > *")].filter(isBroken);
    return [...boxes, ...names].map((each) => each.innerText.slice(0, 40));
}"""


@pytest.mark.long
def test_no_page_is_cut_off_on_a_laptop_or_a_phone_with_real_shots(make_daemon, page, data):
    daemon = make_daemon(samples="{default: {reference: pyroceram-9606}}").start()
    for path in ("netzsch-proteus/glass.db", "netzsch-proteus/in-plane-foil.db", "kvant-pyroceram/4741.dat"):
        daemon.drop(path, (data / path).read_bytes())
    daemon.wait_for(48, timeout=120)
    # Each with what it draws last.
    pages = {
        "/": "#figure .point",
        "/history": "#conductivity .point",
        "/history?sample=Glass+graphite&by_run=true": "#conductivity .point",
        "/shots/20": "#pulse .trace",
        "/overlay?id=20&id=21": "#overlay .trace",
        "/references": "#rigs .point",
        "/refused": "#refused",
    }
    for width in (1300, 400):
        page.set_viewport_size({"width": width, "height": 800})
        for path, drawn in pages.items():
            page.goto(daemon.url + path)
            page.wait_for_selector(drawn, state="attached")
            assert page.evaluate(_FAULTS_OF_LAYOUT) == [], (width, path)
    page.goto(f"{daemon.url}/history")
    expect(page.locator("#groups tr")).to_have_count(len(daemon.get("/api/setpoints").json()["items"]))


@pytest.mark.long
def test_a_run_s_page_hands_over_the_curve_and_the_archive(daemon, page, cli, tmp_path):
    (daemon.inbox / "sample.yaml").write_text(job.DESCRIPTION)
    for seed, celsius in enumerate((100, 200)):
        daemon.drop(f"{seed}.csv", curves.shot_file(job.steel(celsius), celsius, seed, sample="钢 7"))
    daemon.wait_for(2)
    page.goto(f"{daemon.url}/runs/1")
    expect(page.locator("#curves")).to_contain_text("needs set points at 3 or more temperatures")
    expect(page.locator("#notices")).to_contain_text("lacks the laboratory's name, address")
    daemon.drop("2.csv", curves.shot_file(job.steel(300), 300, 2, sample="钢 7"))
    daemon.wait_for(3)
    page.reload()
    for figure in ("#figure", "#conductivity"):
        expect(page.locator(f"{figure} .js-fill")).to_have_count(1)
    for link, name in (("Abaqus", "钢_7-run-1-abaqus.inp"), ("Download archive", "钢_7-run-1-archive.zip")):
        with page.expect_download() as download:
            page.get_by_role("link", name=link).click()
        assert download.value.suggested_filename == name
    assert "3 shots.\nAll sums match" in cli("verify", download.value.path()).stdout
