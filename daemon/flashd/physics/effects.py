"""What a real sample or rig may add to the textbook curve, and how likely each is before a record is seen.

An effect's name is its setting, its key in a result and its field in `Stack`, where the transfer function and the
simulator take it from. The fit and the verdicts take its prior and its meaning from this table.
"""

import math
from typing import Literal, NamedTuple

from flashd.core.choices import DetectorType

# Most shots of a well-coated sample show none of these. A higher chance makes noisy repeats scatter more, and a
# lower one lets an effect that the noise half hides go unreported.
_UNCOMMON = 0.05


class Effect(NamedTuple):
    """With chance `probability` the effect is there, and its strength then has an exponential prior of mean one.

    The strength is (value / typical) ** power, chosen so that a weak effect changes the curve in proportion to it.
    `typical`, `most` and `doubtful` are multiples of what `relative_to` names. Beyond `doubtful`, an effect that nobody
    stated more likely stands in for something that the model lacks. Effects of one `family` have a common cause: given
    one, each of the others is as likely as not. `meaning` is what the operator is told. An effect that is not
    `with_mask` needs a flash on the whole face.
    """

    name: str
    meaning: str
    typical: float
    most: float
    relative_to: Literal["one", "front_layer", "half_time"] = "one"
    power: int = 1
    probability: float = _UNCOMMON
    family: str = ""
    needs_diameter: bool = False
    in_opaque: bool = True
    with_mask: bool = True
    doubtful: float = math.inf

    @property
    def unit_suffix(self) -> str:
        """The ending of its name among a result's inputs, which gives its SI unit."""
        return {"one": "", "front_layer": "_m", "half_time": "_s"}[self.relative_to]


class Approximate(NamedTuple):
    """An effect that is surely there, with what is known of its size."""

    value: float
    uncertainty: float


class DetectorKind(NamedTuple):
    """The chance that the detector is a thermal one, and the longest lag (s) that it may have."""

    thermal_chance: float
    longest_lag: float


# A thermopile, pyrometer or thermocouple lags by this long (s). Each decade between is as likely as the next.
THERMAL_LAG = (5e-3, 1.0)
DETECTORS: dict[DetectorType | None, DetectorKind] = {
    "photon": DetectorKind(0.0, 1e-3),  # InSb, MCT or a photodiode, with its amplifier
    "thermal": DetectorKind(1.0, math.inf),
    None: DetectorKind(0.1, math.inf),
}
# In half-times of the curve as recorded. Near the boundary the lag equals the sample's slowest mode, so each range has
# an optimum of its own. A curve that is all lag has 1/ln 2.
LONG_LAG = ((0.12, 0.45), (0.45, 1.5))

# A slight penetration cannot be told from other causes of an early rise. This share of its correction is in doubt.
EARLY_RISE_DOUBT = 0.5

EFFECTS = (
    Effect(
        "penetration_depth",
        "the flash is absorbed below the surface",
        typical=0.05,  # as in a rough or porous face; it makes α read 4 % high
        most=1.0,
        relative_to="front_layer",
        power=2,
        doubtful=0.15,
        in_opaque=False,
    ),
    Effect(
        "rear_absorption",
        "some of the flash heats the rear coating",
        typical=0.02,  # what a sputtered metal film lets pass
        most=0.5,
        doubtful=0.2,
        family="translucent",
        in_opaque=False,
    ),
    Effect(
        "exchange",
        "heat radiates from face to face",
        typical=0.05,  # 4σT³L/k between black faces on 2 mm of glass at 200 °C
        most=20.0,
        family="translucent",
        in_opaque=False,
    ),
    Effect(
        "detector_lag",
        "the detector responds slowly",
        typical=0.04,  # it makes α read 4 % low; a much slower detector would not be used
        most=1.0,
        relative_to="half_time",
    ),
    Effect(
        "beam_unevenness",
        "the flash is brighter at the centre",
        typical=0.1,  # as where the holder shades the outer twentieth of the radius
        most=1.0,
        needs_diameter=True,
        with_mask=False,
    ),
)
