"""Seeded properties over wide ranges of diffusivity, thickness, loss, pulse and noise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from flashd.analysis.analyse import analyse_shot
from flashd.analysis.check import check
from flashd.analysis.judge.consequences import disagreement_doubts
from flashd.core.reasons import verdict
from flashd.shot import Layer, Pulse, Sample, Shot, Trace
from tests.support import files, truth
from tests.support.shots import FATAL, REPAIRABLE, log_uniform, random_case, ripple, shot_of

SEEDS = range(25)


def codes(analysis):
    return [each.code for each in analysis.reasons if each.severity != "note"]


def good_shot(**changes):
    return replace(shot_of(files.CLOCK, files.rise(), 2e-3, files.PULSE), **changes)


@pytest.mark.parametrize("fault", REPAIRABLE)
def test_repairable_faults_are_repaired_and_recorded(fault):
    cases = [REPAIRABLE[fault](random_case(seed)) for seed in SEEDS]
    analyses = [analyse_shot(case.shot()) for case in cases]
    assert [each.value for each in analyses] == pytest.approx([case.alpha for case in cases], rel=0.015)
    assert sum(verdict(each.reasons) == "pass" for each in analyses) >= len(SEEDS) - 1
    assert np.mean([fault in [repair.code for repair in each.repairs] for each in analyses]) >= 0.7


@pytest.mark.long
@pytest.mark.parametrize("fault", FATAL)
def test_other_faults_are_harmless_or_do_not_pass(fault):
    for seed in SEEDS:
        case = FATAL[fault](random_case(seed))
        analysis = analyse_shot(case.shot())
        assert verdict(analysis.reasons) != "pass" or analysis.value == pytest.approx(case.alpha, rel=0.015), seed


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ("clipped_top", "clipped"),
        ("clipped_bottom", "clipped"),
        ("soft_shelf", "clipped"),
        ("no_rise", "no_rise"),
        ("too_short", "record_too_short"),
        ("two_flashes", "two_flashes"),
        ("trigger", "trigger_offset"),
        ("long_pulse", "pulse_too_long"),
        ("pulse_not_given", "pulse_unknown"),
        ("wrong_model", "model_mismatch"),
    ],
)
def test_the_cause_is_usually_named(fault, code):
    assert sum(code in codes(analyse_shot(FATAL[fault](random_case(seed)).shot())) for seed in range(8)) >= 5


def test_several_repairs_at_once():
    for seed in range(12):
        case = random_case(seed)
        extra = sum(REPAIRABLE[fault](case).extra for fault in ("spikes", "flash_leak", "hum", "drift"))
        analysis = analyse_shot(replace(case, extra=extra, gain=-case.gain).shot())
        assert analysis.value == pytest.approx(case.alpha, rel=0.015), seed


def test_a_slow_and_steady_hum_is_repaired_with_no_warning():
    for seed in range(8):
        case = random_case(seed)
        analysis = analyse_shot(replace(case, extra=0.08 * np.sin(7 * np.pi * case.t / np.ptp(case.t) + seed)).shot())
        assert (analysis.value, verdict(analysis.reasons)) == (pytest.approx(case.alpha, rel=0.01), "pass"), seed


@pytest.mark.long
def test_u_holds_the_truth_where_an_unsteady_wander_is_taken_for_hum():
    covered = []
    for case in map(random_case, range(150)):
        wander = ripple(case.rng, len(case.t), period=len(case.t) / log_uniform(case.rng, 1, 5))
        wander *= log_uniform(case.rng, 0.003, 0.05) / wander.std()
        analysis = analyse_shot(replace(case, extra=wander).shot())
        if verdict(analysis.reasons) != "fail" and "hum" in [each.code for each in analysis.repairs]:
            covered.append(abs(analysis.value - case.alpha) < 2 * analysis.uncertainty)
    # 95 %, less two standard errors of such a count.
    assert len(covered) >= 30 and np.mean(covered) > 0.95 - 2 * np.sqrt(0.95 * 0.05 / len(covered))


def test_a_tail_that_climbs_is_drift_even_with_no_baseline():
    for seed in range(8):
        case = replace(REPAIRABLE["no_baseline"](random_case(seed)), biot=0.05, noise=0.003)
        analysis = analyse_shot(replace(case, extra=0.45 * case.t / case.t[-1]).shot())
        assert analysis.value == pytest.approx(case.alpha, rel=0.015), seed
        assert "drift" in [each.code for each in analysis.repairs]


def test_a_coarse_digitiser_does_not_hide_a_drift():
    for seed in range(12):
        case = replace(random_case(seed), biot=0.1, noise=0.001, after=lambda y: np.round(y / 0.035) * 0.035)
        analysis = analyse_shot(replace(case, extra=(-1) ** seed * 0.12 * case.t / case.t[-1]).shot())
        assert analysis.value == pytest.approx(case.alpha, rel=0.015), seed


@pytest.mark.parametrize("seed", [5001, 5448, 5455, 5589, 5873, 6221])
def test_undoing_a_coarse_digitiser_does_not_overshoot(seed):
    """Of 1,500 shots, those on which whole steps swing between two levels or run away."""
    case = REPAIRABLE["quantised"](random_case(seed))
    analysis = analyse_shot(case.shot())
    assert analysis.value == pytest.approx(case.alpha, rel=0.015)
    assert verdict(analysis.reasons) == "pass"


def test_clipping_is_seen_without_noise_and_under_it():
    exact = np.minimum(files.rise(noise=0), 0.85)
    for y in (exact, exact + np.random.default_rng(0).normal(0, 0.003, len(exact))):
        assert "clipped" in codes(analyse_shot(shot_of(files.CLOCK, y, 2e-3, files.PULSE)))


def test_a_missing_pulse_is_let_pass_where_it_cannot_matter():
    analysis = analyse_shot(shot_of(files.CLOCK * 200, truth.slab(files.CLOCK, **truth.ALUMINIUM), 2e-3, None))
    assert verdict(analysis.reasons) == "pass"


def test_a_layer_that_the_curve_is_not_sensitive_to():
    layers = [(2e-3, 1e-5, 3e6, 0.0), (5e-5, 1e-4, 3e6, 0.0)]
    t = np.linspace(-0.1, 0.8, 1000)
    y = truth.layered(t, layers) + np.random.default_rng(0).normal(0, 0.002, len(t))
    analysis = analyse_shot(Shot(Trace(t, y), Sample((Layer(*layers[0]), Layer(5e-5, None, 3e6))), Pulse()))
    assert (verdict(analysis.reasons), "insensitive" in codes(analysis)) == ("fail", True)


def test_a_dead_pulse_detector_falls_back_on_the_nominal_pulse():
    dead = Pulse("measured", trace=Trace(files.CLOCK, np.random.default_rng(0).normal(0.2, 0.01, len(files.CLOCK))))
    analysis = analyse_shot(good_shot(pulse=dead), spare_pulse=good_shot().pulse)
    assert (codes(analysis), analysis.value) == (["pulse_unusable"], pytest.approx(files.ALPHA, rel=0.005))


def test_two_flashes_in_the_pulse_trace():
    twice = Pulse("measured", trace=Trace(files.CLOCK, files.FLASH + np.roll(files.FLASH, 300)))
    assert "two_flashes" in codes(analyse_shot(good_shot(pulse=twice)))


def test_a_pinned_method_gives_the_value_or_fails():
    pinned = analyse_shot(good_shot(), "integral_loss")
    assert (pinned.method, pinned.value) == ("integral_loss", pinned.estimates["integral_loss"])
    assert pinned.uncertainty > analyse_shot(good_shot()).uncertainty
    impossible = analyse_shot(good_shot(), "integral")
    assert (impossible.value, codes(impossible)) == (None, ["method_unavailable"])


def test_a_fit_that_does_not_settle_falls_back_and_says_so(monkeypatch):
    monkeypatch.setattr("flashd.analysis.infer.engine._CONVERGED_STEP", -1.0)
    analysis = analyse_shot(good_shot())
    assert (analysis.method, codes(analysis), analysis.estimates["fit"]) == ("integral_loss", ["fit_failed"], None)
    assert analysis.value == pytest.approx(files.ALPHA, rel=0.01)


def test_the_check_is_a_second_opinion_that_sets_the_verdict(monkeypatch):
    def with_wrong_value(sound, cleaned, pulse, stack, height):
        return check(
            sound, cleaned, pulse, stack._replace(slabs=sound.problem.unknown.filled(1.04 * files.ALPHA)), height
        )

    assert analyse_shot(good_shot()).check.passed
    monkeypatch.setattr("flashd.analysis.conclude.check", with_wrong_value)
    analysis = analyse_shot(good_shot())
    assert (analysis.check.passed, codes(analysis)) == (False, ["model_mismatch"])


def test_methods_that_disagree_beyond_their_noise_are_a_reason():
    assert [each.code for each in disagreement_doubts(1.0, 1.05, 0.005)] == ["methods_disagree"]
    assert not list(disagreement_doubts(1.0, 1.05, 0.02))


@pytest.mark.long
@settings(max_examples=150)
@given(arrays(float, st.integers(2, 120), elements=st.floats(-1e6, 1e6)), st.floats(-2, 1), st.booleans())
def test_any_record_gives_an_answer_and_nonsense_never_passes(y, start, summed):
    t = start + np.linspace(0, 3, len(y))
    assert verdict(analyse_shot(shot_of(t, y.cumsum() if summed else y, 2e-3)).reasons) != "pass"
