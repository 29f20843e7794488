"""The control chart."""

import math

import pytest

from flashd.core.filters import Filters
from flashd.series.control_chart import checks
from flashd.settings.config import Config
from flashd.store.reference_queries import reference_points
from tests.support import files
from tests.support.pages import serving

# The simulated disc has one diffusivity. The table agrees with it at 100 °C, and lies 10 % below it at 300 °C.
TABLE = f"{{100 C: {files.ALPHA * 1e6:.3f} mm2/s, 300 C: {files.ALPHA * 1e6 / 1.1:.3f} mm2/s}}"
REFERENCE = f"reference: {TABLE}, reference_uncertainty: 1 %"


def measure(lab, description):
    lab.write("sample.yaml", f"{{name: Ref, rig_uncertainty: 0.5 %, {description}}}")
    shots = [("01 23:58", 100), ("02 00:02", 100.4), ("02 01:00", 300), ("02 16:00", 99), ("02 16:02", 99)]
    for seed, (when, celsius) in enumerate(shots):
        lab.write(f"{seed}.csv", files.shot_csv(seed, date=f"2026-03-{when}", temperature=f"{celsius} C"))
    lab.scan()


@pytest.mark.parametrize("is_added_later", [False, True])
def test_a_sitting_s_repeats_are_one_point_with_the_limits_of_its_u_and_the_reference_s(station, is_added_later):
    measure(station, "" if is_added_later else REFERENCE)
    if is_added_later:
        station.file.write_text(f"samples: {{Ref: {{{REFERENCE}}}}}")
    with station.database.reading() as connection:
        found = checks(reference_points(connection, Config.load(station.file), Filters(), 100))
    assert [(each.set_point.count, each.set_point.is_out_of_limits) for each in found] == [
        (2, False),
        (2, False),
        (1, True),
    ]
    assert [each.set_point.reference_deviation for each in found] == pytest.approx([0, 0, 0.1], abs=0.006)
    assert found[0].nominal_temperature == found[1].nominal_temperature
    for check in found:
        own = check.set_point.expanded_uncertainty / check.set_point.value
        assert check.limit == pytest.approx(math.hypot(own, 0.02))


@pytest.mark.long
def test_the_page_charts_and_lists_the_set_points(lab, page):
    from playwright.sync_api import expect

    measure(lab, REFERENCE)
    with serving(lab) as client:
        page.goto(f"{client.base_url}references")
        expect(page.locator(".out-of-limits")).to_contain_text("1 of 3 set points is out of limits")
        expect(page.locator(".checks .badge")).to_have_text(["within limits", "within limits", "out of limits"])
        expect(page.locator(".by-temperature .legendtext")).to_have_text(["Ref", "out of limits"])
        expect(page.locator(".by-date .legendtext")).to_have_text(["Ref, 100 °C", "Ref, 300 °C", "out of limits"])
        page.get_by_label("To", exact=True).fill("2026-03-01")
        page.keyboard.press("Enter")
        expect(page.locator(".by-date .xtick")).to_have_text(["28 Feb2026", "1 Mar", "2 Mar"])
        page.get_by_role("link", name="Run 1").click()
        expect(page.locator("h1")).to_contain_text("Run 1")
