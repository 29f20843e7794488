"""What a measurement is made of. Frozen, in SI units, with no I/O."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
PulseKind = Literal["instantaneous", "rectangular", "triangular", "exponential", "measured"]

# A lone layer's diffusivity does not depend on its heat capacity, so any typical solid's will do.
_ANY_HEAT_CAPACITY = 2.0e6


def _require_positive(name: str, value: float | None) -> None:
    if value is not None and not (math.isfinite(value) and value > 0):
        raise ValueError(f"{name} must be positive, not {value:g}")


@dataclass(frozen=True, eq=False)
class Trace:
    """A signal in any unit against time in seconds, rising strictly.

    At the `overload_times` the instrument was beyond its range. They are not among the samples.
    """

    time: Array
    signal: Array
    overload_times: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        for name in ("time", "signal", "overload_times"):
            values = np.ascontiguousarray(getattr(self, name), dtype=np.float64).view()
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        if self.time.ndim != 1 or self.time.shape != self.signal.shape:
            raise ValueError("a trace needs one signal value for each time")
        if not (np.isfinite(self.time).all() and np.isfinite(self.signal).all()):
            raise ValueError("a trace must hold finite numbers only")
        if (self.time[1:] <= self.time[:-1]).any():
            raise ValueError("a trace's time must increase from each sample to the next")

    def __len__(self) -> int:
        return len(self.time)


@dataclass(frozen=True)
class Pulse:
    """The flash's power against time.

    `duration` is the length of a rectangular or triangular pulse. `peak` is the time of a triangular pulse's apex,
    or β in the exponential pulse t·exp(−t/β). `trace` is the pulse detector's record, on the rear trace's clock.
    """

    kind: PulseKind = "instantaneous"
    duration: float = 0.0
    peak: float = 0.0
    trace: Trace | None = None

    def __post_init__(self) -> None:
        if self.kind in ("rectangular", "triangular"):
            _require_positive("the pulse's length", self.duration)
        if self.kind == "exponential":
            _require_positive("the pulse's peak time", self.peak)
        if self.kind == "triangular" and not 0 <= self.peak <= self.duration:
            raise ValueError("a triangular pulse's peak must lie within its length")
        if (self.kind == "measured") != (self.trace is not None):
            raise ValueError("a measured pulse, and only a measured one, has a trace")


@dataclass(frozen=True)
class Layer:
    """One layer. `heat_capacity` is ρc in J/m³/K; `contact_resistance` (m²K/W) is to the layer in front.

    None marks the quantity to be measured.
    """

    thickness: float
    diffusivity: float | None = None
    heat_capacity: float = _ANY_HEAT_CAPACITY
    contact_resistance: float | None = 0.0

    def __post_init__(self) -> None:
        _require_positive("thickness", self.thickness)
        _require_positive("diffusivity", self.diffusivity)
        _require_positive("heat capacity", self.heat_capacity)
        _require_positive("contact resistance", self.contact_resistance or None)


@dataclass(frozen=True)
class Sample:
    """A disc of layers, front to rear. The detector sees a central spot of `viewed_diameter` on its rear face.

    The flash lights a central spot of `beam_diameter`, or else the whole face. With an inner diameter, either spot is a
    ring. For the `direction` "in_plane" the layer's diffusivity is that along the disc. `through_diffusivity` is then
    the one across it: a value, "unknown", or None if the two are the same.

    In a slit holder the flash lights a strip of `beam_width` along the middle of a foil that is `diameter` wide. The
    detector sees a strip on either side, between `viewed_inner_width` and `viewed_width`.
    """

    layers: tuple[Layer, ...]
    diameter: float | None = None
    viewed_diameter: float | None = None
    viewed_inner_diameter: float | None = None
    beam_diameter: float | None = None
    beam_inner_diameter: float | None = None
    direction: Literal["through", "in_plane"] = "through"
    through_diffusivity: float | Literal["unknown"] | None = None
    beam_width: float | None = None
    viewed_inner_width: float | None = None
    viewed_width: float | None = None

    def __post_init__(self) -> None:
        if not self.layers:
            raise ValueError("a sample needs at least one layer")
        if self.layers[0].contact_resistance != 0:
            raise ValueError("the first layer has nothing in front of it, so it takes no contact resistance")
        _require_positive("diameter", self.diameter)
        _require_positive("viewed diameter", self.viewed_diameter or None)

    @property
    def thickness(self) -> float:
        return sum(layer.thickness for layer in self.layers)


@dataclass(frozen=True)
class Shot:
    """One flash. Time zero is the trigger; `pulse` is None where nobody said what the flash was like."""

    rear_trace: Trace
    sample: Sample
    pulse: Pulse | None = None
