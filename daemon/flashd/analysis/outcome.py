"""What an analysis is asked for and what it gives back."""

from dataclasses import dataclass, field

from flashd.analysis.check import Check
from flashd.analysis.infer.average import Average, Finding
from flashd.analysis.prepare.detector import Reading
from flashd.core.choices import Method
from flashd.core.reasons import Reason, Repair
from flashd.physics.stack import Unknown
from flashd.shot import Array, Mask, Pulse

ESTIMATES = ("integral", "integral_loss", "fit", "parker", "clark_taylor", "cowan", "cowan_5", "cowan_10")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The analysed points beside the simulation, in the record's unit and in seconds from the pulse's start."""

    time: Array
    signal: Array
    simulated: Array
    used: Mask
    spike_times: Array


@dataclass(frozen=True, eq=False)
class Analysis:
    """`value`, `uncertainty` and `estimates` are of the unknown, in SI units. `pulse` starts at `pulse_start`.

    `through` is the fitted diffusivity across an in-plane sample. `across_share` is how far the value rests on the
    time that heat takes from face to face, and so on the thickness. `repeatability` is the relative uncertainty
    from noise alone, and `sound` holds the fits.
    """

    unknown: Unknown
    reading: Reading
    reasons: list[Reason]
    pulse: Pulse
    pulse_start: float
    value: float | None = None
    uncertainty: float | None = None
    view_uncertainty: float = 0.0
    method: Method | None = None
    model: str | None = None
    estimates: dict[str, float | None] = field(default_factory=lambda: dict.fromkeys(ESTIMATES))
    t_inf: float | None = None
    half_time: float | None = None
    biot: float | None = None
    through: Finding | None = None
    across_share: float = 1.0
    repeatability: float = 0.0
    sound: Average | None = None
    effects: dict[str, Finding] = field(default_factory=dict)
    check: Check | None = None
    repairs: list[Repair] = field(default_factory=list)
    comparison: Comparison | None = None

    @property
    def exchange(self) -> float | None:
        return self.effects["exchange"].value if "translucent" in (self.model or "") else None
