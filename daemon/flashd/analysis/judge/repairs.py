"""A record of what was done to a shot to make it usable."""

import math
from collections.abc import Iterator

import numpy as np

from flashd.analysis.infer.backgrounds import BEND, DRIFT, HUMS, LEAK
from flashd.analysis.infer.inference import Inference
from flashd.analysis.infer.terms import names
from flashd.core.reasons import Repair
from flashd.shot import Trace

_COARSE = 0.01  # of the rise: a digitiser's step that is worth a mention


def repairs(found: Inference, trace: Trace, half_time: float) -> Iterator[Repair]:
    """Those of the most probable candidate."""
    sound = found.sound
    series, model, peak = sound.problem.series, sound.best.model, sound.peak
    if series.scale < 0:
        yield Repair("inverted", "The signal falls as the sample warms, and was turned upright.")
    if trace.time[0] >= 0:
        yield Repair("no_baseline", "Nothing was recorded before the flash, so the baseline was fitted.")
    if count := int((found.spikes & ~sound.blind).sum()) + len(series.spike_times):
        yield Repair("spikes", f"{count} outlying point{'s' * (count > 1)} left out.")
    done = [f"the first {end * 1e3:.3g} ms left out" for end in series.time[sound.blind][-1:].clip(0.0)]
    if done := done + ["its decay fitted"] * (LEAK in names(model)):
        yield Repair("flash_leak", f"The flash reaches the detector: {' and '.join(done)}.")
    for term, values in model.items():
        if term.name in HUMS:
            hertz, size = values[-1] / np.ptp(sound.problem.cells.time), math.hypot(*values[:2]) / peak
            yield Repair("hum", f"Hum at {hertz:.3g} Hz, {size:.1%} of the rise, fitted.")
        elif term.name == DRIFT:
            shape, size = "Curved" if BEND in names(model) else "Linear", abs(values[0]) / peak
            yield Repair("drift", f"{shape} baseline drift, {size:.1%} of the rise over the window, fitted.")
    if series.step > _COARSE * peak:
        steps = f"{series.step / peak:.1%} of the rise"
        yield Repair("quantised", f"The digitiser's steps are {steps}, and were allowed for.")
    if trace.time[-1] > series.time[-1] + half_time:
        yield Repair("window", f"Analysed up to {series.time[-1] / half_time:.0f} half-times: the rest adds nothing.")
