"""The names of a budget's lines, and what a budget may lack. Each line is a relative standard uncertainty."""

import math
from collections.abc import Iterable, Mapping
from typing import Protocol

REPEATS, RECORD, DETECTOR_VIEW = "repeats", "record", "detector_view"
RIG = "rig"  # the lab's own figure. The lines of flashd's allowance begin with "rig_".


class HasBudget(Protocol):
    """A shot's result, or a set point."""

    @property
    def sample(self) -> str: ...
    @property
    def unknown(self) -> str: ...
    @property
    def direction(self) -> str: ...
    @property
    def budget(self) -> Mapping[str, float]: ...


def is_allowance(name: str) -> bool:
    """Whether the line is part of flashd's allowance for what the rig may be doing."""
    return name.startswith(f"{RIG}_")


def of_rig(budget: Mapping[str, float]) -> float:
    """The rig's lines together: flashd's allowance, or the lab's own figure."""
    return math.hypot(*(share for name, share in budget.items() if name == RIG or is_allowance(name)))


def stated_lines(budget: Mapping[str, float]) -> dict[str, float]:
    """The lines that come from the settings, and not from a fit."""
    return {
        name: share for name, share in budget.items() if name not in (RECORD, DETECTOR_VIEW) and not is_allowance(name)
    }


def lacks_thickness(measured: HasBudget) -> bool:
    """Whether it has a U with no uncertainty of the thickness in it. Along the plane, the thickness hardly matters."""
    layers = [name.removesuffix("thickness") for name in measured.budget if name.endswith("thickness")]
    if measured.unknown == "diffusivity":
        # A layer with a line for its diffusivity is a known one, and its thickness is not that of the measured layer.
        layers = [each for each in layers if f"{each}diffusivity" not in measured.budget]
    return bool(measured.budget) and measured.direction == "through" and not layers


def thickness_note(shown: Iterable[HasBudget]) -> str:
    """The sentence that goes with these values' U, if it lacks the thickness for any of them. Otherwise it is empty."""
    lacking, complete = set(), set()
    for each in shown:
        if lacks_thickness(each):
            lacking.add(each.sample)
        elif each.budget:
            complete.add(each.sample)
    if not lacking:
        return ""
    names = (f"some shots of {name}" if name in complete else name for name in sorted(lacking))
    which = f" for {', '.join(names)}" if complete else ""
    return f"U holds no uncertainty of the thickness{which}, since none is stated."
