"""A specimen whose true values are known, and the analysis of a record that was simulated for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property

from flashd.analysis.prepare.pulse import clean_pulse
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.evaluate import Analysed, analyse_record
from flashd.measure.inputs import Inputs
from flashd.measure.shot_record import NamedPart, Record
from flashd.measure.specimen import Specimen, resolve_specimen
from flashd.physics import integral
from flashd.physics.effects import EFFECTS
from flashd.physics.stack import Stack, Unknown
from flashd.record import Metadata, Part
from flashd.settings.config import Source
from flashd.settings.sample import SampleSettings
from flashd.shot import Pulse, Trace


def _record(part: Part) -> Record:
    return Record("simulation", datetime.now(UTC), NamedPart("simulated", part))


def _analysis_settings(settings: SampleSettings) -> AnalysisSettings:
    return AnalysisSettings("simulation", {"simulated": settings}, Source.model_construct(sample="simulated"))


@dataclass(frozen=True)
class SimulatedSpecimen:
    """`truths` gives the unknown's true value, by the name of its quantity. Its properties raise ValueError.

    It has the `effects` as well as those in `settings`, but the analysis is told of the latter only. `filter_time` is
    what the rig states of its detector's filter.
    """

    settings: SampleSettings
    truths: Mapping[str, float]
    effects: SampleSettings = field(default_factory=SampleSettings)
    filter_time: float | None = None

    @cached_property
    def described(self) -> Specimen:
        return resolve_specimen(Inputs(_record(Part()), _analysis_settings(self.settings)))

    @cached_property
    def unknown(self) -> Unknown:
        return Unknown.of(self.described.sample)

    @property
    def truth(self) -> float:
        quantity = self.unknown.quantity
        if quantity not in self.truths:
            raise ValueError(f"give the true value of the sample's unknown with --{quantity.replace('_', '-')}")
        return self.truths[quantity]

    @cached_property
    def insulated(self) -> Stack:
        """The specimen as it truly is, but for its loss of heat."""
        sample = self.described.sample
        slabs = self.unknown.filled(self.truth)
        true = self.settings.overlaid(self.effects)
        present = {each.name: getattr(true, each.name) or 0.0 for each in EFFECTS}
        for each in EFFECTS:
            if each.needs_diameter and present[each.name] and not sample.diameter:
                raise ValueError(f"`{each.name}` needs the sample's --diameter")
        seen = sample.diameter if sample.viewed_diameter is None else sample.viewed_diameter
        stack = Stack(slabs, **present).shaped_like(replace(sample, viewed_diameter=seen))  # type: ignore[arg-type]
        if sample.through_diffusivity == "unknown":
            return stack._replace(through_diffusivity=self.truths.get("through_diffusivity", self.truth))
        return stack

    def with_loss(self, biot: float) -> Stack:
        """`biot` is hL/k from face to face, even where the heat's way is longer."""
        return self.insulated._replace(biot=biot * self.insulated.path_resistance / self.insulated.resistance)

    @property
    def sensitivity(self) -> float:
        """The unknown's share of the time that heat takes to cross the sample."""
        stack = self.insulated
        share = 1.0
        if stack.through_diffusivity:
            share -= integral.delay(stack.across) / integral.effective_delay(stack)
        return share * integral.sensitivity(self.unknown, self.truth)

    @cached_property
    def pulse(self) -> Pulse:
        pulse = self.settings.pulse or Pulse()
        if pulse.trace is None:
            return pulse
        cleaned = clean_pulse(pulse.trace)
        if cleaned is None or cleaned.pulse is None:
            raise ValueError("no pulse stands out of the pulse trace")
        return cleaned.pulse

    def as_recorded(self, trace: Trace) -> Trace:
        """A trace whose time counts from the flash, on the trigger's clock."""
        return Trace(trace.time + (self.settings.overlaid(self.effects).trigger_delay or 0.0), trace.signal)

    def analysed(self, trace: Trace, foreseen_noise: float | None = None) -> Analysed:
        pulse = self.pulse
        part = Part(trace, pulse.trace, Metadata(pulse=None if pulse.trace else pulse), filter_time=self.filter_time)
        settings = _analysis_settings(self.settings.model_copy(update={"pulse": None}))
        return analyse_record(_record(part), settings, foreseen_noise)
