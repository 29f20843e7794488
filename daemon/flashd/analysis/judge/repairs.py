"""A record of what was done to a shot to make it usable."""

from collections.abc import Iterator

import numpy as np

from flashd.analysis.infer.background import BLIND, DAZZLED, DRIFT, HUM, LEAK, WANDER
from flashd.analysis.infer.fit import Fit
from flashd.analysis.infer.inference import Inference
from flashd.analysis.infer.priors import LIGHT
from flashd.analysis.integrate.errors import group_errors
from flashd.analysis.judge.baseline import is_from_the_flash
from flashd.core.reasons import Repair
from flashd.shot import Array, Trace

_COARSE = 0.01  # of the rise: a digitiser's step that is worth a mention
_CLEAR = 3.5  # standard errors, short of which a group may have fitted no more than noise


def _is_clear(fit: Fit, names: list[str], part: Array, shapes: int = 1) -> bool:
    """Whether a part that these groups have fitted stands clear of its own error. Each shape fits a χ² of about one."""
    means = fit.problem.cells.mean(part)
    if not means.any():
        return False
    (error,) = group_errors(fit, names, means[None])
    return bool((means @ means / error) ** 2 > _CLEAR**2 + 2 * (shapes - 1))


def _fitted_repairs(fit: Fit) -> Iterator[Repair]:
    time = fit.problem.series.time
    peak = fit.peak
    done = []
    blind_cells = int(fit.blind[fit.problem.cells.starts].sum())
    if _is_clear(fit, [DAZZLED, BLIND], fit.part([DAZZLED, BLIND]), shapes=blind_cells):
        done.append(f"the first {max(time[fit.blind][-1], 0.0) * 1e3:.3g} ms left out")
    if fit.posterior.probability(LIGHT) > 1 / 2 or _is_clear(fit, [LEAK], fit.part([LEAK])):
        done.append("its decay fitted")
    if done:
        yield Repair("flash_leak", f"The flash reaches the detector: {' and '.join(done)}.")
    if is_from_the_flash(fit):
        return
    slow = fit.part([DRIFT, WANDER])
    if _is_clear(fit, [DRIFT, WANDER], slow):
        shape = "Curved" if _is_clear(fit, [WANDER], fit.part([WANDER])) else "Linear"
        yield Repair("drift", f"{shape} baseline drift, {np.ptp(slow) / peak:.1%} of the rise over the window, fitted.")
    hums = [own @ each.shapes for each, own in zip(fit.background.groups, fit.amounts, strict=True) if each.name == HUM]
    for hertz, wave in zip(fit.end.hums, hums, strict=True):
        if wave.any():
            yield Repair("hum", f"Hum at {hertz:.3g} Hz, {np.ptp(wave) / 2 / peak:.1%} of the rise, fitted.")


def repairs(inference: Inference, trace: Trace, half_time: float) -> Iterator[Repair]:
    """What was left out of the record or fitted along with it, in words for the operator."""
    main_fit = inference.main_fit
    series = main_fit.problem.series
    peak = main_fit.peak
    if series.scale < 0:
        yield Repair("inverted", "The signal falls as the sample warms, and was turned upright.")
    if trace.time[0] >= 0:
        yield Repair("no_baseline", "Nothing was recorded before the flash, so the baseline was fitted.")
    if count := int((inference.spikes & ~main_fit.blind).sum()) + len(series.spike_times):
        yield Repair("spikes", f"{count} outlying {'points' if count > 1 else 'point'} left out.")
    yield from _fitted_repairs(main_fit)
    if series.step > _COARSE * peak:
        steps = f"{series.step / peak:.1%} of the rise"
        yield Repair("quantised", f"The digitiser's steps are {steps}, and were allowed for.")
    if trace.time[-1] > series.time[-1] + half_time:
        yield Repair("window", f"Analysed up to {series.time[-1] / half_time:.0f} half-times: the rest adds nothing.")
