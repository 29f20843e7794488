"""Steady sines in a record: from the mains, a pump or a furnace's controller. Frequencies are in Hz."""

import math

import numpy as np

from flashd.analysis.infer.background import HUM, RARE, Group, group
from flashd.analysis.prepare.cells import Cells
from flashd.shot import Array

SLOWEST = 1.2  # cycles in the window; slower hum is the baseline's wander
_LONGEST_STEP = 0.25  # cycles in the window, up to which a change of frequency is about linear


def hum_group(frequency: float, time: Array, cells: Cells) -> Group:
    """A cosine and a sine, and the same times the time from the window's middle, which take up a wrong frequency."""
    offset = time - (time[0] + time[-1]) / 2
    waves = np.array([np.cos(2 * math.pi * frequency * offset), np.sin(2 * math.pi * frequency * offset)])
    return group(HUM, np.vstack([waves, waves * offset / np.ptp(time)]), cells, most=1.0, sparsity=RARE)


def retuned(frequency: float, amounts: Array, time: Array) -> float:
    """A better frequency in Hz, by Newton's step to where the last two shapes of `hum_group` are not needed."""
    cosine, sine = amounts[:2]
    late_cosine, late_sine = amounts[2:]
    cycles = (late_cosine * sine - late_sine * cosine) / (2 * math.pi * (cosine**2 + sine**2) or 1.0)
    window = np.ptp(time)
    change = np.clip(cycles, -_LONGEST_STEP, _LONGEST_STEP)
    return float(max(frequency * window + change, SLOWEST) / window)
