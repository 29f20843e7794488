"""What a real sample or rig may add to the textbook curve, and how likely each is before a record is seen.

An effect's name is its setting, its key in a result and its field in `Stack`, where the transfer function and the
simulator take it from. The search and the verdicts know effects only through this table.
"""

from typing import Literal, NamedTuple

# Most shots of a well-coated sample show none of these. A higher chance makes noisy repeats scatter more, and a
# lower one lets an effect that the noise half hides go unreported.
_UNCOMMON = 0.05


class Effect(NamedTuple):
    """With chance `probability` the effect is there, and its strength then has an exponential prior of mean one.

    The strength is (value / typical) ** power, so chosen that a weak effect changes the curve in proportion to it.
    `typical` and `most` are in yardsticks. Effects of one `family` have a common cause: given one, each of the others
    is as likely as not. `meaning` is what the operator is told. One that is not
    `with_mask` needs a flash on the whole face.
    """

    name: str
    meaning: str
    typical: float
    most: float
    yardstick: Literal["one", "front_layer", "half_time"] = "one"
    power: int = 1
    probability: float = _UNCOMMON
    family: str = ""
    needs_diameter: bool = False
    in_opaque: bool = True
    with_mask: bool = True

    @property
    def unit_suffix(self) -> str:
        """As in the names of a result's inputs."""
        return {"one": "", "front_layer": "_m", "half_time": "_s"}[self.yardstick]


class Near(NamedTuple):
    """An effect that is surely there, with what is known of its size."""

    value: float
    uncertainty: float


EFFECTS = (
    Effect(
        "penetration_depth",
        "the flash is absorbed below the surface",
        typical=0.05,  # as in a rough or porous face; it makes α read 4 % high
        most=1.0,
        yardstick="front_layer",
        power=2,
        in_opaque=False,
    ),
    Effect(
        "rear_absorption",
        "some of the flash heats the rear coating",
        typical=0.02,  # what a sputtered metal film lets pass
        most=0.5,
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
        yardstick="half_time",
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
