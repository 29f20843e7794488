"""What an everyday rig may be doing that the model lacks. A result is never corrected for these.

They widen its uncertainty, and an effect is believed only as far as it explains the record better than they do. Each
name is a line of the budget.
"""

from typing import NamedTuple

BEAM, TIMING, HOLDER, COOLING, BEND = "rig_beam", "rig_timing", "rig_holder", "rig_cooling", "rig_detector"


class Imperfection(NamedTuple):
    """Its amount is normal about zero, with the standard deviation `size`. `meaning` is what the operator is told."""

    size: float
    meaning: str


IMPERFECTIONS = {
    # As `beam_unevenness`. A holder that shades the outer 4 % of the radius gives this much.
    BEAM: Imperfection(0.08, "a beam that is brighter or dimmer at the rim"),
    # A share of the time to a nominal pulse's centroid. A lamp that droops by half moves it by this much.
    TIMING: Imperfection(0.1, "a pulse that is not quite the nominal one"),
    # A share of the rise.
    HOLDER: Imperfection(0.03, "a holder that warms too"),
    # A share of the fitted cooling rate. The model has one loss coefficient for every surface.
    COOLING: Imperfection(0.2, "heat that is not lost evenly"),
    # b in T + b·T², with T in units of the rise. Planck's law gives this for 2 K at room temperature and 5 µm.
    BEND: Imperfection(0.03, "a detector that is not linear"),
}
HOLDER_TIME = 5.0  # half-times: the time constant with which a holder follows the disc


class RigKind(NamedTuple):
    """The share `chance` of all rigs has imperfections of `scale` times those sizes."""

    scale: float
    chance: float


RIGS = (
    RigKind(scale=0.0, chance=0.75),  # sound, as far as a record can show; any less, and faint real effects go unseen
    RigKind(scale=1.0, chance=0.24),  # everyday
    RigKind(scale=3.0, chance=0.01),  # poor, so that a gross imperfection is not taken for an effect either
)
