"""Where on a disc or a foil the flash lands and where the detector looks."""

from typing import NamedTuple

import numpy as np
from scipy.special import j1

from flashd.shot import Array, Sample

_POINT = 1e-6  # of the radius, for a spot of no size
_WIDTHS = "`beam_width`, `viewed_inner_width` and `viewed_width`"


class UnsuitableSample(ValueError):
    """The sample's description does not add up, whatever the record."""


class Ring(NamedTuple):
    """A ring whose radii are fractions of the disc's radius. With an `inner` of zero it is a spot.

    In a slit holder it `is_straight`: the two strips between these distances from the foil's middle line.
    """

    inner: float
    outer: float
    is_straight: bool = False

    def mean_of_mode(self, beta: Array) -> Array:
        """The mean over its area of J₀(β·r/R) for a ring, and of cos(β·x/R) for strips."""
        a = self.inner
        b = max(self.outer, _POINT)
        if self.is_straight:
            return np.cos(beta * (a + b) / 2) * np.sinc(beta * (b - a) / (2 * np.pi))
        return 2 * (b * j1(beta * b) - a * j1(beta * a)) / (beta * (b * b - a * a))

    def area_within(self, distance: Array) -> Array:
        """The share of the whole face that lies nearer to the centre, or to the middle line."""
        return distance if self.is_straight else distance**2

    def shares(self, bounds: Array) -> Array:
        """The share of the ring's area between each of these radii and the next."""
        areas = np.diff(self.area_within(np.clip(bounds, self.inner, max(self.outer, _POINT))))
        return areas / areas.sum()

    def brightness_in(self, view: "Ring") -> float:
        """The mean brightness in `view` of a flash on this ring, over that of the same energy on the whole face."""
        edges = np.array([0.0, self.inner, self.outer, 1.0])
        return float(view.shares(edges)[1] / np.diff(self.area_within(edges))[1])

    @property
    def mean_square_radius(self) -> float:
        if self.is_straight:
            return (self.inner**2 + self.inner * self.outer + self.outer**2) / 3
        return (self.inner**2 + self.outer**2) / 2

    def is_apart_from(self, other: "Ring") -> bool:
        return self.inner >= other.outer > 0 or other.inner >= self.outer or self.inner > other.outer


WHOLE_FACE = Ring(0.0, 1.0)


def domed_brightness(unevenness: float, view: Ring) -> float:
    """The mean brightness in `view` of a flash that goes as 1 + unevenness·(1 − 2r²/R²). Over the face it is 1."""
    return 1 + unevenness * (1 - 2 * view.mean_square_radius)


def _rings(sample: Sample, whole: float) -> tuple[Ring, Ring]:
    seen = sample.viewed_diameter or (whole if sample.viewed_inner_diameter else 0.0)
    lit = Ring((sample.beam_inner_diameter or 0.0) / whole, min((sample.beam_diameter or whole) / whole, 1.0))
    viewed = Ring((sample.viewed_inner_diameter or 0.0) / whole, min(seen / whole, 1.0))
    for name, ring in (("beam", lit), ("viewed", viewed)):
        if ring.inner and ring.inner >= ring.outer:
            raise UnsuitableSample(
                f"`{name}_inner_diameter` must be less than `{name}_diameter` and the sample's diameter"
            )
    is_view_stated = sample.viewed_diameter is not None or viewed.inner
    if sample.direction == "in_plane" and not (lit.is_apart_from(viewed) and is_view_stated):
        raise UnsuitableSample(
            "an in-plane shot needs a lit spot and a viewed ring, or the reverse, that do not overlap. "
            "Set `beam_diameter`, `viewed_diameter`, and `viewed_inner_diameter` or `beam_inner_diameter`. "
            f"For a slit holder, set {_WIDTHS}"
        )
    return lit, viewed


def _strips(sample: Sample, whole: float) -> tuple[Ring, Ring]:
    lit = sample.beam_width
    inner = sample.viewed_inner_width
    outer = sample.viewed_width
    if not (lit and inner and outer) or sample.direction != "in_plane":
        raise UnsuitableSample(f"a slit holder needs all of {_WIDTHS}, and `direction: in_plane`")
    if not lit <= inner < min(outer, whole):
        raise UnsuitableSample(f"{_WIDTHS} must rise in that order, and the strips must lie within `diameter`")
    return Ring(0.0, lit / whole, True), Ring(inner / whole, min(outer / whole, 1.0), True)


def rings_of(sample: Sample) -> tuple[Ring, Ring]:
    """The lit ring and the viewed one. Raises UnsuitableSample if the sample's description does not add up."""
    in_plane = sample.direction == "in_plane"
    has_slit = bool(sample.beam_width or sample.viewed_inner_width or sample.viewed_width)
    if sample.through_diffusivity is not None and not in_plane:
        raise UnsuitableSample("`through_diffusivity` goes with `direction: in_plane`")
    if sample.diameter is None:
        if in_plane or has_slit or sample.beam_diameter or sample.beam_inner_diameter or sample.viewed_inner_diameter:
            raise UnsuitableSample("a beam, a ring or an in-plane shot needs the sample's diameter. Set `diameter`")
        return WHOLE_FACE, Ring(0.0, 0.0)
    if in_plane and len(sample.layers) > 1:
        raise UnsuitableSample("an in-plane shot is of one layer. Give the whole thickness, and leave out `layers`")
    if has_slit:
        return _strips(sample, sample.diameter)
    return _rings(sample, sample.diameter)
