"""A set point's budget, what is said of it, and the figure that a lab gets from its reference runs."""

import io
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pypdf import PdfReader

import flashd
from flashd import History
from flashd.core.budget import thickness_note
from flashd.core.filters import Filters
from flashd.core.result import EffectResult, Result
from flashd.output.facts import effect_rows
from flashd.output.report import write_report
from flashd.series.point import Point
from flashd.series.rig_uncertainty import rig_uncertainties
from flashd.series.setpoints import set_points
from flashd.settings.config import Laboratory
from flashd.store.selection import Selection
from tests.support import files, series
from tests.support.schemas import back_to_release_0_3
from tests.support.station import Station

NO_THICKNESS = "U holds no uncertainty of the thickness"


def results_of(count, sample="a", **settings):
    traces = series.noisy_run(count, 0.0, seed=1, noise=0.01)
    found = [flashd.analyse(series.CLOCK, y, thickness="2 mm", pulse="rectangular:1ms", **settings) for y in traces]
    return [Result.model_validate(each | {"id": n + 1, "sample": sample}) for n, each in enumerate(found)]


def set_point_of(results):
    (group,) = set_points(map(Point.of, results))
    return group


def of_rig(budget):
    return np.linalg.norm([share for name, share in budget.items() if name.startswith("rig")])


@pytest.mark.parametrize("method", ["fit", "integral_loss"])
def test_the_lines_make_up_the_uncertainty_and_the_rig_s_do_not_average_out(method):
    results = results_of(9, thickness_uncertainty="4 um", method=method)
    one, nine = set_point_of(results[:1]), set_point_of(results)
    for group in (one, nine):
        assert np.linalg.norm(list(group.budget.values())) == pytest.approx(group.combined_uncertainty / group.value)
        assert group.budget["thickness"] == pytest.approx(2 * 4e-6 / 2e-3, rel=0.02)
    assert of_rig(one.budget) == pytest.approx(of_rig(results[0].budget))
    assert nine.budget["repeats"] < one.budget["repeats"] / 2 and of_rig(nine.budget) > of_rig(one.budget) / 2


@pytest.mark.parametrize("figure", [0.0, 0.03])
def test_the_lab_s_figure_stands_whole_in_the_set_point(figure):
    budget = set_point_of(results_of(4, rig_uncertainty=f"{100 * figure} %")).budget
    assert {name: share for name, share in budget.items() if "rig" in name} == {"rig": pytest.approx(figure, rel=1e-3)}


def test_the_allowance_never_makes_u_smaller():
    def expanded(**settings):
        one, other = results_of(2, **settings)
        apart = other.model_copy(update={"diffusivity_m2_s": 1.02 * other.diffusivity_m2_s})
        return set_point_of([one, apart]).expanded_uncertainty

    assert expanded() > expanded(rig_uncertainty="0 %")


def test_stored_shots_have_their_set_point_s_budget_also_after_an_upgrade(tmp_path, database_url):
    sample = "samples: {default: {thickness: 2 mm, thickness_uncertainty: 5 um, pulse: 'rectangular:1ms'}}"
    with Station(tmp_path, database_url, sample) as station:
        for number, trace in enumerate(series.noisy_run(2, 0.0, seed=3)):
            station.take(f"{number}.csv", files.plain_csv(series.CLOCK, trace))

    def budget():
        with History(database_url) as history:
            return history.set_points()[0]["budget"]

    before = budget()
    assert before["thickness"] == pytest.approx(0.005, rel=0.02) and before["rig_detector"] > 0
    back_to_release_0_3(database_url)
    assert budget() == pytest.approx(before)


def test_the_note_says_whose_u_lacks_the_thickness():
    lacking, stated = results_of(1), results_of(1, "b", thickness_uncertainty="2 um")
    assert thickness_note(lacking).startswith(f"{NO_THICKNESS},") and not thickness_note(stated)
    assert f"{NO_THICKNESS} for a," in thickness_note([*lacking, *stated])
    assert "some shots of a" in thickness_note([*lacking, stated[0].model_copy(update={"sample": "a"})])


