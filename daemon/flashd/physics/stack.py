"""A sample with every property filled in, and the one unknown that a measurement fills in."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from flashd.shot import Sample


class Slab(NamedTuple):
    """A layer with nothing unknown, in the units of `Layer`."""

    thickness: float
    diffusivity: float
    heat_capacity: float
    contact_resistance: float = 0.0

    @property
    def conductivity(self) -> float:
        return self.diffusivity * self.heat_capacity


class Stack(NamedTuple):
    """Everything that sets the shape of the rear face's curve, apart from the pulse.

    `biot` is h·R, with h the loss coefficient of each surface and R the resistance from face to face; for one layer
    that is hL/k. `exchange` is G·R, with G the radiative conductance between the faces. With a `radius` the side
    loses heat too, and the detector averages over the central fraction `view` of that radius.

    The share `rear_absorption` of the flash is absorbed in the rear face. The rest fades into the front layer as
    exp(−x/δ), with δ the `penetration_depth` (m). The detector follows with the time constant `detector_lag` (s).
    Across a disc the flash goes as 1 + c·(1 − 2r²/R²), with c the `beam_unevenness`.
    """

    slabs: tuple[Slab, ...]
    biot: float = 0.0
    exchange: float = 0.0
    radius: float | None = None
    view: float = 0.0
    penetration_depth: float = 0.0
    rear_absorption: float = 0.0
    detector_lag: float = 0.0
    beam_unevenness: float = 0.0

    @property
    def thickness(self) -> float:
        return sum(slab.thickness for slab in self.slabs)

    @property
    def resistance(self) -> float:
        """From face to face, m²K/W."""
        return sum(slab.thickness / slab.conductivity + slab.contact_resistance for slab in self.slabs)

    @property
    def capacity(self) -> float:
        """Heat capacity per area, J/m²/K."""
        return sum(slab.thickness * slab.heat_capacity for slab in self.slabs)


@dataclass(frozen=True)
class Unknown:
    """Which quantity of which layer is being measured, with the rest of the layers."""

    quantity: Literal["diffusivity", "contact_resistance"]
    layer: int
    known: tuple[Slab, ...]

    @classmethod
    def of(cls, sample: Sample) -> "Unknown":
        slabs = tuple(
            Slab(layer.thickness, layer.diffusivity or 1.0, layer.heat_capacity, layer.contact_resistance or 0.0)
            for layer in sample.layers
        )
        found = [cls("diffusivity", i, slabs) for i, layer in enumerate(sample.layers) if layer.diffusivity is None]
        found += [
            cls("contact_resistance", i, slabs)
            for i, layer in enumerate(sample.layers)
            if layer.contact_resistance is None
        ]
        if len(found) != 1:
            raise ValueError(
                f"a shot measures exactly one unknown (a diffusivity or a contact resistance), not {len(found)}"
            )
        return found[0]

    def filled(self, value: float) -> tuple[Slab, ...]:
        """The layers with the unknown set to `value`."""
        thickness, diffusivity, heat_capacity, contact = self.known[self.layer]
        if self.quantity == "diffusivity":
            slab = Slab(thickness, value, heat_capacity, contact)
        else:
            slab = Slab(thickness, diffusivity, heat_capacity, value)
        return (*self.known[: self.layer], slab, *self.known[self.layer + 1 :])
