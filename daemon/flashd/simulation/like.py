"""A rig and a specimen that are like those of a real shot."""

import math
from dataclasses import dataclass, replace

from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.priors import LAG
from flashd.analysis.outcome import Analysis
from flashd.core.reasons import gravest_first, verdict
from flashd.measure.evaluate import Analysed
from flashd.physics import pulses
from flashd.physics.effects import EFFECTS
from flashd.physics.integral import half_time_of
from flashd.settings.sample import SampleSettings
from flashd.simulation.forecast import Rig, foresee, rise_per_fluence
from flashd.simulation.specimen import SimulatedSpecimen

# The settings that describe the rig, and so hold for another specimen.
_OF_THE_RIG = {
    "pulse",
    "pulse_timing_uncertainty",
    "detector",
    LAG,
    f"{LAG}_uncertainty",
    "rig_uncertainty",
    "temperature",
}
_OF_THAT_SHOT = {"trigger_delay", "labels", "reference", "reference_uncertainty", "target_uncertainty", "expansion"}
_FIRST_NOISE = 0.01  # of the peak: a usual rig's, to start from
_ROUNDS = 3  # the scatter is nearly in proportion to the noise, so these bring it within about 1 %


@dataclass(frozen=True)
class Example:
    """The rig and the specimen of a real shot."""

    rig: Rig
    specimen: SimulatedSpecimen

    def on_this_rig(self, settings: SampleSettings) -> SimulatedSpecimen:
        """Another specimen, with no true value yet."""
        own = self.specimen
        of_rig = own.settings.without(own.settings.model_fields_set - _OF_THE_RIG)
        lag = SampleSettings.model_construct(detector_lag=own.effects.detector_lag)
        return SimulatedSpecimen(of_rig.overlaid(settings), {}, lag, own.filter_time)

    def knows_heat_capacities(self, specimen: SimulatedSpecimen) -> bool:
        return self.specimen.described.heat_capacity_known and specimen.described.heat_capacity_known

    def rig_for(self, specimen: SimulatedSpecimen) -> Rig:
        """The rig. Unless ρc is known of both specimens, it is taken to be the same."""
        if self.knows_heat_capacities(specimen):
            return self.rig
        own, other = self.specimen.insulated, specimen.insulated
        ratio = (other.capacity / other.thickness) / (own.capacity / own.thickness)
        return replace(self.rig, noise=self.rig.noise / ratio, loss_coefficient=self.rig.loss_coefficient * ratio)


def _specimen_of(shot: Analysed, main_fit: Fit) -> SimulatedSpecimen:
    sample, stated = shot.specimen.sample, shot.inputs.sample
    used = SampleSettings.model_construct(
        thickness=sample.thickness if len(sample.layers) == 1 else None,
        diameter=sample.diameter,
        temperature=shot.specimen.temperature,
        pulse=shot.shot.pulse if shot.analysis.pulse.trace else shot.analysis.pulse,
        detector=shot.inputs.detector(),
    )
    found = {each.name: getattr(main_fit.stack, each.name) for each in EFFECTS if main_fit.has_effect(each.name)}
    truths: dict[str, float] = {shot.analysis.unknown.quantity: main_fit.value}
    if shot.analysis.through:
        truths["through_diffusivity"] = shot.analysis.through.value
    filter_time = shot.inputs.record.rear.part.filter_time
    settings = stated.without(_OF_THAT_SHOT).overlaid(used)
    return SimulatedSpecimen(settings, truths, SampleSettings.model_construct(None, **found), filter_time)


def _shared_variance(analysis: Analysis) -> float:
    """The part of the record's relative variance that is the same in every repeat."""
    return ((analysis.uncertainty or 0.0) / (analysis.value or 1.0)) ** 2 - analysis.repeatability**2


def example_of(shot: Analysed) -> Example:
    """Raises ValueError if the shot has failed.

    A real rig's noise is filtered, or wanders. It is replaced by the white noise that leaves the same uncertainty.
    """
    analysis = shot.analysis
    if analysis.inference is None or verdict(analysis.reasons) == "fail":
        raise ValueError(f"it has failed with {gravest_first(analysis.reasons)[0].code}. Choose a sound shot")
    main_fit = analysis.inference.main_fit
    specimen = _specimen_of(shot, main_fit)
    time, weights = main_fit.problem.series.time, main_fit.problem.series.weights
    samples = int(weights[time >= 0].sum())
    rig = Rig(
        noise=_FIRST_NOISE * rise_per_fluence(specimen.insulated),
        loss_coefficient=max(main_fit.stack.loss_coefficient, 0.0),
        samples=samples,
        baseline_samples=int(weights[time < 0].sum()),
        half_times=(time[-1] - pulses.bulk_end(specimen.pulse)) / half_time_of(specimen.insulated),
        fastest_rate=samples / time[-1],
    )
    for _ in range(_ROUNDS):
        foreseen = foresee(specimen, rig).analysis
        if not foreseen.repeatability or not analysis.repeatability:
            raise ValueError("its noise cannot be told from it. Choose another shot")
        rig = replace(rig, noise=rig.noise * analysis.repeatability / foreseen.repeatability)
    beyond_noise = math.sqrt(max(_shared_variance(analysis) - _shared_variance(foreseen), 0.0))
    return Example(replace(rig, unexplained=beyond_noise * specimen.sensitivity), specimen)
