"""Thermopiles and other detectors whose lag is as long as the rise, and a flash long after time zero."""

import re

import numpy as np
import pytest

import flashd
from flashd.analysis.analyse import analyse_shot
from flashd.core.reasons import verdict
from tests.support import files, truth
from tests.support.shots import thermopile_shot


@pytest.mark.long
@pytest.mark.parametrize(("detector", "noise"), [("thermal", 0.002), ("thermal", 0.02), (None, 0.005)])
def test_a_long_lag_never_passes_with_a_wrong_value(detector, noise):
    right = 0
    for seed in range(25):
        shot, alpha = thermopile_shot(seed, noise)
        found = analyse_shot(shot, detector_type=detector)
        is_right = abs(found.value - alpha) < max(0.03 * alpha, 3 * found.uncertainty)
        assert is_right or verdict(found.reasons) != "pass", seed
        right += is_right
    assert right >= 20


def test_a_photon_detector_is_given_no_lag_of_many_milliseconds():
    t = np.arange(-200, 1000) * 0.01
    y = truth.with_effects(t, 2e-3, 5e-7, 0.1, detector_lag=0.08) + np.random.default_rng(0).normal(0, 0.003, len(t))
    photon, thermal = (
        flashd.analyse(t, y, thickness="2 mm", pulse="instantaneous", detector=each) for each in ("photon", "thermal")
    )
    assert photon["effects"]["detector_lag"]["value"] <= 1e-3
    assert thermal["effects"]["detector_lag"]["value"] == pytest.approx(0.08, rel=0.1)
    assert (thermal["diffusivity_m2_s"], thermal["verdict"]) == (pytest.approx(5e-7, rel=0.01), "pass")


def test_an_unknown_detector_is_refused():
    with pytest.raises(ValueError, match=r"detector.*photon.*thermal"):
        flashd.analyse([0, 1], [0, 1], thickness="2 mm", detector="bolometer")


@pytest.mark.parametrize("flash", [2.5, 31.07])
def test_a_free_running_log_names_a_trigger_time_that_can_be_pasted(flash):
    t = np.arange(0, flash + 2, 2e-3)
    y = truth.slab(t - flash, 2e-3, 4e-6, 0.1) + np.random.default_rng(0).normal(0, 0.003, len(t))
    known = {"thickness": "2 mm", "pulse": "instantaneous"}
    first = flashd.analyse(t, y, **known)
    (hint,) = re.findall(r"--trigger-time=(\S+s)\)", first["reasons"][0]["message"])
    assert (first["verdict"], float(hint[:-1])) == ("fail", pytest.approx(flash, abs=3e-3))
    second = flashd.analyse(t - float(hint[:-1]), y, **known)
    assert (second["diffusivity_m2_s"], second["verdict"]) == (pytest.approx(4e-6, rel=0.02), "pass")


def test_an_analogue_filter_does_not_stand_for_a_thermal_detectors_lag(analyse):
    t = np.arange(-200, 1000) * 0.01
    y = truth.with_effects(t, 2e-3, 2e-6, 0.1, detector_lag=0.25) + np.random.default_rng(0).normal(0, 0.003, len(t))
    plain = files.netzsch(t, y, thickness=2.0)
    filtered = plain.replace(b"#Laser_pulse_width", b"#Analog_filter/ms,0.1\r\n#Laser_pulse_width")
    without, with_filter = (analyse({"a.csv": each}, "--detector", "thermal")[0] for each in (plain, filtered))
    assert with_filter["inputs"]["filter_time_s"]["value"] == 1e-4
    assert with_filter["diffusivity_m2_s"] == without["diffusivity_m2_s"] == pytest.approx(2e-6, rel=0.05)
