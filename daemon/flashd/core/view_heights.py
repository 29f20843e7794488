"""A record's T∞ for each view that the detector may have."""

from typing import NamedTuple

from flashd.shot import Array

# The shares of the rear face's area that a detector may see. One step moves T∞ by at most 1.5 % at a Biot number of 1.
VIEWS = tuple(step / 20 for step in range(21))


class HeightsByView(NamedTuple):
    """For each of VIEWS: T∞ where the detector looks, in the signal's unit, and the record's evidence for that view.

    There are `diffusivities` only if the view is not stated, and so was fitted for each.
    """

    heights: Array
    log_evidence: Array
    diffusivities: Array | None = None
