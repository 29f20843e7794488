"""A sample with every property filled in, and the one unknown that a measurement fills in."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from flashd.physics.effects import EFFECTS
from flashd.physics.geometry import WHOLE_FACE, Ring, UnsuitableSample, rings_of
from flashd.shot import Sample

# Heat from a line source takes 0.093·r²/α to reach half its peak at the distance r. This is that time over the
# 0.139·L²/α of a slab, so that it gives the thickness that would take as long.
_SIDEWAYS = 0.67
_SIDEWAYS_FROM_A_STRIP = 0.97  # the same for a plane source, from which it takes 0.135·x²/α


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

    The flash lands on the ring `beam`, and the view has a hole of `view_inner`. Where the two lie apart, the R of
    `biot` includes the way between them. A lone layer with a `through_diffusivity` has its own only along the disc.
    Under a straight `beam` the view is straight too, `radius` is half the foil's width, and its edges lose no heat.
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
    beam: Ring = WHOLE_FACE
    view_inner: float = 0.0
    through_diffusivity: float = 0.0

    def shaped_like(self, sample: Sample) -> "Stack":
        """A copy with the sample's radius, beam, view and through diffusivity."""
        lit, viewed = rings_of(sample)
        through = sample.through_diffusivity
        return self._replace(
            radius=sample.diameter and sample.diameter / 2,
            beam=lit,
            view=viewed.outer,
            view_inner=viewed.inner,
            through_diffusivity=0.0 if through is None or through == "unknown" else through,
        )

    def without_effects(self) -> "Stack":
        return self._replace(**{each.name: 0.0 for each in EFFECTS})  # type: ignore[arg-type]

    @property
    def viewed(self) -> Ring:
        return Ring(self.view_inner, self.view, self.beam.is_straight)

    @property
    def is_masked(self) -> bool:
        return self.beam != WHOLE_FACE

    @property
    def across(self) -> tuple[Slab, ...]:
        """The layers as heat finds them on its way from face to face."""
        if self.through_diffusivity:
            return (self.slabs[0]._replace(diffusivity=self.through_diffusivity),)
        return self.slabs

    @property
    def sideways_resistance(self) -> float:
        """The resistance (m²K/W) of a slab that heat crosses in the time it takes from beam to view.

        It is zero unless the two lie apart.
        """
        if not (self.radius and self.is_masked and self.beam.is_apart_from(self.viewed)):
            return 0.0
        way = abs(self.beam.mean_square_radius - self.viewed.mean_square_radius) * self.radius**2
        factor = _SIDEWAYS_FROM_A_STRIP if self.beam.is_straight else _SIDEWAYS
        return factor * way / sum(slab.conductivity * slab.thickness for slab in self.slabs)

    @property
    def path_resistance(self) -> float:
        """The resistance along the heat's whole way, from the beam to the view, in m²K/W."""
        return self.resistance + self.sideways_resistance

    @property
    def loss_coefficient(self) -> float:
        """h, in W/m²/K."""
        return self.biot / self.path_resistance

    @property
    def thickness(self) -> float:
        return sum(slab.thickness for slab in self.slabs)

    @property
    def resistance(self) -> float:
        """The thermal resistance from face to face, in m²K/W."""
        return sum(slab.thickness / slab.conductivity + slab.contact_resistance for slab in self.across)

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
            raise UnsuitableSample(
                f"a shot measures exactly one unknown (a diffusivity or a contact resistance), not {len(found)}"
            )
        return found[0]

    def filled(self, value: float) -> tuple[Slab, ...]:
        """The layers with the unknown set to `value`."""
        known = self.known[self.layer]
        if self.quantity == "diffusivity":
            slab = Slab(known.thickness, value, known.heat_capacity, known.contact_resistance)
        else:
            slab = Slab(known.thickness, known.diffusivity, known.heat_capacity, value)
        return (*self.known[: self.layer], slab, *self.known[self.layer + 1 :])