@pytest.mark.parametrize("stated", ["", ", thickness_uncertainty: 2 um"])
def test_the_terminal_says_so(cli, tmp_path, stated):
    (tmp_path / "sample.yaml").write_text(f"{{thickness: 2 mm, pulse: 'rectangular:1ms'{stated}}}")
    folder = series.write(tmp_path / "run", series.noisy_run(2, 0.0, seed=1))
    for path in (folder, min(folder.glob("*.csv"))):
        assert (NO_THICKNESS in cli("analyse", path).output) == (not stated)


def test_the_report_has_the_rig_s_lines_and_names_no_effect_that_is_not_there():
    write_report(Selection(Filters(), results_of(3), [], set()), lambda *_: None, Laboratory(), pdf := io.BytesIO())
    text = " ".join(" ".join(page.extract_text().split()) for page in PdfReader(pdf).pages)
    assert NO_THICKNESS in text and "rig: a detector that is not linear" in text and "penetration" not in text


@pytest.mark.parametrize(
    ("chance", "rows"),
    [
        (0.1, []),
        (0.7, [("cause unknown", "the rise starts early")]),
        (0.95, [("penetration depth", "0.200 ± 0.020 mm (95% likely)")]),
        (1.0, [("penetration depth", "0.200 ± 0.020 mm (over 99% likely)")]),
    ],
)
def test_an_effect_is_named_only_if_it_is_sure(chance, rows):
    assert effect_rows({"penetration_depth": EffectResult(value=2e-4, uncertainty=1e-5, probability=chance)}) == rows


def reference_shots(deviations, kelvin=300.0, certificate=0.02, sample="check", rig="lfa"):
    """Two shots a day."""
    blank = Point._make([None] * len(Point._fields))._replace(verdict="pass", direction="through", source="x/a")
    blank = blank._replace(sample=sample, rig=rig, temperature_k=kelvin, reference_uncertainty=certificate)
    first = datetime(2026, 1, 1, 12, tzinfo=UTC)
    return [
        blank._replace(
            acquired_at=first + timedelta(days=day),
            diffusivity_m2_s=1 + deviation + apart,
            uncertainty_m2_s=0.001,
            reference_deviation=deviation + apart,
        )
        for day, deviation in enumerate(deviations)
        for apart in (-0.003, 0.003)
    ]


def test_the_lab_s_figure_is_nordtest_s():
    """Worked by hand: s = 1 %, the bias is 2 %, s/√3 = 0.577 %, and the certificate has 2 %."""
    failed = reference_shots([0.5])[0]._replace(verdict="fail")
    (figure,) = rig_uncertainties([*reference_shots([0.01, 0.02, 0.03]), failed])
    parts = (figure.day_to_day, figure.bias, figure.bias_uncertainty, figure.certificate, figure.rig_uncertainty)
    assert (figure.days, parts) == (3, pytest.approx((0.01, 0.02, 0.00577, 0.02, 0.03055), rel=1e-3))


def test_deviations_at_two_temperatures_neither_cancel_nor_pass_for_scatter():
    (figure,) = rig_uncertainties([*reference_shots([0.029, 0.031]), *reference_shots([-0.029, -0.031], kelvin=900.0)])
    assert (figure.bias, figure.day_to_day) == pytest.approx((0.03, 0.001414), rel=1e-3)


def test_there_is_no_figure_from_one_day_or_without_a_certificate():
    shots = [*reference_shots([0.01], rig="new"), *reference_shots([0.01, 0.02], certificate=None, rig="old")]
    new, old = rig_uncertainties(shots)
    assert (new.bias, new.day_to_day, new.rig_uncertainty) == (pytest.approx(0.01), None, None)
    assert (old.uncertified, old.rig_uncertainty) == (["check"], None)
