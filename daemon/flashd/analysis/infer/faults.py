"""Faults that bend the curve itself. They are fitted to learn whether they are there and how much they matter.

They are never taken as a repair: a result that needs one is flagged.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flashd.shot import Array

FaultKind = Literal["trigger_offset", "clipped", "two_flashes"]

# For each parameter: least, greatest, and the longest step that the fit may take.
_RANGES: dict[FaultKind, list[tuple[float, float, float]]] = {
    "trigger_offset": [(-5.0, 5.0, 0.3)],
    "clipped": [(0.0, 1.0, 0.3), (0.3, 0.99, 0.05)],
    "two_flashes": [(0.0, 10.0, 0.3), (0.2, 30.0, 0.3)],
}


@dataclass(frozen=True)
class Fault:
    """Times are in half-times. The parameters are, by kind:

    - `trigger_offset`: how late the flash came;
    - `clipped`: the share of the gain that is lost, and the fraction of the peak above which it is;
    - `two_flashes`: the second flash's energy against the first, and its delay.
    """

    kind: FaultKind
    parameters: tuple[float, ...]

    @property
    def step_limits(self) -> list[float]:
        return [limit for _, _, limit in _RANGES[self.kind]]

    def moved(self, step: Array) -> "Fault":
        ranges = zip(self.parameters, step, _RANGES[self.kind], strict=True)
        return Fault(self.kind, tuple(min(max(now + float(by), low), high) for now, by, (low, high, _) in ranges))

    def bend(self, age: Array, curve: Array) -> Array:
        """`age` is time in half-times."""
        if self.kind == "clipped":
            lost, knee = self.parameters
            bent: Array = curve - lost * np.maximum(curve - knee * curve.max(), 0.0)
            return bent
        delayed = np.interp(age - self.parameters[-1], age, curve, left=0.0)
        return delayed if self.kind == "trigger_offset" else curve + self.parameters[0] * delayed


def trials(last_age: float) -> list[list[Fault]]:
    """For each kind, slight faults to try on a record that runs for `last_age` half-times."""
    delays = np.geomspace(0.6, max(last_age - 1, 1.0), 12)
    return [
        [Fault("trigger_offset", (delay,)) for delay in (-0.01, 0.01)],
        [Fault("clipped", (0.05, knee)) for knee in (0.6, 0.8, 0.9, 0.96)],
        [Fault("two_flashes", (0.05, float(delay))) for delay in delays],
    ]
