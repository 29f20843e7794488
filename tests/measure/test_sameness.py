"""Versions of one flash are known by the noise that they share, and two flashes never are."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashd.measure.find_shots import find_shots
from flashd.measure.same_flash import is_same_flash
from flashd.record import Layout, Part
from flashd.shot import Trace
from tests.support import files
from tests.support.files import CLOCK

EDITS = {
    "a row deleted": lambda t, y: (np.delete(t, 300), np.delete(y, 300)),
    "a value changed": lambda t, y: (t, np.where(np.arange(len(y)) == 200, y + 1, y)),
    "the start trimmed": lambda t, y: (t[10:], y[10:]),
    "the end trimmed": lambda t, y: (t[:-100], y[:-100]),
    "two decimals": lambda t, y: (t, np.round(y, 2)),
}
ALONE = {
    "three figures": lambda t, y: (t, np.array([float(f"{each:.3g}") for each in y])),
    "every other row": lambda t, y: (t[::2], y[::2]),
    "trimmed and set to zero": lambda t, y: (t[10:] - t[10], y[10:]),
}


def part(time, signal):
    return Part(Trace(time, signal))


@given(st.integers(0, 999), st.sampled_from([3e-4, 3e-3, 3e-2]), st.lists(st.sampled_from(list(EDITS)), unique=True))
def test_any_edits_leave_it_one_flash_and_never_join_two(seed, noise, names):
    own, other = (CLOCK, files.rise(seed, noise)), (CLOCK, files.rise(seed + 1, noise))
    original = part(*own)
    for name in names:
        own, other = EDITS[name](*own), EDITS[name](*other)
    assert is_same_flash(original, part(*own)) and is_same_flash(part(*own), original)
    assert not is_same_flash(original, part(*other)) and not is_same_flash(part(*own), part(*other))


@pytest.mark.parametrize("shared", ["hum", "a coarse digitiser", "clipping", "an overlap"])
def test_what_two_flashes_may_share_does_not_make_them_one(shared):
    one, two, later = files.rise(1), files.rise(2), CLOCK
    if shared == "hum":
        one, two = (each + 0.05 * np.sin(2.5 * np.arange(len(CLOCK))) for each in (one, two))
    elif shared == "a coarse digitiser":
        one, two = (np.round(each * 64) / 64 for each in (one, two))
    elif shared == "clipping":
        one, two = (np.minimum(each, 0.5) for each in (one, two))
    else:
        two[:200], later = one[-200:], CLOCK + CLOCK[-200] - CLOCK[0]
    assert not is_same_flash(part(CLOCK, one), part(later, two))


@pytest.mark.long
def test_real_shots_edited_and_beside_their_repeats(data):
    traces = [each.rear.part.rear_trace for each in find_shots([data], lambda _: Layout()) if hasattr(each, "rear")]
    assert len(traces) > 100
    for one, two in pairwise(traces[::3]):
        for name, edit in (EDITS | ALONE).items():
            assert is_same_flash(Part(one), part(*edit(one.time, one.signal))), name
            assert not is_same_flash(Part(one), part(*edit(two.time, two.signal))), name
