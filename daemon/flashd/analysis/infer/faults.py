"""Faults that bend the curve itself, with their priors. Times are in half-times.

Each comes as a bank of trials, which share its probability. The first parameter is zero for a sound shot.
"""

import math

import numpy as np

from flashd.analysis.infer.terms import Fault, Parameter
from flashd.shot import Array

TRIGGER, CLIPPED, TWO_FLASHES, TWO_PATHS = "trigger_offset", "clipped", "two_flashes", "two_paths"
MEANINGS = {
    TRIGGER: "a flash that is not where the trigger says",
    CLIPPED: "a flattened top",
    TWO_FLASHES: "a second flash",
    TWO_PATHS: "heat crossing at two speeds, as in a cracked, wedged or mixed sample",
}

_CHANCE = 0.01  # for each kind
_DELAY = Parameter(0.0, width=0.5, stride=0.2)
# The detector loses a share of its gain above a fraction of the peak.
_LOST = Parameter(0.0, width=0.5, low=0.0, high=1.0, stride=0.3)
_KNEES = [Parameter(knee, width=0.15, low=0.3, high=0.99, stride=0.05) for knee in (0.5, 0.75, 0.9, 0.96)]
# A second flash has this energy against the first. Any earlier, it is one longer pulse.
_ENERGY, _EARLIEST_SECOND, _SECOND_TIMES = Parameter(0.0, width=0.5, low=0.0, stride=0.3, start=0.2), 0.5, 12
# A share of the face is this much slower or faster than the rest, as a logarithm.
_SHARE = Parameter(0.0, width=0.3, low=0.0, high=0.6, stride=0.15, start=0.2)
_SPEEDS = [Parameter(math.log(speed), width=0.5, stride=0.3) for speed in (0.25, 3.5)]


def _read(age: Array, curve: Array, at: Array) -> Array:
    """The curve at other times. Past the record's end it goes on cooling as it did."""
    cooling = min((curve[-1] - curve[-2]) / (age[-1] - age[-2]), 0.0)
    return np.interp(at, age, curve, left=0.0) + cooling * np.maximum(at - age[-1], 0.0)


def _late(values: Array, age: Array, curve: Array) -> Array:
    return _read(age, curve, age - values[0])


def _flattened(values: Array, age: Array, curve: Array) -> Array:
    lost, knee = values
    return curve - lost * np.maximum(curve - knee * curve.max(), 0.0)


def _twice(values: Array, age: Array, curve: Array) -> Array:
    energy, delay = values
    return curve + energy * _read(age, curve, age - delay)


def _two_paths(values: Array, age: Array, curve: Array) -> Array:
    share, log_speed = values
    return curve + share * (_read(age, curve, age * math.exp(log_speed)) - curve)


def trigger(pulse_measured: bool = False) -> Fault:
    """The flash came this much later than the record says. A pulse trace on the same clock all but rules it out."""
    return Fault(TRIGGER, _CHANCE / (10 if pulse_measured else 1), (_DELAY,), _late)


def banks(last_age: float, pulse_measured: bool, sideways: bool) -> dict[str, list[Fault]]:
    """For a record that runs for `last_age` half-times.

    Along a film, heat often runs at several speeds, and the ring is meant to give their mean. That makes the rise
    start early, which is no reason to doubt a measured pulse.
    """
    times = np.geomspace(_EARLIEST_SECOND, max(last_age - 1, 1.0), _SECOND_TIMES).tolist()
    delays = [Parameter(each, width=each / 3, low=_EARLIEST_SECOND / 2, stride=_DELAY.stride) for each in times]
    found = {
        TRIGGER: [trigger(pulse_measured)] * (not (sideways and pulse_measured)),
        CLIPPED: [Fault(CLIPPED, _CHANCE / len(_KNEES), (_LOST, knee), _flattened) for knee in _KNEES],
        TWO_FLASHES: [Fault(TWO_FLASHES, _CHANCE / len(delays), (_ENERGY, delay), _twice) for delay in delays],
        TWO_PATHS: [Fault(TWO_PATHS, _CHANCE / len(_SPEEDS), (_SHARE, each), _two_paths) for each in _SPEEDS]
        * (not sideways),
    }
    return {name: bank for name, bank in found.items() if bank}
