"""What a real sample or rig may add to the textbook curve, and how likely each is before a record is seen.

An effect's name is its setting, its key in a result and its field in `Stack`, where the transfer function and the
simulator take it from. The fit and the verdicts take its prior and its meaning from this table.
"""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from flashd.core.choices import DetectorType

# Most shots of a well-coated sample show none of these. A higher chance makes noisy repeats scatter more, and a
# lower one lets an effect that the noise half hides go unreported.
_UNCOMMON = 0.05
NAMED_CHANCE = 0.9  # an effect that is less likely than this is not named; only its symptom is


class Effect(NamedTuple):
    """With chance `probability` the effect is there, and its strength then has an exponential prior of mean one.

    The strength is (value / typical) ** power, chosen so that a weak effect changes the curve in proportion to it. One
    of `either_sign` has a normal prior instead, whose standard deviation is `typical`. `typical`, `most` and `doubtful`
    are multiples of what `relative_to` names. Beyond `doubtful`, an effect that nobody stated more likely stands in for
    something that the model lacks. Effects of one `family` have a common cause: given one, each of the others is as
    likely as not. An effect that is not `with_mask` needs a flash on the whole face. The operator is told its `meaning`
    if it is sure, and otherwise its `symptom`, which other causes have too.
    """

    name: str
    meaning: str
    symptom: str
    typical: float
    most: float
    relative_to: Literal["one", "front_layer", "half_time"] = "one"
    power: int = 1
    probability: float = _UNCOMMON
    family: str = ""
    either_sign: bool = False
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
    None: DetectorKind(0.03, math.inf),  # a lab whose detector is as slow as its sample seldom fails to say so
}
# In half-times of the curve as recorded. Near the boundary the lag equals the sample's slowest mode, so each range has
# an optimum of its own. A curve that is all lag has 1/ln 2.
LONG_LAG = ((0.12, 0.45), (0.45, 1.5))

EFFECTS = (
    Effect(
        "penetration_depth",
        "the flash is absorbed below the surface",
        "the rise starts early",
        typical=0.055,  # as in a rough or porous face; it makes α read 4 % high
        most=1.0,
        relative_to="front_layer",
        power=2,
        doubtful=0.15,
        in_opaque=False,
    ),
    Effect(
        "rear_absorption",
        "some of the flash heats the rear coating",
        "the signal jumps at the flash",
        typical=0.02,  # what a sputtered metal film lets pass
        most=0.5,
        doubtful=0.2,
        family="translucent",
        in_opaque=False,
    ),
    Effect(
        "exchange",
        "heat radiates from face to face",
        "the signal jumps at the flash",
        typical=0.05,  # 4σT³L/k between black faces on 2 mm of glass at 200 °C
        most=20.0,
        family="translucent",
        in_opaque=False,
    ),
    Effect(
        "detector_lag",
        "the detector responds slowly",
        "the rise starts late",
        typical=0.04,  # it makes α read 4 % low; a much slower detector would not be used
        most=1.0,
        relative_to="half_time",
    ),
    Effect(
        "beam_unevenness",
        "the flash is uneven across the face",
        "the top of the rise is out of shape",
        typical=0.15,  # as where the holder shades the outer 7 % of the radius
        either_sign=True,
        most=1.0,
        needs_diameter=True,
        with_mask=False,
    ),
)
EFFECT_NAMED = {each.name: each for each in EFFECTS}


def symptoms(names: Iterable[str], joined_by: str = "and") -> str:
    """What is seen of these effects, in words."""
    return f" {joined_by} ".join(dict.fromkeys(EFFECT_NAMED[name].symptom for name in names))
