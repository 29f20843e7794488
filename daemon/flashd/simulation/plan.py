"""A shot of a described sample, and how well flashd would measure it."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from flashd.analysis.prepare.pulse import clean_pulse
from flashd.core.result import Result
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.evaluate import measure_record
from flashd.measure.inputs import Inputs
from flashd.measure.shot_record import NamedPart, Record
from flashd.measure.specimen import resolve_specimen
from flashd.physics import integral
from flashd.physics.effects import EFFECTS
from flashd.physics.stack import Stack, Unknown
from flashd.record import Metadata, Part
from flashd.settings.config import Source
from flashd.settings.sample import SampleSettings
from flashd.shot import Pulse, Trace
from flashd.simulation.rig import Recording, simulate_trace


@dataclass(frozen=True)
class Trial:
    """`sensitivity` is the unknown's share of the time that heat takes to cross the sample."""

    trace: Trace
    pulse: Pulse
    truth: float
    sensitivity: float
    result: Result


def _record(part: Part) -> Record:
    return Record("simulation", datetime.now(UTC), NamedPart("simulated", part))


def try_sample(
    settings: SampleSettings,
    truths: dict[str, float],
    biot: float,
    effects: SampleSettings,
    recording: Recording,
    seed: int | None,
) -> Trial:
    """A simulated shot and its result. `truths` gives the unknown's true value, by the name of its quantity.

    The shot has the `effects` as well as those in `settings`, but the analysis is told of the latter only.
    """
    analysis_settings = AnalysisSettings(
        "simulation", {"simulated": settings}, Source.model_construct(sample="simulated")
    )
    sample = resolve_specimen(Inputs(_record(Part()), analysis_settings)).sample
    unknown = Unknown.of(sample)
    if unknown.quantity not in truths:
        raise ValueError(f"give the true value of the sample's unknown with --{unknown.quantity.replace('_', '-')}")
    true = settings.overlaid(effects)
    present = {each.name: getattr(true, each.name) or 0.0 for each in EFFECTS}
    for each in EFFECTS:
        if each.needs_diameter and present[each.name] and not sample.diameter:
            raise ValueError(f"`{each.name}` needs the sample's --diameter")
    stack = Stack(unknown.filled(truths[unknown.quantity]), biot, **present)  # type: ignore[arg-type]
    seen = sample.diameter if sample.viewed_diameter is None else sample.viewed_diameter
    stack = stack.shaped_like(replace(sample, viewed_diameter=seen))
    if sample.through_diffusivity == "unknown":
        stack = stack._replace(through_diffusivity=truths.get("through_diffusivity", truths[unknown.quantity]))
    stack = stack._replace(biot=biot * stack.path_resistance / stack.resistance)
    share = 1.0
    if stack.through_diffusivity:
        share -= integral.delay(stack.across) / integral.effective_delay(stack)
    pulse = settings.pulse or Pulse()
    if pulse.trace is not None:
        cleaned = clean_pulse(pulse.trace)
        if cleaned is None or cleaned.pulse is None:
            raise ValueError("no pulse stands out of the pulse trace")
        pulse = cleaned.pulse
    trace = simulate_trace(stack, pulse, recording, np.random.default_rng(seed))
    trace = Trace(trace.time + (true.trigger_delay or 0.0), trace.signal)
    analysis_settings = replace(analysis_settings, samples={"simulated": settings.model_copy(update={"pulse": None})})
    part = Part(trace, pulse.trace, Metadata(pulse=None if pulse.trace else pulse))
    truth = truths[unknown.quantity]
    return Trial(
        trace,
        pulse,
        truth,
        share * integral.sensitivity(unknown, truth),
        measure_record(_record(part), analysis_settings).result,
    )
