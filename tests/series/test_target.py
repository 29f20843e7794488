"""How many more shots a set point needs, against set points that are then really fired."""

import numpy as np
import pytest

import flashd
from flashd.core.result import Result
from flashd.series import set_point_text
from flashd.series.point import Point
from flashd.series.setpoints import set_points
from tests.series.test_set_points import points
from tests.support import curves


def fired(count, seed=0, noise=0.02, **stated):
    rng = np.random.default_rng(seed)
    stated |= {"thickness": "2 mm", "pulse": "rectangular:1ms"}
    return [Point.of(Result(**flashd.analyse(*curves.record(1e-5, noise, rng), **stated))) for _ in range(count)]


def test_the_count_for_plain_noise_follows_the_root_of_n():
    # 2·√(2²/n + 1²) ≤ 2.5 from n = 7.1 on.
    shots = points([1.0] * 9, own=0.02, shared=0.01, target_uncertainty=0.025)
    assert [set_points(shots[:count])[0].shots_needed for count in (1, 3, 7, 8, 9)] == [7, 5, 1, 0, 0]
    texts = [set_point_text.remarks(set_points(shots[:count])[0]) for count in (3, 8)]
    assert texts == ["5 more shots for the target of ± 2.5 %", "the target of ± 2.5 % is met"]


def test_without_a_target_nothing_is_said_and_the_latest_shot_s_target_counts():
    (group,) = set_points(points([1.0]))
    assert (group.target_uncertainty, group.shots_needed, group.limited_by) == (None, None, None)
    (group,) = set_points(points([1.0], target_uncertainty=0.5) + points([1.0], start=5, target_uncertainty=0.01))
    assert (group.target_uncertainty, group.shots_needed) == (0.01, 2)


def test_one_poor_shot_does_not_put_the_target_out_of_reach():
    # The mean of what they share is (3 + 1·(n − 1))/n %, and twice that is under 2.45 % from n = 9 on.
    sound, poor = (points([1.0], own=1e-4, shared=each, target_uncertainty=0.0245) for each in (0.01, 0.03))
    assert set_points(sound + poor)[0].shots_needed == 7
    assert set_points(sound * 8 + poor)[0].shots_needed == 0


def test_a_set_point_of_failed_shots_needs_another():
    assert set_points(points([1.0], verdict="fail", target_uncertainty=0.5))[0].shots_needed == 1


@pytest.mark.parametrize(
    ("stated", "line", "words"),
    [
        ({"thickness_uncertainty": "20 um", "rig_uncertainty": "0.2 %"}, "thickness", "uncertainty of the thickness"),
        ({"thickness_uncertainty": "1 um", "rig_uncertainty": "1 %"}, "rig", "rig's stated uncertainty"),
        ({"thickness_uncertainty": "3 um"}, "rig_", "allowance for the rig"),
    ],
)
def test_what_keeps_a_target_out_of_reach_is_named(stated, line, words):
    (group,) = set_points(fired(2, target_uncertainty="1 %", **stated))
    assert group.shots_needed is None and group.limited_by.startswith(line) and group.limited_by in group.budget
    said = f"more shots cannot reach the target of ± 1 %, mainly because of the {words}"
    assert set_point_text.progress(group) == said


@pytest.mark.long
@pytest.mark.parametrize(
    "stated", [{"target_uncertainty": "0.5 %", "rig_uncertainty": "0.1 %"}, {"target_uncertainty": "2.6 %"}]
)
def test_the_count_after_two_shots_is_about_the_number_that_it_then_takes(stated):
    foretold, taken = [], []
    for seed in range(8):
        shots = fired(30, seed, **stated)
        groups = [set_points(shots[:count])[0] for count in range(1, len(shots) + 1)]
        is_met = [each.expanded_uncertainty / each.value <= each.target_uncertainty for each in groups]
        assert [each.shots_needed == 0 for each in groups] == is_met
        foretold.append(np.inf if groups[1].shots_needed is None else 2 + groups[1].shots_needed)
        taken.append(1 + is_met.index(True) if any(is_met) else np.inf)
    assert 3 < np.median(taken) < 20 and 1 / 1.5 <= np.median(foretold) / np.median(taken) <= 1.5, (foretold, taken)
