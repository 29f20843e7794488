"""A record of what was done to a shot to make it usable."""

import math
from collections.abc import Iterator

from flashd.analysis.infer.window import Windowed, peak_of
from flashd.core.reasons import Repair
from flashd.shot import Trace


def repairs(windowed: Windowed, trace: Trace, half_time: float) -> Iterator[Repair]:
    selection = windowed.chosen
    fit = selection.best
    series, peak = fit.problem.series, peak_of(fit)
    if series.scale < 0:
        yield Repair("inverted", "The signal falls as the sample warms, and was turned upright.")
    if trace.time[0] >= 0:
        yield Repair("no_baseline", "Nothing was recorded before the flash, so the baseline was fitted.")
    if count := int(selection.spikes.sum()) + len(series.spike_times):
        yield Repair("spikes", f"{count} outlying point{'s' * (count > 1)} left out.")
    kinds = {term.kind for term in fit.model.terms}
    if selection.leak_end or "flash_leak" in kinds:
        done = [f"the first {selection.leak_end * 1e3:.3g} ms left out"] * bool(selection.leak_end)
        done += ["its decay fitted"] * ("flash_leak" in kinds)
        yield Repair("flash_leak", f"The flash reaches the detector: {' and '.join(done)}.")
    for term, amounts in zip(fit.model.terms, fit.amounts, strict=True):
        size = math.hypot(*amounts) / peak
        if term.kind == "hum":
            yield Repair("hum", f"Hum at {term.rate / (2 * math.pi):.3g} Hz, {size:.1%} of the rise, fitted.")
        elif term.kind == "drift":
            shape = "Curved" if "curved_drift" in kinds else "Linear"
            yield Repair("drift", f"{shape} baseline drift, {size:.1%} of the rise over the window, fitted.")
    if series.step > 0.01 * peak:
        yield Repair(
            "quantised", f"The digitiser's steps are {series.step / peak:.1%} of the rise, and were allowed for."
        )
    if trace.time[-1] > series.time[-1] + half_time:
        why = "the model does not hold for longer" if windowed.long is not selection else "the rest adds nothing"
        yield Repair("window", f"Analysed up to {series.time[-1] / half_time:.0f} half-times: {why}.")
