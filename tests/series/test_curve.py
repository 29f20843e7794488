"""The curve through set points, against materials whose curves are known."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashd.series.curve import Fitted, fit_curves_of_results
from flashd.series.curve_table import NoCurve, Wanted, tables
from tests.support.curves import ELEVEN, MATERIALS, ZERO, errors_between, iron, made_up

CERAMIC = MATERIALS["Ceramic, 1/α straight"]
HALFWAY = np.convolve(ELEVEN, [0.5, 0.5], "valid")


def curves_of(alpha_at, programme=ELEVEN, seed=0, **noise):
    return fit_curves_of_results(made_up(alpha_at, programme, seed, **noise)).curves


def values(curve, celsius):
    rows = curve.rows(np.add(celsius, ZERO))
    return np.array([(row.diffusivity_m2_s, row.diffusivity_expanded_uncertainty_m2_s) for row in rows]).T


@pytest.mark.long
@pytest.mark.parametrize("material", MATERIALS)
def test_eleven_set_points_of_noisy_shots_give_the_curve_between_them(material):
    errors, bands, _ = np.array([errors_between(material, seed) for seed in range(4)]).transpose(1, 0, 2)
    assert np.sqrt(np.mean(errors**2)) < 0.008
    assert np.mean(abs(errors) < bands) >= 0.95


def test_the_band_holds_the_truth_and_sound_series_get_no_note():
    held, notes = [], []
    for seed, alpha_at in enumerate([*MATERIALS.values()] * 6):
        (curve,) = curves_of(lambda celsius, _, alpha_at=alpha_at: alpha_at(celsius), seed=seed)
        value, band = values(curve, HALFWAY)
        held += list(abs(value - alpha_at(HALFWAY)) < band)
        notes += curve.notes
        assert np.median(band / value) < 0.015
    assert np.mean(held) > 0.93 and notes == []


def test_what_the_set_points_share_widens_the_band_and_moves_nothing():
    (alone,), (shared,) = (curves_of(lambda celsius, _: CERAMIC(celsius), shared=each) for each in (0.0, 0.02))
    (value, narrow), (same, wide) = values(alone, HALFWAY), values(shared, HALFWAY)
    assert same == pytest.approx(value, rel=1e-6)
    assert wide == pytest.approx(np.hypot(narrow, 2 * 0.02 * value), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("near", [(700, 770, 800, 900), (700, 740, 760, 770, 780, 800, 850, 900)])
def test_the_curie_point_of_iron_stays(near, seed):
    (curve,) = curves_of(lambda celsius, _: iron(celsius), (25, 200, 400, 500, 600, *near, 1000), seed)
    ((_, rows),) = tables(Fitted([curve], []), Wanted(step=100))
    tip = min(rows, key=lambda row: row.diffusivity_m2_s)
    assert (tip.temperature_k - ZERO, tip.diffusivity_m2_s) == pytest.approx((770, 2.9e-6), rel=0.05)
    assert values(curve, [400, 770, 900])[0] == pytest.approx(iron([400, 770, 900]), rel=0.05)
    assert "cusp or a step near 7" in curve.notes[0] and "disagrees" not in " ".join(curve.notes)


@pytest.mark.parametrize("near", [(700, 800), (700, 790), (700, 750, 800)])
@pytest.mark.parametrize("seed", range(2))
def test_a_cusp_s_tip_between_set_points_lies_in_the_span_that_the_note_names(near, seed):
    (curve,) = curves_of(lambda celsius, _: iron(celsius), (25, 200, 400, 500, 600, *near, 900, 1000), seed)
    below, above = map(int, re.search(r"set points at (\d+) °C and (\d+) °C", curve.notes[0]).groups())
    assert below < 770 < above <= below + 300


def test_a_step_stays_and_the_band_covers_both_sides_within_its_gap():
    (curve,) = curves_of(lambda celsius, _: 1.5e-7 if celsius < 105 else 1.2e-7, range(20, 201, 20))
    value, band = values(curve, [100, 110, 120])
    assert value[[0, 2]] == pytest.approx([1.5e-7, 1.2e-7], rel=0.015)
    assert abs(value[1] - 1.2e-7) < band[1] > abs(value[1] - 1.5e-7)


@pytest.mark.parametrize("factor", [0.7, 0.92, 1.08, 1.5])
def test_a_set_point_that_disagrees_is_named_and_does_not_pull_the_curve(factor):
    (curve,) = curves_of(lambda celsius, _: CERAMIC(celsius) * (factor if celsius == 500 else 1))
    (note,) = curve.notes
    assert "500 °C disagrees with its neighbours" in note
    assert values(curve, [450, 500])[0] == pytest.approx(CERAMIC(np.array([450, 500])), rel=0.012)


@pytest.mark.parametrize("down", [(600, 400, 200), (700, 500, 300)])
def test_heating_and_cooling_stay_apart_only_where_they_differ(down):
    programme = (100, 200, 400, 600, 800, *down)
    (together,) = curves_of(lambda celsius, _: CERAMIC(celsius), programme, noise=0.004)
    assert together.leg is None
    cracked = curves_of(
        lambda celsius, step: CERAMIC(celsius) * (1 - (step > 4) * (800 - celsius) / 4000), programme, noise=0.004
    )
    assert [each.leg for each in cracked] == ["heating", "cooling"]
    assert [values(each, [400, 800])[0] / CERAMIC(np.array([400, 800])) for each in cracked] == [
        pytest.approx(expected, abs=0.01) for expected in ([1, 1], [0.9, 1])
    ]


@pytest.mark.parametrize("again", [(770,), (780, 770, 760)])
def test_going_back_for_a_closer_look_at_a_cusp_is_no_cooling_curve(again):
    (curve,) = curves_of(lambda celsius, _: iron(celsius), (25, 200, 400, 500, 600, 700, 800, 900, 1000, *again))
    assert curve.leg is None and values(curve, [770])[0] == pytest.approx(2.9e-6, rel=0.05)


def test_one_check_after_cooling_leaves_the_curve_of_heating():
    shots = made_up(lambda celsius, step: CERAMIC(celsius) * (0.9 if step == 4 else 1), (25, 200, 400, 600, 25), 0)
    (curve,), (refusal,) = fit_curves_of_results(shots)
    assert curve.leg == "heating" and "differ at 25 °C" in curve.notes[0] and "cooling: a curve needs" in refusal
    assert values(curve, [25])[0] == pytest.approx(CERAMIC(25), rel=0.02)


def test_it_says_what_it_needs_and_does_not_extrapolate():
    def rows(programme, **wanted):
        return tables(fit_curves_of_results(made_up(lambda c, _: CERAMIC(c), programme, 0)), Wanted.parse(**wanted))[0][
            1
        ]

    with pytest.raises(NoCurve, match="3 or more temperatures, and it has 2, at 100 °C and 200 °C"):
        rows((100, 200))
    for beyond in ("90C", "310 °C"):
        with pytest.raises(NoCurve, match="outside what was measured, 101 °C to 299 °C"):
            rows((101, 200, 299), at=f"200C,{beyond}")
    assert [row.temperature_k - ZERO for row in rows((101, 200, 299), at="300C, 373.15K")] == pytest.approx([100, 300])
    assert [round(row.temperature_k - ZERO) for row in rows((25, 100, 199), step="50K")] == [25, 50, 100, 150, 199]


@pytest.mark.parametrize(
    ("wanted", "cause"),
    [
        ({"at": "100,200C"}, "needs its unit"),
        ({"at": "100C", "step": "5K"}, "not both"),
        ({"step": "0K"}, "not a step"),
        ({"step": "-5K"}, "not a step"),
        ({"leg": "up"}, "not heating or cooling"),
    ],
)
def test_what_cannot_be_meant_is_refused(wanted, cause):
    with pytest.raises(ValueError, match=cause):
        Wanted.parse(**wanted)


@pytest.mark.long
@settings(max_examples=12)
@given(st.dictionaries(st.integers(-12, 100), st.floats(1e-8, 1e-3), min_size=3, max_size=5), st.randoms())
def test_any_set_points_give_a_finite_curve_whatever_the_order_of_the_shots(table, random):
    shots = made_up(lambda celsius, _: table[celsius // 20], [20 * each for each in sorted(table)], 0)
    ((_, rows),) = tables(fit_curves_of_results(shots), Wanted())
    ((_, shuffled),) = tables(fit_curves_of_results(random.sample(shots, len(shots))), Wanted())
    assert rows == shuffled
    assert all(0 < row.diffusivity_m2_s < np.inf > row.diffusivity_expanded_uncertainty_m2_s > 0 for row in rows)
