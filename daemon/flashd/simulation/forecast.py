"""How well a rig would measure a specimen, from the analysis of its noiseless record."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from flashd.analysis.infer.scatter import scatter_from_choice
from flashd.analysis.outcome import Analysis
from flashd.analysis.prepare.detector import WINDOW
from flashd.core.result import Result
from flashd.measure.evaluate import measurement_of
from flashd.physics import pulses
from flashd.physics.forward import ForwardModel
from flashd.physics.integral import half_time_of
from flashd.physics.stack import Stack
from flashd.series.point import Point
from flashd.series.target import Need, Outlook, outlook, shots_needed
from flashd.shot import Trace
from flashd.simulation.rig import Recording
from flashd.simulation.specimen import SimulatedSpecimen

# More than the analysis keeps. A longer record is foreseen from this many samples, each with the noise of their mean.
_MOST_SAMPLES = 4000
_BEYOND_WINDOW = 1.5 * WINDOW  # half-times of the insulated specimen. Nothing later reaches the analysis.


def rise_per_fluence(stack: Stack) -> float:
    """The T∞ of the insulated sample, in K for each J/m² that it absorbs where it is lit."""
    lit = np.diff(stack.beam.area_within(np.array([stack.beam.inner, stack.beam.outer])))
    return float(lit[0]) / stack.capacity


@dataclass(frozen=True)
class Rig:
    """What stays the same from one specimen to the next.

    `noise` is one sample's white noise over the absorbed flash, in K per J/m². `loss_coefficient` is h, in W/m²/K.
    After the pulse, the rig records for so many `half_times`, and takes fewer `samples` if they would exceed its
    `fastest_rate` in Hz. `unexplained` is the relative uncertainty of the crossing time that its real records have
    beyond their noise, from whatever the model lacks.
    """

    noise: float
    loss_coefficient: float
    samples: int
    baseline_samples: int
    half_times: float
    fastest_rate: float = math.inf
    unexplained: float = 0.0

    def biot_of(self, specimen: SimulatedSpecimen) -> float:
        return self.loss_coefficient * specimen.insulated.resistance

    def recording_of(self, specimen: SimulatedSpecimen) -> Recording:
        length = pulses.bulk_end(specimen.pulse) + self.half_times * half_time_of(specimen.insulated)
        share = min(1.0, length * self.fastest_rate / self.samples)
        return Recording(max(round(share * self.samples), 1), round(share * self.baseline_samples), 0.0, length)

    def with_biot(self, specimen: SimulatedSpecimen, biot: float) -> Self:
        return replace(self, loss_coefficient=biot / specimen.insulated.resistance)

    def with_length(self, specimen: SimulatedSpecimen, seconds: float) -> Self:
        return replace(self, half_times=(seconds - pulses.bulk_end(specimen.pulse)) / half_time_of(specimen.insulated))

    def with_noise(self, specimen: SimulatedSpecimen, of_peak: float) -> Self:
        """A copy whose noise is this share of that specimen's peak rise."""
        peak = float(_noiseless(specimen, self)[0].signal.max())
        return replace(self, noise=of_peak * peak * rise_per_fluence(specimen.insulated))


@dataclass(frozen=True)
class Forecast:
    """`result` is the noiseless record's, with the uncertainties of one noisy shot. `noise` is a share of the peak."""

    specimen: SimulatedSpecimen
    recording: Recording
    noise: float
    biot: float
    analysis: Analysis
    result: Result

    @cached_property
    def scatter(self) -> float | None:
        """The relative standard deviation of repeats."""
        if self.analysis.inference is None or self.analysis.value is None:
            return None
        return math.hypot(self.analysis.repeatability, scatter_from_choice(self.analysis.inference.main_fit))

    @cached_property
    def _shot(self) -> Point:
        return Point.of(self.result)

    def after(self, repeats: int) -> Outlook | None:
        """The set point of so many shots. None if they fail."""
        return outlook([self._shot], repeats - 1) if self._shot.counts else None

    def repeats_for(self, target: float) -> Need:
        """How many shots in all reach this relative U. No number will do if they fail."""
        need = shots_needed([self._shot], target) if self._shot.counts else Need(None)
        return need if need.shots is None else Need(1 + need.shots)


def _noiseless(specimen: SimulatedSpecimen, rig: Rig) -> tuple[Trace, float]:
    """What the analysis would use of the record, and the number of the rig's samples that each sample stands for."""
    whole = rig.recording_of(specimen)
    assert whole.length is not None
    reach = pulses.bulk_end(specimen.pulse) + _BEYOND_WINDOW * half_time_of(specimen.insulated)
    most = math.ceil(reach * whole.samples / whole.length)
    after, before = min(whole.samples, most), min(whole.baseline_samples, most)
    together = max(1.0, after / _MOST_SAMPLES)
    clock = np.arange(-round(before / together), round(after / together) + 1) * together * whole.length / whole.samples
    model = ForwardModel(specimen.pulse, clock, half_time_of(specimen.insulated))
    return Trace(clock, model.curve(specimen.with_loss(rig.biot_of(specimen)))), together


def _widened(analysis: Analysis, relative: float) -> Analysis:
    """The analysis with this much more uncertainty, which repeats have in common."""
    if analysis.value is None or analysis.uncertainty is None:
        return analysis
    summary = analysis.summary and replace(analysis.summary, common=math.hypot(analysis.summary.common, relative))
    return replace(analysis, uncertainty=math.hypot(analysis.uncertainty, relative * analysis.value), summary=summary)


def foresee(specimen: SimulatedSpecimen, rig: Rig) -> Forecast:
    """Raises ValueError if the specimen's description does not add up."""
    trace, together = _noiseless(specimen, rig)
    noise = rig.noise / rise_per_fluence(specimen.insulated)
    analysed = specimen.analysed(specimen.as_recorded(trace), foreseen_noise=noise / math.sqrt(together))
    analysed = analysed._replace(analysis=_widened(analysed.analysis, rig.unexplained / specimen.sensitivity))
    return Forecast(
        specimen=specimen,
        recording=rig.recording_of(specimen),
        noise=noise / (float(trace.signal.max()) or 1.0),
        biot=rig.biot_of(specimen),
        analysis=analysed.analysis,
        result=measurement_of(analysed).result,
    )
