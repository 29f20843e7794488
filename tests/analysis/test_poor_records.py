"""However poor a record is, it gets a verdict: no exception, no fault of flashd's own, and no wrong pass."""

import os
from typing import NamedTuple

import numpy as np
import pytest

import flashd
from tests.support import files, truth
from tests.support.lab import codes
from tests.support.shots import log_uniform

ALPHA = 1e-5
HALF_TIME = truth.half_time(2e-3, ALPHA)
DISC = {"thickness": "2 mm"}
LAYER = {"thickness": "1 mm", "density": "2 g/cm3", "specific_heat": "1 J/g/K"}
KNOWN = LAYER | {"diffusivity": "10 mm2/s"}
FOIL = {"thickness": "0.2 mm", "diameter": "25 mm", "direction": "in_plane"}
# All but the first three are of another sample than the record is, as after a slip in the description.
DESCRIPTIONS = [
    DISC,
    DISC | {"diameter": "10 mm"},
    DISC | {"method": "integral_loss"},
    DISC | {"detector": "thermal"},
    DISC | {"model": "translucent", "diameter": "12 mm", "beam_diameter": "4 mm"},
    {"layers": [KNOWN, LAYER]},
    {"layers": [KNOWN, KNOWN | {"contact_resistance": "unknown"}]},
    FOIL | {"beam_width": "2 mm", "viewed_inner_width": "9 mm", "viewed_width": "13 mm"},
    FOIL
    | {"beam_diameter": "5 mm", "viewed_inner_diameter": "9 mm", "viewed_diameter": "12 mm"}
    | {"through_diffusivity": "unknown"},
]
DAMAGES = {
    "none": lambda t, y, rng: y,
    "clipped": lambda t, y, rng: np.minimum(y, rng.uniform(0.1, 1) * y.max()),
    "coarse": lambda t, y, rng: np.round(y * (steps := rng.integers(2, 20))) / steps,
    "spiky": lambda t, y, rng: y + (rng.random(len(t)) < 0.05) * rng.normal(0, 5, len(t)),
    "step": lambda t, y, rng: y + rng.normal() * (t > rng.choice(t)),
    "drift": lambda t, y, rng: y + rng.normal(0, 2) * t / np.ptp(t),
    "hum": lambda t, y, rng: y + rng.uniform(0, 1) * np.sin(t / HALF_TIME * log_uniform(rng, 0.3, 30)),
    "dazzled": lambda t, y, rng: y + 20 * (t >= 0) * np.exp(-np.abs(t) / HALF_TIME / log_uniform(rng, 0.01, 3)),
    "wander": lambda t, y, rng: np.cumsum(rng.normal(size=len(t))),
    "upside down": lambda t, y, rng: -y,
}


class Poor(NamedTuple):
    time: np.ndarray
    signal: np.ndarray
    settings: dict
    is_as_described: bool


def poor_record(seed):
    """Short, sparse, noisy, under a long pulse or damaged, and often several of these at once."""
    rng = np.random.default_rng(seed)
    length = HALF_TIME * log_uniform(rng, 0.2, 60)
    before = rng.choice([0, 0.02, 0.3]) * length
    t = np.linspace(-before, length, int(log_uniform(rng, 17, 1500)))
    pulse = HALF_TIME * log_uniform(rng, 0.02, 8)
    described = rng.integers(len(DESCRIPTIONS))
    radius = 5e-3 if DESCRIPTIONS[described].get("diameter") == "10 mm" else None
    y = truth.slab(t, 2e-3, ALPHA, log_uniform(rng, 1e-3, 10), ("rectangular", pulse), radius=radius)
    y = y / max(y.max(), 1e-9) + rng.normal(0, log_uniform(rng, 1e-5, 0.5), len(t))
    damage = rng.choice([*DAMAGES, "none", "none", "none"])
    settings = DESCRIPTIONS[described] | {"pulse": f"rectangular:{pulse:.9f}s"}
    return Poor(t, DAMAGES[damage](t, y, rng), settings, described < 3 and damage in ("none", "upside down"))


def check(seed):
    poor = poor_record(seed)
    result = flashd.analyse(poor.time, poor.signal, **poor.settings)
    assert "internal_error" not in codes(result), (seed, result["reasons"])
    if poor.is_as_described and result["verdict"] == "pass":
        assert abs(result["diffusivity_m2_s"] - ALPHA) < max(0.03 * ALPHA, 4 * result["uncertainty_m2_s"]), seed


def test_some_poor_records():
    """In the last, the known layer takes all of the delay."""
    for seed in [*range(40), 1246]:
        check(seed)


@pytest.mark.long
@pytest.mark.parametrize("part", range(4))
def test_many_poor_records(part):
    for seed in range(40 + part, int(os.environ.get("FLASHD_EXAMPLES", "600")), 4):
        check(seed)


def test_a_record_that_ends_within_its_pulse():
    t = np.linspace(0, 0.56, 400) * HALF_TIME
    pulse = 4.3 * HALF_TIME
    y = truth.slab(t, 2e-3, ALPHA, 0.0, ("rectangular", pulse))
    y = y / y.max() + np.random.default_rng(0).normal(0, 0.003, len(t))
    result = flashd.analyse(t, y, thickness="2 mm", pulse=f"rectangular:{pulse:.9f}s")
    assert result["verdict"] == "fail" and "record_too_short" in codes(result)


def test_a_singular_integral_leaves_the_fit(monkeypatch):
    sound = flashd.analyse(files.CLOCK, files.rise(), thickness="2 mm", pulse="rectangular:2ms")
    monkeypatch.setattr("flashd.analysis.integrate.integrals._RATES", np.zeros(3))
    result = flashd.analyse(files.CLOCK, files.rise(), thickness="2 mm", pulse="rectangular:2ms")
    assert (result["verdict"], result["diffusivity_m2_s"]) == ("pass", sound["diffusivity_m2_s"])
    assert "no_integral" in codes(result) and "no_integral" not in codes(sound)


@pytest.mark.parametrize("error", [IndexError, ValueError, ZeroDivisionError])
def test_any_other_error_is_logged_as_flashds_own(monkeypatch, caplog, error):
    def broken(*_):
        raise error("a slip")

    monkeypatch.setattr("flashd.analysis.conclude.repairs", broken)
    result = flashd.analyse(files.CLOCK, files.rise(), thickness="2 mm", pulse="rectangular:2ms")
    assert (result["verdict"], codes(result), result["diffusivity_m2_s"]) == ("fail", ["internal_error"], None)
    assert error.__name__ in result["reasons"][0]["message"]
    assert "a fault in flashd" in caplog.text and "Traceback" in caplog.text
