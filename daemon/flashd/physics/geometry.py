"""Where on a disc the flash lands and where the detector looks."""

from typing import NamedTuple

import numpy as np
from scipy.special import j1

from flashd.shot import Array, Sample

_POINT = 1e-6  # of the radius, for a spot of no size


class Ring(NamedTuple):
    """As fractions of the disc's radius. With an `inner` of zero it is a spot."""

    inner: float
    outer: float

    def mean_of_mode(self, beta: Array) -> Array:
        """Of J₀(β·r/R) over the ring's area."""
        a, b = self.inner, max(self.outer, _POINT)
        return 2 * (b * j1(beta * b) - a * j1(beta * a)) / (beta * (b * b - a * a))

    def shares(self, bounds: Array) -> Array:
        """Of the ring's area, between each of these radii and the next."""
        areas = np.diff(np.clip(bounds, self.inner, max(self.outer, _POINT)) ** 2)
        return areas / areas.sum()

    def brightness_in(self, view: "Ring") -> float:
        """Of a flash on this ring, averaged over `view`, against the same energy on the whole face."""
        seen = view.shares(np.array([0.0, self.inner, self.outer, 1.0]))[1]
        return float(seen / (self.outer**2 - self.inner**2))

    @property
    def mean_square_radius(self) -> float:
        return (self.inner**2 + self.outer**2) / 2

    def is_apart_from(self, other: "Ring") -> bool:
        return self.inner >= other.outer > 0 or other.inner >= self.outer or self.inner > other.outer


WHOLE_FACE = Ring(0.0, 1.0)


def rings_of(sample: Sample) -> tuple[Ring, Ring]:
    """The lit ring and the viewed one. Raises ValueError if the sample's description does not add up."""
    in_plane = sample.direction == "in_plane"
    if sample.through_diffusivity is not None and not in_plane:
        raise ValueError("`through_diffusivity` goes with `direction: in_plane`")
    if sample.diameter is None:
        if in_plane or sample.beam_diameter or sample.beam_inner_diameter or sample.viewed_inner_diameter:
            raise ValueError("a beam, a ring or an in-plane shot needs the sample's diameter. Set `diameter`")
        return WHOLE_FACE, Ring(0.0, 0.0)
    whole = sample.diameter
    seen = sample.viewed_diameter or (whole if sample.viewed_inner_diameter else 0.0)
    lit = Ring((sample.beam_inner_diameter or 0.0) / whole, min((sample.beam_diameter or whole) / whole, 1.0))
    viewed = Ring((sample.viewed_inner_diameter or 0.0) / whole, min(seen / whole, 1.0))
    for name, ring in (("beam", lit), ("viewed", viewed)):
        if ring.inner and ring.inner >= ring.outer:
            raise ValueError(f"`{name}_inner_diameter` must be less than `{name}_diameter` and the sample's diameter")
    if in_plane and len(sample.layers) > 1:
        raise ValueError("an in-plane shot is of one layer. Give the whole thickness, and leave out `layers`")
    if in_plane and (not lit.is_apart_from(viewed) or (sample.viewed_diameter is None and not viewed.inner)):
        raise ValueError(
            "an in-plane shot needs a lit spot and a viewed ring, or the reverse, that do not overlap. "
            "Set `beam_diameter`, `viewed_diameter`, and `viewed_inner_diameter` or `beam_inner_diameter`"
        )
    return lit, viewed
