import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashd.analysis.prepare.detector import Detector
from tests.support import truth
from tests.support.paper import EXPONENTIAL

T = np.arange(-200, 1001) * 1e-4
FLAT, LOSSY = (truth.slab(T, **truth.ALUMINIUM, biot=biot, pulse=EXPONENTIAL) for biot in (0.0, 0.2))


def record(rise=FLAT, seed=0):
    return 3 + truth.PAPER_T_INF * rise + np.random.default_rng(seed).normal(0, 0.02, len(T))


def fed(y, cuts=(), t=T):
    detector = Detector()
    for chunk in np.split(np.arange(len(y)), sorted(cuts)):
        detector.feed(t[chunk], y[chunk])
        detector.reading()
    return detector


@settings(max_examples=30)
@given(st.lists(st.integers(0, len(T)), max_size=25), st.integers(210, len(T)), st.booleans())
def test_the_answer_does_not_depend_on_the_chunks(cuts, length, lossy):
    y = record(LOSSY if lossy else FLAT)[:length]
    assert fed(y, cuts).reading() == fed(y).reading()
    assert fed(y, cuts).finish() == fed(y).finish()


def test_it_waits_then_sees_the_rise_then_the_plateau_well_before_the_end():
    y = record()
    assert [fed(y[:length]).reading().state for length in (100, 215, 330, 900)] == [
        "waiting",
        "waiting",
        "rising",
        "plateau",
    ]
    reading = fed(y).finish()
    assert (reading.baseline, reading.noise) == (pytest.approx(3, abs=0.005), pytest.approx(0.02, rel=0.2))


def test_t_inf_is_within_its_uncertainty():
    readings = [fed(record(seed=seed)).finish() for seed in range(200)]
    misses = np.array([(each.t_inf - truth.PAPER_T_INF) / each.t_inf_uncertainty for each in readings if each.t_inf])
    assert len(misses) >= 198
    assert 0.7 < np.sqrt(np.mean(misses**2)) < 1.2


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lossy_sample_is_cooling_and_has_no_t_inf(sign):
    reading = fed(sign * record(LOSSY)).finish()
    assert (reading.state, reading.t_inf, np.sign(reading.height)) == ("cooling", None, sign)


def test_a_flash_leak_taller_than_the_signal_is_not_taken_for_the_rise():
    reading = fed(record() + 10 * np.exp(-np.abs(T) / 4e-4) * (T >= 0)).finish()
    assert (reading.state, reading.half_time) == ("plateau", pytest.approx(8.1e-3, rel=0.05))


def test_noise_alone_is_never_a_rise():
    assert {fed(record(0 * FLAT, seed)).finish().state for seed in range(100)} == {"waiting"}


def test_what_it_keeps_grows_only_with_the_logarithm_of_the_record():
    t = np.arange(1_000_000) * 1e-6
    assert len(fed(np.sin(t), t=t).bins().time) < 250
