"""The set point of a contact resistance has each part of its uncertainty once."""

import json

import numpy as np
import pytest

from flashd import History
from tests.support import files, truth
from tests.support.schemas import back_to_release_0_3
from tests.support.station import Station

LAYER = {"thickness": "1 mm", "density": "2 g/cm3", "specific_heat": "1 J/g/K", "diffusivity": "100 mm2/s"}
JOINT = {"layers": [LAYER | {"thickness_uncertainty": "5 um"}, LAYER | {"contact_resistance": "unknown"}]}


def test_a_lone_shots_set_point_is_as_uncertain_as_the_shot_also_after_an_upgrade(tmp_path, database_url):
    rise = truth.layered(files.CLOCK, [(1e-3, 1e-4, 2e6, 0.0), (1e-3, 1e-4, 2e6, 5e-6)])
    noisy = rise / rise.max() + np.random.default_rng(0).normal(0, 0.02, len(rise))
    settings = f"samples: {json.dumps({'default': JOINT | {'pulse': 'instantaneous'}})}"
    with Station(tmp_path, database_url, settings) as station:
        (shot,) = station.take("a.csv", files.plain_csv(files.CLOCK, noisy))
    assert shot["contact_resistance_m2k_w"] == pytest.approx(5e-6, rel=0.1)
    expected = shot["contact_resistance_combined_uncertainty_m2k_w"]

    def of_set_point():
        with History(database_url) as history:
            return history.set_points()[0]["combined_uncertainty"]

    assert of_set_point() == pytest.approx(expected, rel=1e-6)
    back_to_release_0_3(database_url)
    assert of_set_point() == pytest.approx(expected, rel=1e-6)
