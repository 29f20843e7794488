"""Which shots of a sample and of a reference were fired alike, so that their heights can be compared."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flashd.core.display import celsius
from flashd.core.height import SAME_TEMPERATURE, Height
from flashd.core.input_text import input_row, number

_SAME_SIZE = 0.02  # as far as discs that are cut for one holder differ


class Mismatch(Exception):
    """A set point cannot be compared with the reference. The message gives the cause."""


class Match(NamedTuple):
    """`by_energy` says that all their pulses' energies are known, in one unit. `unlike` were left out."""

    sample: list[Height]
    reference: list[Height]
    by_energy: bool
    unlike: list[Height]


def _is_within(one: float | None, other: float | None, share: float) -> bool:
    if one is None or other is None:
        return one is other
    return abs(one - other) <= share * max(one, other)


def _differs(what: str, own: str | None, other: str | None) -> str:
    return f"the {what} is {own or 'not stated'} for the sample and {other or 'not stated'} for the reference"


def _differences(shot: Height, other: Height, by_energy: bool) -> Iterator[str]:
    """Each way in which two shots were not fired alike, in words. The temperature is not compared."""
    pair = (shot, other)
    if shot.result.rig != other.result.rig:
        yield _differs("rig", shot.result.rig, other.result.rig)
    for key in {**shot.sizes, **other.sizes}:
        sizes = [each.sizes.get(key) for each in pair]
        if not _is_within(sizes[0], sizes[1], _SAME_SIZE):
            yield _differs(f"`{key}`", *(None if size is None else input_row("_m", size)[1] for size in sizes))
    own, others = shot.result.rig_settings, other.result.rig_settings
    for name in sorted(own.keys() & others.keys()):
        if own[name] != others[name]:
            yield _differs(name, number(own[name]), number(others[name]))
    # A rig that states its gain also changes it.
    if (shot.result.gain is None) != (other.result.gain is None):
        yield _differs("gain", *("stated" if each.result.gain else None for each in pair))
    if shot.in_kelvin != other.in_kelvin:
        yield _differs("signal", *("a temperature" if each.in_kelvin else "the detector's own" for each in pair))
    if by_energy:
        if not shot.energy or not other.energy or shot.energy.source != other.energy.source:
            yield "the pulses' energies are not known alike"
    elif shot.nominal_pulse and other.nominal_pulse and shot.nominal_pulse != other.nominal_pulse:
        pulses = _differs("pulse", *(input_row("pulse", each.nominal_pulse)[1] for each in pair))
        yield f"{pulses}, and the records do not give the energies of both"


def _like(shot: Height, others: Sequence[Height], by_energy: bool) -> list[Height]:
    return [each for each in others if next(_differences(shot, each, by_energy), None) is None]


def _at(temperature: float | None, reference: Sequence[Height]) -> list[Height]:
    if not reference:
        raise Mismatch("every shot of the reference has failed")
    there = [each for each in reference if _is_within(each.result.temperature_k, temperature, SAME_TEMPERATURE)]
    if there:
        return there
    known = [each.result.temperature_k for each in reference if each.result.temperature_k]
    if temperature is None or not known:
        raise Mismatch(f"the {'reference' if temperature else 'sample'} states no `temperature`, and the other does")
    nearest = min(known, key=lambda each: abs(each - temperature))
    raise Mismatch(f"the reference has no usable shot at that temperature. Its nearest is at {celsius(nearest)}")


def match(sample: Sequence[Height], temperature: float | None, reference: Sequence[Height]) -> Match:
    """The most shots of a set point that are like each other and like some of the reference's. Raises Mismatch.

    They are compared by their energies if any can be.
    """
    there = _at(temperature, reference)
    for by_energy in (True, False):
        candidates = ((_like(each, sample, by_energy), _like(each, there, by_energy)) for each in sample)
        own, other = max(candidates, key=lambda sides: len(sides[0]) * len(sides[1]))
        if other:
            return Match(own, other, by_energy, [each for each in (*sample, *there) if each not in (*own, *other)])
    raise Mismatch(next(_differences(sample[0], there[0], by_energy=False)))
