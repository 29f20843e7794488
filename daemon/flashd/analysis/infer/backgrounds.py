"""What else may be in a record, with its priors. Amounts are in units of the rise.

Where a term may have any of several shapes, they come as a bank, and share its probability.
"""

import math
from functools import partial

import numpy as np

from flashd.analysis.infer.terms import Background, Parameter
from flashd.analysis.prepare.cells import Cells
from flashd.physics import pulses
from flashd.shot import Array, Pulse

BASELINE, DRIFT, BEND, LEAK = "baseline", "drift", "bend", "flash_leak"
BLIND, HUMS = ("blind_in_pulse", "blind_after_pulse"), ("hum", "second_hum", "third_hum")
# By its rms size. The first moves α by about 0.2 %; a larger one than the second is no longer a detail, and is
# left for the check to find.
MISFITS = {"slight_misfit": 0.001, "misfit": 0.003, "in_plane_misfit": 0.03}
# On its long way along a foil, heat also goes by the gas, and the mask's edge is never sharp. Only there is it allowed.
SIDEWAYS_MISFIT = "in_plane_misfit"

# Chances. Most rigs let some of the flash reach the detector, and many furnaces are not quite still.
_USUAL, _COMMON, _RARE, _UNSEEN = 0.5, 0.15, 0.05, 0.01
_HUM_CHANCE = 0.5  # that noise which is not white has a steady line in it
_MISFIT_CHANCE = 0.2  # for each size; on a quiet rig the record soon overrules this
_ANY_LEVEL = Parameter(0.0, width=10.0)
_DRIFT, _BEND, _HUM = (Parameter(0.0, width) for width in (0.3, 0.1, 0.05))  # as seen on real rigs, over a window
_LIGHT = Parameter(0.0, width=2.0)  # the flash's own light can be several times the rise
_DECAY_TIMES = (0.015, 0.04, 0.1, 0.22, 0.5)  # in half-times; each stands for a factor of two either way
_FREQUENCY_SPAN = 10  # the logarithm of the fastest hum over the slowest; each octave is as likely as the next
_BUMP_SPACING = 0.5  # in the logarithm of time, in which the rise itself has about this width
_FIRST_BUMP = 1 / 32  # half-times: half a cell


def baseline() -> Background:
    return Background(BASELINE, 1.0, (_ANY_LEVEL,), lambda time, _: np.ones((1, len(time))))


def drift(end: float, has_baseline: bool) -> Background:
    """With no baseline to show it, a drift is just another way to excuse a misfit, and needs more evidence."""
    return Background(DRIFT, _COMMON if has_baseline else _UNSEEN, (_DRIFT,), lambda time, _: time[None] / end)


def bend(end: float) -> Background:
    return Background(BEND, _RARE, (_BEND,), lambda time, _: (time[None] / end) ** 2, needs=DRIFT)


def blind(name: str, cells: Cells, chosen: range) -> Background:
    """The flash dazzles the detector: each of these cells may hold anything, and so says nothing of the sample."""
    own = (cells.spread_out(np.arange(len(cells.time), dtype=float)) == np.array(chosen)[:, None]).astype(float)
    return Background(name, _USUAL if name == BLIND[0] else _RARE, (_LIGHT,) * len(chosen), lambda *_: own)


def misfits(half_time: float, time: Array, sideways: bool) -> list[Background]:
    """Whatever the sample does that the model lacks: Kennedy and O'Hagan's discrepancy.

    It is a smooth random function of the logarithm of time, made of overlapping bumps.
    """
    ages = np.log(np.maximum(time / half_time, _FIRST_BUMP))
    centres = np.arange(ages[0], ages[-1] + _BUMP_SPACING, _BUMP_SPACING)
    bumps = np.exp(-(((ages - centres[:, None]) / _BUMP_SPACING) ** 2))
    bumps *= (time > 0) / np.sqrt((bumps**2).sum(axis=0))

    def shapes(*_: object) -> Array:
        return bumps

    return [
        Background(name, _MISFIT_CHANCE, (Parameter(0.0, size),) * len(centres), shapes)
        for name, size in MISFITS.items()
        if sideways or name != SIDEWAYS_MISFIT
    ]


def _decay(start: float, time: Array, log_time: float) -> Array:
    return (np.exp(-np.maximum(time - start, 0.0) / math.exp(log_time)) * (time >= start))[None]


def leaks(half_time: float, longest: float, pulse: Pulse, clear: float) -> list[Background]:
    """The flash's light: in the pulse's own shape, or dying away from the flash or from when the detector is `clear`.

    The tuning is the logarithm of the time constant (s). Rear absorption is the other account of such a decay; with
    both, a candidate could bend to any shape.
    """
    times = [math.log(each * half_time) for each in _DECAY_TIMES if each * half_time < longest]
    tunings = [Parameter(each, width=math.log(2), high=math.log(longest), stride=0.5) for each in times]
    light, chance = _LIGHT._replace(low=0.0), _RARE / (2 * len(times) + 1)
    bank = [
        Background(LEAK, chance, (light, each), shapes, tuned=True, needs=needs, excludes="rear_absorption")
        for shapes, needs in ((partial(_decay, 0.0), ""), (partial(_decay, clear), BLIND[0]))
        for each in tunings
    ]
    length = pulses.bulk_end(pulse)
    return [*bank, Background(LEAK, chance, (light,), lambda time, _: pulses.power(pulse, time)[None] * length / 2)]


def hum(name: str, cycles: float, fewest: float, cells: Cells) -> Background:
    """A steady sine. The tuning is its number of cycles in the window, and it stands for half a cycle either way."""
    centre, length = cells.time.mean(), np.ptp(cells.time)

    def shapes(time: Array, cycles: float) -> Array:
        phase = (time - centre) * (2 * math.pi * cycles / length)
        return np.array([np.cos(phase), np.sin(phase)])

    tuning = Parameter(cycles, width=0.5, low=fewest, stride=0.25)
    return Background(name, _HUM_CHANCE / (_FREQUENCY_SPAN * cycles), (_HUM, _HUM, tuning), shapes, tuned=True)
