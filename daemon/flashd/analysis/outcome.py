"""What an analysis is asked for and what it gives back."""

from dataclasses import dataclass, field, replace

from flashd.analysis.alternatives.compare import Alternative
from flashd.analysis.check import Check
from flashd.analysis.infer.inference import Inference
from flashd.analysis.infer.posterior import EffectEstimate
from flashd.analysis.prepare.detector import Reading
from flashd.core.choices import ESTIMATES, Method
from flashd.core.reasons import Reason, Repair, gravest_first
from flashd.core.summary import Summary
from flashd.physics.stack import Unknown
from flashd.shot import Array, Mask, Pulse

# A curve that is ruined by one of these causes misfits in every way, and advice on that would send the operator astray.
_CAUSES = ("clipped", "two_flashes", "trigger_offset", "pulse_unknown")
_SYMPTOMS = {
    *_CAUSES,
    "ambiguous",
    "baseline_hidden",
    "fit_failed",
    "implausible",
    "lingering_flash",
    "methods_disagree",
    "model_mismatch",
    "noisy",
    "record_too_short",
    "slow_response",
    "undersampled",
}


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
    """The values and uncertainties are of the unknown, in SI units. `pulse` starts at `pulse_start`.

    `pulse_area` is that under a measured pulse, in its detector's unit times seconds.
    `through` is the fitted diffusivity across an in-plane sample. `across_share` is how far the value rests on the
    time that heat takes from face to face, and so on the thickness. `repeatability` is the relative uncertainty
    from noise alone, and `inference` and `alternatives` hold the fits. There is a `summary` if the value is the fit's.
    """

    unknown: Unknown
    reading: Reading
    reasons: list[Reason]
    pulse: Pulse
    pulse_start: float
    pulse_area: float | None = None
    value: float | None = None
    uncertainty: float | None = None
    view_uncertainty: float = 0.0
    method: Method | None = None
    model: str | None = None
    estimates: dict[str, float | None] = field(default_factory=lambda: dict.fromkeys(ESTIMATES))
    estimate_uncertainties: dict[str, float] = field(default_factory=dict)
    t_inf: float | None = None
    half_time: float | None = None
    biot: float | None = None
    through: EffectEstimate | None = None
    across_share: float = 1.0
    repeatability: float = 0.0
    inference: Inference | None = None
    alternatives: list[Alternative] = field(default_factory=list)
    summary: Summary | None = None
    effects: dict[str, EffectEstimate] = field(default_factory=dict)
    check: Check | None = None
    repairs: list[Repair] = field(default_factory=list)
    comparison: Comparison | None = None

    @property
    def exchange(self) -> float | None:
        return self.effects["exchange"].value if "translucent" in (self.model or "") else None

    def with_reasons(self, *why: Reason) -> "Analysis":
        """A copy with these reasons added: the gravest of each code, gravest first, without a cause's symptoms."""
        by_code: dict[str, Reason] = {}
        for each in gravest_first([*self.reasons, *why]):
            by_code.setdefault(each.code, each)
        causes = [code for code in _CAUSES if code in by_code and by_code[code].severity == "fail"]
        symptoms = set()
        if causes:
            symptoms = _SYMPTOMS - {causes[0]} - {each.code for each in self.reasons}
        return replace(self, reasons=[each for each in by_code.values() if each.code not in symptoms])
