"""Which points to leave out: spikes anywhere, and the flash's own light just after the trigger."""

import numpy as np

from flashd.analysis.infer.fit import Fit
from flashd.analysis.prepare.noise import spikes, spread
from flashd.shot import Mask


def spiked(fit: Fit, end_of_leak: float) -> Mask:
    """Bursts up to a quarter of a half-time long count as spikes; the sample cannot change that fast."""
    series = fit.problem.series
    lit = series.time > 0
    per_half_time = lit.sum() * fit.problem.half_time / series.time[-1]
    width = int(np.clip(per_half_time / 2, 7, 61))
    found = spikes(fit.residuals * np.sqrt(series.weights), width, max(4 * fit.scale, 2 * series.step, 0.003))
    return found & ~((series.time >= 0) & (series.time < end_of_leak))


def leak_end(fit: Fit, latest: float) -> float:
    """When the record has come back to the model after the flash, in seconds; 0 if it never left.

    This is the end that maximises the excess of squared residuals over 4σ² each, taken in small groups of points.
    """
    series = fit.problem.series
    first, last = np.searchsorted(series.time, [0.0, latest])
    if last - first < 1 or last >= len(series.time):
        return 0.0
    edges = np.arange(first, len(series.time), max(1, (last - first) // 12))
    mass = np.add.reduceat(series.weights, edges)
    means = np.add.reduceat(series.weights * fit.residuals, edges) / np.sqrt(mass)
    noise = max(spread(means), fit.scale, series.step / 2 * np.sqrt(mass[0]) * series.stepped)
    early = means[edges < last]
    excess = np.cumsum((early / noise) ** 2 - 4)
    best = int(excess.argmax())
    # Light comes with the flash. A departure that only starts once the sample warms is a misfit, and must stay in view.
    at_once = series.time[edges[edges < last]] <= max(
        series.time[first], 0.2 * fit.problem.half_time + fit.problem.centroid / 4
    )
    if np.abs(early[at_once]).max() < max(3 * noise, 0.2 * np.abs(early).max()):
        return 0.0
    return float(series.time[edges[min(best + 1, len(edges) - 1)]]) if excess[best] > 12 else 0.0
